"""The `vmap` schedule, for accelerators: wide chunks, in rounds of bounded work.

Under `vmap`, every pair pays for the slowest, both in shots and in the time steps of each shot.
So a round ends after a few shots, and cuts off any shot that needs too many steps. The pairs that
are unfinished wait, with their whole state, until there are enough of their kind to fill a chunk.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxshoot._utils.annotations import Count
from jaxshoot._utils.programs import program
from jaxshoot._utils.trees import on_host, take
from jaxshoot.batch import memory, supply
from jaxshoot.batch.job import Finished, Job, Keep, Outcome, Stream
from jaxshoot.batch.queues import Queue
from jaxshoot.core import compiled
from jaxshoot.core.compiled import SolverOutput
from jaxshoot.core.pair import Pair
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.matching.options import MatchOptions
from jaxshoot.status import RUNNING, Status

# The shots in a round. After a path most pairs need only one, so their first round has no more.
SHOTS_PER_ROUND = 8
# The time steps that a shot may take. A pair that is cut off moves on to the next of these.
STEP_BUDGETS = (8, 32, 128, np.iinfo(np.int32).max)
# Where a pair goes after a round: to the queue of a budget, to one of the rescue, or to the caller.
# Confirming a match that is only questioned is quick, so it does not wait for one that failed.
QUESTIONED, FAILED, DONE = range(len(STEP_BUDGETS), len(STEP_BUDGETS) + 3)


class Underway(NamedTuple):
    """A chunk that the devices have been given. To read any of its arrays is to wait for them."""

    indices: np.ndarray
    pairs: Pair
    found: SolverOutput
    state: LoopState | None = None  # None after the rescue, when all are done
    destinations: Any = None


def run(
    job: Job, indices: np.ndarray, keep: Keep, devices: Sequence[Any], chunk_size: int | None
) -> Stream:
    mesh = Mesh(np.array(devices), ("pairs",))
    sharding = NamedSharding(mesh, PartitionSpec("pairs"))
    width, rescue_width = memory.widths(job, devices, chunk_size)
    common = supply.common_part(job, mesh)
    queues = [Queue(width, width, sharding) for _ in STEP_BUDGETS]
    queues += [Queue(rescue_width, width, sharding) for _ in (QUESTIONED, FAILED)]
    first_shots = 1 if job.options.solver._has_path(job.shape[0]) else SHOTS_PER_ROUND

    def searched(chunk: np.ndarray, pairs: Pair, state: Any, level: int, shots: int) -> Underway:
        limits: Any = np.array([level, shots], np.int32)
        return Underway(chunk, pairs, *one_round(pairs, state, common.options, limits, mesh))

    def started(chunk: np.ndarray) -> Underway:
        # Every chunk has one width, so that none compiles again.
        ends = supply.chunk_of(job, common, np.resize(chunk, width))
        pairs, state = begin(ends, common, job.options.history_length, mesh)
        return searched(chunk, pairs, state, 0, first_shots)

    def resumed(place: int) -> Underway:
        chunk, (pairs, so_far) = queues[place].pop()
        if place < QUESTIONED:
            return searched(chunk, pairs, so_far, place, SHOTS_PER_ROUND)
        return Underway(chunk, pairs, conclude(pairs, so_far, common.options, mesh))

    def hand_out() -> None:
        for place, queue in enumerate(queues):
            while queue.count >= queue.width:
                underway.append(resumed(place))
        # The devices have the next chunk to work on, while the host sorts out the last.
        while fresh and len(underway) < 2:
            underway.append(started(fresh.popleft()))
        if not underway:
            underway.append(resumed(next(k for k, queue in enumerate(queues) if queue.count)))

    fresh = deque(indices[k : k + width] for k in range(0, len(indices), width))
    underway: deque[Underway] = deque()
    while fresh or underway or any(queue.count for queue in queues):
        with jax.set_mesh(None):  # the caller may have one of their own
            hand_out()
            finished = _sorted_out(underway.popleft(), queues, keep)
        yield finished


def _sorted_out(chunk: Underway, queues: list[Queue], keep: Keep) -> Finished:
    """Those that are done. The others join their queues."""
    indices, pairs, found, state, destinations = chunk
    done: Any = slice(len(indices))
    if state is not None:
        destinations = np.asarray(destinations)[done]
        for place, queue in enumerate(queues):
            so_far = state if place < QUESTIONED else found
            queue.add(indices, (pairs, so_far), destinations == place)
        done = done if (destinations == DONE).all() else np.flatnonzero(destinations == DONE)
    return Finished(indices[done], take(on_host(keep(Outcome(pairs, found))), done))


@program
def begin(
    ends: supply.Chunk, common: supply.Common, history_length: int, mesh: Mesh
) -> tuple[Pair, LoopState]:
    def of_pair(one: supply.Chunk, common: supply.Common) -> tuple[Pair, LoopState]:
        given = compiled.with_coarse_start(supply.input_of(one, common))
        return given.definition.pair, compiled.begin(given, history_length)

    return _for_each(of_pair, mesh, (ends,), (common,))


@program
def one_round(
    pairs: Pair, states: LoopState, options: MatchOptions, limits: Count, mesh: Mesh
) -> tuple[SolverOutput, LoopState, Count]:
    """`limits` holds the place of the budget in STEP_BUDGETS, and the most shots."""

    def of_pair(pair: Pair, state: LoopState, options: MatchOptions, limits: Count) -> tuple:
        given, (level, shots) = options.applied_to(pair, state.momenta), limits
        budget = jnp.array(STEP_BUDGETS, jnp.int32)[level]
        state, cut_off, found = compiled.resume(given, state, budget, shots)
        status, next_level = found.best.status, jnp.minimum(level + 1, len(STEP_BUDGETS) - 1)
        if_stopped = jnp.where(status == Status.CONVERGED.value, QUESTIONED, FAILED)
        if_stopped = jnp.where(compiled.needs_concluding(found), if_stopped, DONE)
        if_running = jnp.where(cut_off, next_level, level)
        return found, state, jnp.where(status == RUNNING, if_running, if_stopped)

    return _for_each(of_pair, mesh, (pairs, states), (options, limits))


@program
def conclude(pairs: Pair, found: SolverOutput, options: MatchOptions, mesh: Mesh) -> SolverOutput:
    def of_pair(pair: Pair, first: SolverOutput, options: MatchOptions) -> SolverOutput:
        return compiled.conclude(options.applied_to(pair, first.momenta), first)

    return _for_each(of_pair, mesh, (pairs, found), (options,))


def _for_each(function: Callable[..., Any], mesh: Mesh, stacks: tuple, common: tuple) -> Any:
    """`vmap` on each device's share. No device waits for another until the round is over."""
    arrays, rest = eqx.partition(common, eqx.is_array)

    def mapped(stacks: tuple, arrays: Any) -> Any:
        def of_pair(own: tuple) -> Any:
            return function(*own, *eqx.combine(arrays, rest))

        # A pair that is alone on its device is spared vmap, which takes both sides of every branch.
        alone = len(jax.tree.leaves(stacks)[0]) == 1
        return jax.lax.map(of_pair, stacks) if alone else jax.vmap(of_pair)(stacks)

    if mesh.size == 1:
        return mapped(stacks, arrays)
    split, whole = PartitionSpec("pairs"), PartitionSpec()
    on_each = jax.shard_map(
        mapped, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )
    return on_each(stacks, arrays)
