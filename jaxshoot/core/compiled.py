"""The functions that get compiled: the first search, the rescue, and a failure's diagnosis."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number
from jaxshoot._utils.blas import one_blas_thread
from jaxshoot._utils.programs import program
from jaxshoot._utils.trees import constant, is_traced
from jaxshoot.core import coarse
from jaxshoot.core.gram.factor import is_singular
from jaxshoot.core.pair import gathered, namespace, shared
from jaxshoot.core.solvers import algorithm, checking, pausing
from jaxshoot.core.solvers.accuracy import FINAL_SUM_ERROR
from jaxshoot.core.solvers.base import Rescue, SolverSettings
from jaxshoot.core.solvers.best import BestIterate, untried
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.core.solvers.problem import MatchDefinition, Problem, pose
from jaxshoot.status import RUNNING, Status

# The most landmarks for which a shot, or a factor of K, is faster on one thread of a CPU.
LARGEST_SMALL = 128
# The failures whose cause may be a singular K.
UNEXPLAINED = (Status.DIVERGED.value, Status.STALLED.value)


class SolverInput(NamedTuple):
    """All that goes into the compiled functions. In a batch, every array has a leading axis."""

    definition: MatchDefinition
    settings: SolverSettings
    guess: Momenta

    def rescue(self) -> Rescue | None:
        if self.settings.stop_on_velocity:
            return None
        return self.settings.solver.after_failure(self.definition.term, *self.guess.shape)


class SolverOutput(NamedTuple):
    """All that comes out of them. A `Match` is a `SolverInput` and its `SolverOutput`."""

    best: BestIterate  # in which each leader carries the momentum of those merged into it
    momenta: Momenta  # as the user sees them
    hamiltonian: Number
    wants_rescue: Flag


def solve(
    given: SolverInput, history_length: int, meanwhile: Callable[[], object] = lambda: None
) -> SolverOutput:
    """Nothing here is differentiated. `derivatives` supplies that afterwards.

    The host calls `meanwhile` while the device searches.
    """
    given = constant(given)
    first = first_search(with_coarse_start(given), history_length)
    meanwhile()
    return conclude(given, first)


def with_coarse_start(given: SolverInput) -> SolverInput:
    """A large match with no guess starts from a small one, which is cheap and can be rescued."""
    # By way of the class, since Equinox would build a module for a bound method.
    count = type(given.settings.solver)._coarse_count(len(given.guess))
    if count is None or given.settings.stop_on_velocity:
        return given
    if not is_traced(given.guess) and np.any(given.guess):
        return given
    rows, definition, rest = coarse.thinned(given.definition, count)
    found = solve(SolverInput(definition, given.settings, rest), history_length=1)
    return given._replace(
        guess=coarse.spread(found.momenta, found.best.converged, rows, given.guess)
    )


def is_small(given: SolverInput, *_: object) -> bool:
    return given.guess.shape[-2] <= LARGEST_SMALL and given.settings.solver._only_shoots


@partial(program, is_small=is_small)
def first_search(given: SolverInput, history_length: int) -> SolverOutput:
    problem, settings = _first_try(given)
    best = algorithm.solve(problem, settings, _untried(given, history_length))
    return _first_output(given, problem, best)


def conclude(given: SolverInput, found: SolverOutput) -> SolverOutput:
    """What follows the first search. Outside `jit`, only the parts that are needed compile."""
    may_want = is_traced(found.wants_rescue) or found.wants_rescue
    if may_want and given.rescue():
        if is_traced(found.wants_rescue) or len(given.guess) > LARGEST_SMALL:
            found = _rescue(given, found)
        else:
            with one_blas_thread():
                found = jax.block_until_ready(_rescue(given, found))
    if is_traced(found.best.status) or int(found.best.status) in UNEXPLAINED:
        found = found._replace(best=_explain(given, found.best))
    return found


def needs_concluding(found: SolverOutput) -> Any:
    """For one pair or for each of a stack, whether `conclude` has anything to do."""
    xp, status = namespace(found), found.best.status
    return xp.asarray(found.wants_rescue) | xp.isin(status, np.array(UNEXPLAINED, np.int32))


def begin(given: SolverInput, history_length: int) -> LoopState:
    """The first search before its first shot, for `resume`."""
    return checking.begin(*_first_try(given), _untried(given, history_length))


def resume(
    given: SolverInput, state: LoopState, step_budget: Count, shots: Count | int
) -> tuple[LoopState, Flag, SolverOutput]:
    """A bounded part of the first search. The output counts once its status is not RUNNING."""
    problem, settings = _first_try(given)
    state, cut_off = pausing.resume(problem, settings, state, shots, step_budget)
    return state, cut_off, _first_output(given, problem, checking.finish(problem, settings, state))


def _first_try(given: SolverInput) -> tuple[Problem, SolverSettings]:
    definition, settings, _ = given
    rescue = given.rescue()
    return pose(definition, settings.method), rescue.first_try(settings) if rescue else settings


def _untried(given: SolverInput, history_length: int) -> BestIterate:
    """What `checks` raises for becomes a status here, since traced values cannot raise."""
    (system, pair, term), settings = given.definition, given.settings
    guess = gathered(jnp.where(pair.matched[:, None], given.guess, 0), term.leaders(pair))
    valid = pair.well_formed & system.is_valid() & term.is_valid() & settings.solver.is_valid()
    valid &= jnp.isfinite(guess).all() & (settings.tol > 0) & jnp.isfinite(settings.tol)
    splits = term.forbids_splits(system) & jnp.any(pair.source_leaders != pair.target_leaders)
    status = jnp.where(splits, Status.COINCIDENT.value, RUNNING)
    status = jnp.where(valid, status, Status.INVALID_INPUT.value).astype(jnp.int32)
    return untried(jnp.where(status == RUNNING, guess, jnp.nan), status, history_length)


def _first_output(given: SolverInput, problem: Problem, best: BestIterate) -> SolverOutput:
    rescue = given.rescue()
    wanted = rescue.is_wanted(problem, given.settings, best) if rescue else jnp.array(False)
    return _output(given, problem, best, wanted)


@program
def _rescue(given: SolverInput, first: SolverOutput) -> SolverOutput:
    def rescued() -> SolverOutput:
        settings, problem = given.settings, pose(given.definition, given.settings.method)
        rescue = given.rescue()
        assert rescue
        best = rescue.run(problem, settings, first.best, first.wants_rescue)
        # A search that used up its own allowance is no reason to raise the user's.
        gave_up = best.status == Status.MAX_ITERATIONS.value
        gave_up &= best.iterations < settings.max_iterations
        best = best._replace(status=jnp.where(gave_up, Status.STALLED.value, best.status))
        return _output(given, problem, best, jnp.array(False))

    return lax.cond(first.wants_rescue, rescued, lambda: first)


@program
def _explain(given: SolverInput, best: BestIterate) -> BestIterate:
    """Name a singular K as the cause of a failure. Apart, so that a success does not compile it."""
    singular = is_singular(pose(given.definition).source_gram, len(best.momenta))
    singular &= jnp.isin(best.status, jnp.array(UNEXPLAINED, jnp.int32))
    return best._replace(status=jnp.where(singular, Status.SINGULAR.value, best.status))


def _output(given: SolverInput, problem: Problem, best: BestIterate, wanted: Flag) -> SolverOutput:
    system = problem.system.summed_within(FINAL_SUM_ERROR * best.control.accuracy)
    best = best._replace(momenta=problem.term.final_momenta(system, best.momenta))
    momenta = shared(best.momenta, given.definition.leaders())
    return SolverOutput(best, momenta, system.hamiltonian(problem.source, best.momenta), wanted)
