"""`match`: check the input, choose the defaults, solve, and report."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxshoot._utils.annotations import ShapeLike
from jaxshoot._utils.parameters import Scalar
from jaxshoot._utils.trees import is_traced
from jaxshoot.core import compiled
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.summation.base import Summation
from jaxshoot.errors import warn
from jaxshoot.io.folders import lined_up
from jaxshoot.io.frames import unwrapped
from jaxshoot.landmarks import Landmarks, as_two, warn_of_landmark_order
from jaxshoot.matching.options import as_options, chosen_kernel
from jaxshoot.matching.progress import solve_with_progress
from jaxshoot.matching.result import Match
from jaxshoot.prepare import advice, alignment, anatomy, checks, warning_signs
from jaxshoot.status import AS_ASKED

if TYPE_CHECKING:
    import diffrax


def match(
    source: ShapeLike,
    target: ShapeLike | None = None,
    *,
    kernel: Kernel | None = None,
    solver: Solver | None = None,
    tol: Scalar | None = None,
    max_iterations: int = 500,
    initial_momenta: ShapeLike | None = None,
    integrator: "diffrax.AbstractSolver | None" = None,
    steps: int | None = None,
    sigma2: Scalar | None = None,
    penalty: Scalar | None = None,
    stop: Literal["miss", "velocity"] = "miss",
    summation: Summation | None = None,
    progress: bool = False,
    align: bool = False,
    keep_size: bool = False,
    reflect: bool = False,
) -> Match:
    """Find the least costly smooth warp that carries the `source` landmarks onto the `target`.

    R, below, is the size of the shapes: the root-mean-square distance of their landmarks from
    their centre.

    Args:
        source: (N, d) landmarks, or one specimen from `read`. A row of NaN is a missing one.
        target: the same. Row i of the source goes to row i of the target. Without it,
            `source` holds a pair, as a file from BigWarp does: the first goes to the second.
        kernel: how far the motion of one landmark reaches; by default `Conical(alpha=R/2)`.
            Distances can be compared only between matches with the same kernel.
        solver: how each try is corrected; by default `Auto()`.
        tol: how far any coordinate may end from its target, in the data's units; by default
            1e-4·R.
        max_iterations: the most corrections to make.
        initial_momenta: a first guess, (N, d); by default zero.
        integrator: a diffrax solver; by default `Tsit5()`.
        steps: a fixed number of time steps; by default they adapt to `tol`.
        sigma2: the paper's inexact particle system, in which landmarks slip against the flow.
        penalty: the weight w with which to minimise energy + w Σ miss². `tol` then bounds the
            residual of the optimality condition.
        stop: "velocity" also stops, as the paper's inexact matches do, when an update changes
            the initial velocity by less than `tol`.
        summation: `Direct()` or `Multipole(rtol)`; by default, the faster for this N and d.
        progress: whether to show the residual after each shot. It has no effect under `jit`.
        align: first move, turn and scale the source onto the target. `warp` then takes points in
            the source's own coordinates, and all else is in the target's.
        keep_size: align without scaling.
        reflect: align by a mirror image, if that fits better.

    Returns:
        A `Match`. If it has not converged, it holds the best try, and outside `jit` a
        `ConvergenceWarning` says why.

    Raises:
        InputError: for input that cannot be matched. Under `jit`, it gets a status instead.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> print(m.converged, f"{m.distance:.2f}")
        True 1.12
    """
    given = as_two(unwrapped(source)) if target is None else (unwrapped(source), unwrapped(target))
    files: tuple[Landmarks, ...] = ()
    if all(isinstance(shape, Landmarks) for shape in given):
        first, second = lined_up(given)
        given = files = first, anatomy.in_one_space(first, second, align)
    names = [file.names[0] for file in files] or checks.ENDS
    source, target = map(checks.as_shape, checks.ENDS, given)
    checks.require_same_shape(source, target, names)
    aligned = None
    if aligning := alignment.as_aligning(align, keep_size, reflect):
        aligned = alignment.align(source, target, **aligning)
        source = aligned.points.astype(np.result_type(source.dtype, np.float32))
    pair = checks.as_pair(source, target)
    dtype, kernel = pair.source.dtype, chosen_kernel(kernel, lambda: pair.radius)

    search = {"solver": solver, "tol": tol, "max_iterations": max_iterations, "stop": stop}
    flow = {"integrator": integrator, "steps": steps, "summation": summation}
    options = as_options(dtype, kernel, sigma2=sigma2, penalty=penalty, **search, **flow)
    if not options.term.allows_splits:
        checks.require_same_coincidences(pair, files)
    if tol is not None:
        checks.require_reachable(options.tol, pair.extent)
    guess: Any = np.zeros(source.shape, dtype)
    if initial_momenta is not None:
        guess = checks.as_momenta("initial_momenta", initial_momenta, source).astype(dtype)
    if files:
        warn_of_landmark_order(files)
        units = warning_signs.units(names, source[None], target[None])
        units = units or warning_signs.scales(files, aligning)
        warning_signs.warn_of(units, advice.reversal(source, target))

    task = options.applied_to(pair, guess)
    solve = solve_with_progress if progress and not is_traced(task) else compiled.solve
    spaces = anatomy.spaces_of(given[:1], given[1:], align)
    result = Match(task, options.trimmed(solve(task, options.history_length)), aligned, *spaces)
    if is_traced(result.status):
        return result
    if int(result.status) not in AS_ASKED:
        warn(f"The match did not converge (residual {result.residual:.3g}). {result.message}")
    elif not files and not is_traced(pair):
        warning_signs.warn_of(advice.reversal(pair.source, pair.target))
    return result
