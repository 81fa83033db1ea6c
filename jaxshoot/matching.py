"""`match`: check the input, choose the defaults, solve, and report."""

import warnings
from typing import Any

import diffrax
import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxshoot import checks, derivatives
from jaxshoot.errors import ConvergenceWarning
from jaxshoot.geodesic import Geodesic
from jaxshoot.kernels import Conical, Kernel
from jaxshoot.landmarks import Pair
from jaxshoot.parameters import Scalar, is_traced, with_dtype
from jaxshoot.particle_system import ParticleSystem
from jaxshoot.problem import pose
from jaxshoot.result import Match
from jaxshoot.solvers import loop, verification
from jaxshoot.solvers.anderson import Anderson
from jaxshoot.solvers.base import Solver
from jaxshoot.status import RUNNING, Status
from jaxshoot.trees import constant

# The defaults, as shares of R, the mean of the two shapes' RMS radii.
ALPHA_PER_RADIUS = 0.5
TOL_PER_RADIUS = 1e-4
DEFAULT_SOLVER = Anderson()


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
) -> Match:
    """Find the initial momenta whose geodesic carries `source` onto `target`.

    Args:
        source, target: (N, d) landmarks; row i goes to row i. A row of NaN is a missing one.
        kernel: by default `Conical(alpha=R/2)`, with R the mean of the shapes' RMS radii.
        solver: the update rule; by default `Anderson()`.
        tol: the bound on the largest coordinate of the miss, in the data's units; by default
            1e-4·R.
        max_iterations: the most updates to make.
        initial_momenta: a first guess, (N, d); by default zero.
        integrator: a diffrax solver; by default `Tsit5()`.
        steps: a fixed number of time steps; by default they adapt to `tol`.

    Returns:
        A `Match`. If it has not converged, it holds the best iterate, and outside `jit` a
        `ConvergenceWarning` says why.

    Raises:
        InputError: for input that cannot be matched. Traced values get a status instead.
    """
    source, target = checks.as_shape("source", source), checks.as_shape("target", target)
    pair = checks.as_pair(source, target)
    checks.require_same_coincidences(pair)
    dtype = pair.source.dtype

    if kernel is None:
        kernel = Conical(default_alpha(pair))
    checks.require_instance("kernel", kernel, Kernel, "jaxshoot.Conical(alpha=1.0)")
    if solver is None:
        solver = DEFAULT_SOLVER
    checks.require_instance("solver", solver, Solver, "jaxshoot.Feedback(h=0.3)")
    if tol is None:
        tol = TOL_PER_RADIUS * pair.radius
    else:
        checks.require_reachable(tol, pair)
    momenta: Any = np.zeros(source.shape, dtype)
    if initial_momenta is not None:
        momenta = checks.as_momenta("initial_momenta", initial_momenta, source).astype(dtype)
    settings = loop.Settings(
        solver=with_dtype(solver, dtype),
        method=checks.as_method(integrator, steps),
        tol=checks.as_numbers("tol", tol).astype(dtype),
        max_iterations=checks.as_count("max_iterations", max_iterations, least=0),
    )

    result = _match(ParticleSystem(with_dtype(kernel, dtype)), pair, settings, momenta)
    if not is_traced(result.status) and int(result.status) != Status.CONVERGED:
        warnings.warn(
            f"The match did not converge (residual {result.residual:.3g}). {result.message}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return result


def default_alpha(pair: Pair) -> Array:
    return ALPHA_PER_RADIUS * pair.radius


@eqx.filter_jit
def _match(system: ParticleSystem, pair: Pair, settings: loop.Settings, guess: Array) -> Match:
    problem = pose(system, pair)
    guess = jnp.where(pair.matched[:, None], guess, 0)
    guess = jnp.zeros_like(guess).at[pair.source_leaders].add(guess)
    status = _input_status(system, pair, settings, guess)
    end = loop.solve(*constant((problem, settings, guess, status)))

    control = verification.final_control(end.plan, *constant((settings.tol, problem.extent)))
    momenta = derivatives.as_solution(
        problem,
        momenta=jnp.where(status == RUNNING, end.best_momenta, jnp.nan),
        control=control,
        converged=end.status == Status.CONVERGED.value,
    )
    geodesic = Geodesic(
        system, pair.source, momenta, pair.centre, pair.source_leaders, control.accuracy
    )
    return Match(
        source=pair.source + pair.centre[None],
        target=pair.target + pair.centre[None],
        momenta=geodesic.shared(momenta),
        hamiltonian=system.hamiltonian(problem.source, momenta),
        status=end.status,
        residual=end.best_residual,
        tol=settings.tol,
        iterations=end.iterations,
        shots=end.shots,
        history=end.history,
        _geodesic=geodesic,
    )


def _input_status(
    system: ParticleSystem, pair: Pair, settings: loop.Settings, guess: Array
) -> Array:
    """What `checks` raises for, as a status, since traced values cannot raise."""
    valid = pair.well_formed & system.kernel.is_valid() & settings.solver.is_valid()
    valid &= (settings.tol > 0) & jnp.isfinite(settings.tol) & jnp.isfinite(guess).all()
    coincident = jnp.any(pair.source_leaders != pair.target_leaders)
    status = jnp.where(coincident, Status.COINCIDENT.value, RUNNING)
    return jnp.where(valid, status, Status.INVALID_INPUT.value).astype(jnp.int32)
