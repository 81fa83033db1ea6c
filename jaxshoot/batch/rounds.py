"""The `vmap` schedule, for accelerators: wide chunks, in rounds of bounded work.

Under `vmap`, every pair pays for the slowest, both in shots and in the time steps of each shot.
So a round ends after a few shots, and cuts off any shot that needs too many steps. The pairs that
are unfinished wait, with their whole state, until there are enough of their kind to fill a chunk.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxshoot._utils.programs import program
from jaxshoot._utils.trees import map_arrays, on_host, take
from jaxshoot.batch import memory
from jaxshoot.batch.job import Finished, Job, Stream, joined
from jaxshoot.batch.queues import ResultQueue, StateQueue
from jaxshoot.core import compiled
from jaxshoot.core.compiled import SolverInput, SolverOutput
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.status import RUNNING, Status

SHOTS_PER_ROUND = 8
# The time steps that a shot may take. A pair that is cut off moves on to the next of these.
STEP_BUDGETS = (8, 32, 128, np.iinfo(np.int32).max)

Queue = ResultQueue | StateQueue


def run(job: Job, indices: np.ndarray, devices: Sequence[Any], chunk_size: int | None) -> Stream:
    mesh = Mesh(np.array(devices), ("pairs",))
    width, rescue_width = memory.widths(job, devices, chunk_size)
    paused = [StateQueue(width, _sharding(mesh)) for _ in STEP_BUDGETS]
    # Confirming a match that is only questioned is quick, so it does not wait for one that failed.
    questioned, failed = ResultQueue(rescue_width), ResultQueue(rescue_width)
    queues: list[Queue] = [*paused, questioned, failed]

    while len(indices) or any(queue.count for queue in queues):
        queue = _next_queue(queues, more_to_come=len(indices) > 0)
        if isinstance(queue, ResultQueue):
            yield _concluded(job, queue.pop(), rescue_width, mesh)
            continue
        if queue is None:
            level, chunk, indices = 0, indices[:width], indices[width:]
            given = _placed(job.inputs(chunk, width), mesh)
            state = begin(given, job.options.history_length, mesh)
        else:
            level, (chunk, state) = paused.index(queue), queue.pop()
            given = _placed(job.inputs(chunk, width), mesh)

        budget = _placed(np.full(width, STEP_BUDGETS[level], np.int32), mesh)
        state, *results = one_round(given, state, budget, mesh)
        cut_off, outputs = take(on_host(results), slice(len(chunk)))
        status, is_open = outputs.best.status, compiled.needs_concluding(outputs)
        running = status == RUNNING
        later = cut_off & (level + 1 < len(paused))
        paused[level].add(chunk, state, running & ~later)
        paused[min(level + 1, len(paused) - 1)].add(chunk, state, running & later)
        finished = Finished(chunk, outputs)
        questioned.add(finished, is_open & (status == Status.CONVERGED))
        failed.add(finished, is_open & ~running & (status != Status.CONVERGED))
        yield take(finished, ~running & ~is_open)


def _next_queue(queues: list[Queue], more_to_come: bool) -> Queue | None:
    """A full queue. Failing that, new pairs, and at the very end whatever is left."""
    full = [queue for queue in queues if queue.count >= queue.width]
    if full or more_to_come:
        return full[-1] if full else None
    return next(queue for queue in queues if queue.count)


def _concluded(job: Job, first: Finished, width: int, mesh: Mesh) -> Finished:
    given = job.inputs(first.indices, width)
    # Every chunk has one width, so that none compiles again.
    idle = take(first.outputs, np.zeros(width - len(first.indices), int))
    outputs = joined([first.outputs, idle._replace(wants_rescue=idle.wants_rescue & False)])
    last = conclude(_placed(given, mesh), _placed(outputs, mesh), mesh)
    return first._replace(outputs=take(on_host(last), slice(len(first.indices))))


def _sharding(mesh: Mesh) -> NamedSharding:
    return NamedSharding(mesh, PartitionSpec("pairs"))


def _placed(stack: Any, mesh: Mesh) -> Any:
    return map_arrays(lambda x: jax.device_put(x, _sharding(mesh)), stack)


@program
def begin(given: SolverInput, history_length: int, mesh: Mesh) -> LoopState:
    return _for_each(
        lambda one: compiled.begin(compiled.with_coarse_start(one), history_length), mesh, given
    )


@program
def one_round(given: SolverInput, state: LoopState, step_budget: Any, mesh: Mesh) -> tuple:
    resume = partial(compiled.resume, shots=SHOTS_PER_ROUND)
    return _for_each(resume, mesh, given, state, step_budget)


@program
def conclude(given: SolverInput, first: SolverOutput, mesh: Mesh) -> SolverOutput:
    return _for_each(compiled.conclude, mesh, given, first)


def _for_each(function: Callable[..., Any], mesh: Mesh, *stacks: Any) -> Any:
    """`vmap` on each device's share. No device waits for another until the round is over."""
    arrays, rest = eqx.partition(stacks, eqx.is_array)

    def of_pair(one: Any) -> Any:
        return function(*eqx.combine(one, rest))

    # A pair that is alone on its device is spared vmap, which takes both sides of every branch.
    alone = len(jax.tree.leaves(arrays)[0]) == mesh.size
    mapped = partial(jax.lax.map, of_pair) if alone else jax.vmap(of_pair)
    if mesh.size == 1:
        return mapped(arrays)
    spec = PartitionSpec("pairs")
    return jax.shard_map(mapped, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)(arrays)
