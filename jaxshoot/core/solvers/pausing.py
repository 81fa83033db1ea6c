"""Algorithm 1 in portions of bounded work, which change nothing about where it ends."""

import jax.numpy as jnp
from jax import lax

from jaxshoot._utils.annotations import Count, Flag
from jaxshoot._utils.trees import select
from jaxshoot.core.dynamics.stepping import OVER_BUDGET
from jaxshoot.core.solvers.algorithm import iterate
from jaxshoot.core.solvers.base import SolverSettings
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.core.solvers.problem import Problem


def resume(
    problem: Problem,
    settings: SolverSettings,
    state: LoopState,
    shots: Count | int,
    step_budget: Count,
) -> tuple[LoopState, Flag]:
    """Pause after so many shots, or before one that needs more than `step_budget` time steps.

    The flag says that the second was the reason.
    """

    def goes_on(carry: tuple[LoopState, Count, Flag]) -> Flag:
        now, count, cut_off = carry
        return now.is_running() & (count < shots) & ~cut_off

    def one_shot(carry: tuple[LoopState, Count, Flag]) -> tuple[LoopState, Count, Flag]:
        now, count, _ = carry
        # Under vmap, a pair that has stopped still makes every pass. It must cost nothing.
        control = now.accuracy.control._replace(budget=jnp.where(goes_on(carry), step_budget, 0))
        bounded = now._replace(accuracy=now.accuracy._replace(control=control))
        after = iterate(problem, settings, bounded)
        cut_off = after.accuracy.last_steps == OVER_BUDGET
        return select(cut_off, now, after), count + 1, cut_off

    end, _, cut_off = lax.while_loop(goes_on, one_shot, (state, jnp.int32(0), jnp.array(False)))
    return end, cut_off
