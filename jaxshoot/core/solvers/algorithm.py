"""Algorithm 1 of the paper: shoot, feed the miss back into the velocity, and repeat."""

from functools import partial

from jax import lax

from jaxshoot.core.solvers import accuracy, checking
from jaxshoot.core.solvers.base import SolverSettings
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.core.solvers.problem import Problem


def solve(problem: Problem, settings: SolverSettings, start: BestIterate) -> BestIterate:
    """Iterate from the momenta of `start`, which are usually zero, until there is a status."""
    first = checking.begin(problem, settings, start)
    last = lax.while_loop(LoopState.is_running, partial(iterate, problem, settings), first)
    return checking.finish(problem, settings, last)


def iterate(problem: Problem, settings: SolverSettings, now: LoopState) -> LoopState:
    # Not in the paper: `Collocation` first feeds the miss back along a whole path, with no shot.
    now = settings.solver._before_shot(problem, settings, now)

    # Step 1. Evolve the particle system to t = 1. The shot's miss is the paper's I₁ - I₁⁽ᵏ⁾.
    shot, evaluations = accuracy.shoot(problem, now.momenta, now.accuracy)

    # Step 2. Stop if the miss is within the tolerance, or if no iteration is left.
    lands = shot.residual <= problem.reachable(settings.tol)
    stops = lands | (now.best.iterations >= settings.max_iterations)

    # Steps 3 and 4. Otherwise update the velocity, u ← u + M·miss, and find its momenta.
    # The solver chooses M; `feedback.py` has the paper's.
    update = lax.cond(
        stops,
        lambda: (shot.momenta, now.solver_state),
        lambda: settings.solver.step(problem, shot, now.solver_state),
    )

    # Not in the paper: believe a landing only once a finer shot has confirmed it.
    return checking.check(problem, settings, now, shot, evaluations, update)
