"""The solver that sweeps a collocated path, as in `sweeps.py`, before a shot of Algorithm 1."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number
from jaxshoot._utils.parameters import Scalar, as_count, as_float
from jaxshoot._utils.trees import select
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD
from jaxshoot.core.gram.factor import LARGEST_DENSE
from jaxshoot.core.solvers import accuracy, anderson, sweeps
from jaxshoot.core.solvers.anderson import Anderson
from jaxshoot.core.solvers.base import SolverSettings
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.core.solvers.problem import Problem, Shot, largest
from jaxshoot.errors import InputError

# The most nodes. With more, the path's error is that of rounding, and the sweeps only cost more.
MOST_NODES = 32
# A path that has not settled within tol is still shot from, if the residual of its sweeps is below
# this share of the residual that they started from.
USABLE = 0.03
# The path corrects a shot's miss only if that is below this share of the miss before.
CONTRACTION = 0.1
# A miss whose 2-norm is below so many of its shot's step errors may owe much to those errors.
BLURRED = 100


class State(NamedTuple):
    """What `Collocation` carries from one shot to the next."""

    shooting: anderson.State
    step_error: Number  # of the last shot that Anderson was given
    path: sweeps.Path | None = None  # None if there are too many landmarks for one
    is_trusted: Flag | None = None  # whether it has settled each time so far
    corrected: Number | None = None  # the residual that it last corrected


class Collocation(Anderson):
    """Feedback on the whole path at once, and then `Anderson`'s shots from there.

    Usually the first shot confirms the path, and the match is done. Each sweep of the path counts
    as an iteration. Given `initial_momenta`, or over 2,048 landmarks, this is plain `Anderson`.

    Attributes:
        nodes: the times at which the path is kept. Shapes that are far apart gain from 6 or 8.
        h: as in `Anderson`, and so is `memory`.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Collocation())
        >>> print(m.converged, m.shots)
        True 1
    """

    nodes: int = eqx.field(default=4, static=True)
    h: Scalar = eqx.field(default=0.8, converter=as_float, kw_only=True)
    memory: int = eqx.field(default=20, static=True, kw_only=True)
    # False for a search from a relaxed path, which so compiles no sweeps.
    _sweeps: bool = eqx.field(default=True, static=True, repr=False, kw_only=True)

    def __check_init__(self) -> None:
        if as_count("nodes", self.nodes, least=1) > MOST_NODES:
            raise InputError(f"nodes can be at most {MOST_NODES}, not {self.nodes}. Try 8.")

    def init(self, problem: Problem) -> Any:
        shooting = super().init(problem)
        zero = jnp.zeros_like(shooting.length)
        if not self._has_path(len(problem.source)):
            return State(shooting, zero)
        path = sweeps.straight_path(problem, self.nodes)
        shooting = shooting._replace(path_gram=path.mean_gram)
        return State(shooting, zero, path, jnp.array(True), zero + jnp.inf)

    def step(self, problem: Problem, shot: Shot, state: Any) -> tuple[Momenta, Any]:
        """If the best miss was small only by coarser steps, no finer shot could ever beat it."""
        shooting, step_error = state.shooting, shot.control.accuracy
        is_outdated = (step_error < state.step_error) & jnp.isfinite(shot.residual)
        is_outdated &= shooting.base.size < BLURRED * state.step_error
        is_outdated &= jnp.linalg.norm(shot.miss) > anderson.MAX_GROWTH * shooting.base.size
        shooting = select(is_outdated, anderson.without_past_misses(shooting), shooting)
        momenta, shooting = super().step(problem, shot, shooting)
        return momenta, state._replace(shooting=shooting, step_error=step_error)

    def has_stalled(self, state: Any) -> Flag:
        return super().has_stalled(state.shooting)

    def _before_shot(self, problem: Problem, settings: SolverSettings, now: LoopState) -> LoopState:
        """Sweep the path from rest. If its shot misses, aim it off by that miss and sweep again.

        That is defect correction: the path's answer to a small change is right, though its end
        errs. Once the path is no longer trusted, Anderson's update stands.
        """
        best, (shooting, step_error, path, is_trusted, corrected) = now.best, now.solver_state
        if path is None or settings.stop_on_velocity:
            return now
        tol, is_first = problem.reachable(settings.tol), best.shots == 0
        way, last_miss = problem.masked(problem.target - problem.source), now.accuracy.last_miss
        residual = largest(jnp.where(is_first, way, last_miss))
        # The straight path is the first update. After a shot, Anderson's has been counted.
        iterations = best.iterations + is_first.astype(jnp.int32)
        is_wanted = is_trusted & now.is_running() & (iterations <= settings.max_iterations)
        is_wanted &= (tol < residual) & (residual < CONTRACTION * corrected)
        is_wanted &= ~is_first | jnp.all(now.momenta == 0)
        if (budget := now.accuracy.control.budget) is not None:
            is_wanted &= budget > 0

        allowed = jnp.where(is_wanted, settings.max_iterations - iterations, 0)
        path = path._replace(offset=path.offset + last_miss)
        swept = sweeps.settle(problem, path, tol, allowed)
        path = path._replace(values=swept.values, secants=swept.secants)

        has_settled = swept.residual <= tol
        # With no iteration left, a rough path is better than none.
        is_cut_short = is_first & (swept.sweeps == allowed)
        is_used = is_wanted & (has_settled | is_cut_short | (swept.residual < USABLE * residual))
        confirming = accuracy.to_confirm_path(
            problem, now.accuracy, sweeps.roughness(problem, path)
        )
        # A user's own integrator is there to make the shots, so it is not passed over.
        is_repeated = has_settled & (problem.method == DEFAULT_METHOD)
        # Anderson must not take the next shot for the effect of its own update.
        shooting = shooting._replace(length=jnp.where(is_used, 0, shooting.length))
        return LoopState(
            select(is_wanted, self._counted(best, iterations, residual, swept), best),
            jnp.where(is_used, swept.momenta, now.momenta),
            select(is_repeated, confirming, now.accuracy),
            State(shooting, step_error, path, has_settled, residual),
        )

    def _counted(
        self, best: BestIterate, iterations: Count, residual: Number, swept: sweeps.Progress
    ) -> BestIterate:
        """With each sweep as an iteration, after the `residual` that they started from."""
        order = jnp.arange(len(swept.residuals) + 1, dtype=jnp.int32)
        places = jnp.where(order <= swept.sweeps, iterations - 1 + order, len(best.history))
        return best._replace(
            residual=jnp.where(best.shots == 0, residual, best.residual),  # at rest, it is known
            iterations=iterations + swept.sweeps,
            evaluations=best.evaluations + self.nodes * swept.sweeps,
            history=best.history.at[places].set(jnp.append(residual, swept.residuals), mode="drop"),
        )

    def _has_path(self, count: int) -> bool:
        return self._sweeps and count <= LARGEST_DENSE and not self._coarse_count(count)

    def _working_numbers(self, count: int, dim: int) -> int:
        """K at each node, the matrices of its vector field, and the past sweeps."""
        values = (2 * self.nodes + 1) * count * dim
        of_path = 5 * self.nodes * count**2 + 10 * sweeps.MEMORY * values
        return super()._working_numbers(count, dim) + self._has_path(count) * of_path
