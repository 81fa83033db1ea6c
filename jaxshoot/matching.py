"""`match`: check the input, choose the defaults, solve, and report."""

from typing import Any, Literal, cast

import diffrax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxshoot import checks
from jaxshoot.errors import InputError, warn
from jaxshoot.inputs import Inputs
from jaxshoot.kernels.base import Conical, Kernel
from jaxshoot.landmarks import Pair, joint_leaders
from jaxshoot.parameters import Scalar, as_count, with_dtype
from jaxshoot.result import Match
from jaxshoot.solution import solve
from jaxshoot.solvers.auto import Auto
from jaxshoot.solvers.base import Solver
from jaxshoot.solvers.loop import Settings
from jaxshoot.status import Status
from jaxshoot.trees import is_traced

# The defaults, as shares of R, the mean of the two shapes' RMS radii.
ALPHA_PER_RADIUS = 0.5
TOL_PER_RADIUS = 1e-4
DEFAULT_SOLVER = Auto()

# The endings that call for no warning.
AS_ASKED = (Status.CONVERGED, Status.VELOCITY_SETTLED)


def match(
    source: ArrayLike,
    target: ArrayLike,
    *,
    kernel: Kernel | None = None,
    solver: Solver | None = None,
    tol: Scalar | None = None,
    max_iterations: int = 500,
    initial_momenta: ArrayLike | None = None,
    integrator: diffrax.AbstractSolver | None = None,
    steps: int | None = None,
    sigma2: Scalar | None = None,
    penalty: Scalar | None = None,
    stop: Literal["miss", "velocity"] = "miss",
) -> Match:
    """Find the initial momenta whose geodesic carries `source` onto `target`.

    Args:
        source, target: (N, d) landmarks; row i goes to row i. A row of NaN is a missing one.
        kernel: by default `Conical(alpha=R/2)`, with R the mean of the shapes' RMS radii.
        solver: the update rule; by default `Auto()`.
        tol: the bound on the largest coordinate of the miss, in the data's units; by default
            1e-4·R.
        max_iterations: the most updates to make.
        initial_momenta: a first guess, (N, d); by default zero.
        integrator: a diffrax solver; by default `Tsit5()`.
        steps: a fixed number of time steps; by default they adapt to `tol`.
        sigma2: the paper's inexact particle system, in which landmarks slip against the flow.
        penalty: the weight w with which to minimise energy + w Σ miss². `tol` then bounds the
            residual of the optimality condition.
        stop: "velocity" also stops, as the paper's inexact matches do, when an update changes
            the initial velocity by less than `tol`.

    Returns:
        A `Match`. If it has not converged, it holds the best iterate, and outside `jit` a
        `ConvergenceWarning` says why.

    Raises:
        InputError: for input that cannot be matched. Traced values get a status instead.
    """
    source, target = checks.as_shape("source", source), checks.as_shape("target", target)
    inputs = _inputs(checks.as_pair(source, target), kernel, sigma2, penalty)
    pair, dtype = inputs.pair, inputs.pair.source.dtype

    if solver is None:
        solver = DEFAULT_SOLVER
    checks.require_instance("solver", solver, Solver, "jaxshoot.Feedback(h=0.3)")
    if tol is None:
        tol = (TOL_PER_RADIUS * pair.radius).astype(dtype)
    else:
        tol = checks.as_positive("tol", tol, dtype)
        checks.require_reachable(tol, pair)
    if stop not in ("miss", "velocity"):
        raise InputError(f"stop must be 'miss' or 'velocity', not {stop!r}.")
    guess: Any = np.zeros(source.shape, dtype)
    if initial_momenta is not None:
        guess = checks.as_momenta("initial_momenta", initial_momenta, source).astype(dtype)
    max_iterations = as_count("max_iterations", max_iterations, least=0)
    settings = Settings(
        solver=with_dtype(solver, dtype),
        method=checks.as_method(integrator, steps),
        tol=cast(Array, tol),
        max_iterations=cast(Array, np.int32(max_iterations)),
        stop_on_velocity=stop == "velocity",
    )

    result = Match(inputs, settings, guess, solve(inputs, settings, guess, max_iterations + 1))
    if not is_traced(result.status) and int(result.status) not in AS_ASKED:
        warn(f"The match did not converge (residual {result.residual:.3g}). {result.message}")
    return result


def default_alpha(pair: Pair) -> Array:
    return ALPHA_PER_RADIUS * pair.radius


def _inputs(pair: Pair, kernel: Kernel | None, sigma2: Any, penalty: Any) -> Inputs:
    dtype = pair.source.dtype
    if kernel is None:
        kernel = Conical(default_alpha(pair))
    system = checks.as_system(kernel, sigma2, dtype)
    if penalty is not None:
        if system.sigma2 is not None:
            raise InputError("sigma2 and penalty are two kinds of inexact match. Give only one.")
        penalty = checks.as_positive("penalty", penalty, dtype)
        return Inputs(system._replace(ties=pair.source_leaders), pair, penalty)
    if system.sigma2 is not None:
        return Inputs(system._replace(ties=joint_leaders(pair)), pair, None)
    checks.require_same_coincidences(pair)
    return Inputs(system, pair, None)
