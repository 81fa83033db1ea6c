"""`match`: check the input, choose the defaults, solve, and report."""

from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxshoot._utils.annotations import ShapeLike
from jaxshoot._utils.meshes import with_plain_types
from jaxshoot._utils.parameters import Scalar
from jaxshoot._utils.placement import home_of, moved_to, placed
from jaxshoot._utils.trees import is_traced, will_be_traced
from jaxshoot.core import compiled
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.summation.base import Summation
from jaxshoot.errors import warn
from jaxshoot.matching.options import MatchOptions, as_options, chosen_kernel
from jaxshoot.matching.progress import solve_with_progress
from jaxshoot.matching.result import Match, match_of
from jaxshoot.prepare import checks
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.prepare.ends import as_ends
from jaxshoot.prepare.warning_signs import warn_of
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
    aligning = as_aligning(align, keep_size, reflect)
    home, ends = home_of(source, target, initial_momenta), as_ends(source, target, aligning)
    pair, dtype = ends.pair, ends.pair.source.dtype
    kernel = chosen_kernel(kernel, lambda: pair.radius)

    search = {"solver": solver, "tol": tol, "max_iterations": max_iterations, "stop": stop}
    flow = {"integrator": integrator, "steps": steps, "summation": summation}
    options = as_options(dtype, kernel, sigma2=sigma2, penalty=penalty, **search, **flow)
    if not options.term.allows_splits:
        checks.require_same_coincidences(pair, ends.files)
    if tol is not None:
        checks.require_reachable(options.tol, pair.extent)
    guess: Any = np.zeros(pair.source.shape, dtype)
    if initial_momenta is not None:
        guess = checks.as_momenta("initial_momenta", initial_momenta, ends.source).astype(dtype)
    ends.warn_of_files(aligning)

    task = with_plain_types(MatchOptions.applied_to, options, pair, guess)
    if home and not is_traced(task):
        task = moved_to(home, task._replace(guess=placed(guess, home)))
    mirror_sign = cache(ends.mirror_sign)
    if progress and not will_be_traced(task):
        found = solve_with_progress(task, options.history_length)
    else:
        found = compiled.solve(task, options.history_length, meanwhile=mirror_sign)
    result = match_of(task, options.trimmed(found), ends.alignment, ends.spaces)
    if is_traced(found.best.status):
        return result
    if int(found.best.status) in AS_ASKED:
        warn_of(mirror_sign())
    else:
        warn(f"The match did not converge (residual {result.residual:.3g}). {result.message}")
    return result
