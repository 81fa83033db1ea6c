"""The `map` schedule, for CPUs: each core takes one pair after another, and waits for no other."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import cycle
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.annotations import Count
from jaxshoot._utils.blas import one_blas_thread
from jaxshoot._utils.parameters import Tree
from jaxshoot._utils.programs import program
from jaxshoot._utils.threads import as_the_caller, cores
from jaxshoot._utils.trees import map_arrays, on_host, take
from jaxshoot.batch.job import Finished, Job, Keep, Outcome, Stream
from jaxshoot.core import compiled
from jaxshoot.core.compiled import SolverInput, SolverOutput

# Pairs go to a core in chunks, so that Python's share of the time stays small on many cores.
# The more landmarks, the fewer pairs that takes: for up to each number of them, so many.
CHUNKS = {32: 64, 128: 16}

# What a task has finished, and the tasks that it leaves to do.
Task = Callable[[], tuple[Finished, list[Any]]]


def run(
    job: Job, indices: np.ndarray, keep: Keep, devices: Sequence[Any], chunk_size: int | None
) -> Stream:
    width = chunk_size or next((n for most, n in CHUNKS.items() if job.shape[0] <= most), 1)
    if job.options.solver._coarse_count(job.shape[0]):
        width = 1
    if devices[0].platform == "cpu":
        # All CPU devices are the same cores, and each would compile anew.
        workers, turns = cores(), cycle(devices[:1])
    else:
        workers, turns = 2 * len(devices), cycle(devices)
    stragglers: deque[Task] = deque()
    running: set[Future] = set()
    pool = ThreadPoolExecutor(workers)
    try:
        while len(indices) or stragglers or running:
            while len(running) < 2 * workers and (len(indices) or stragglers):
                if stragglers:
                    task = stragglers.popleft()
                else:
                    # Chunks shrink towards the end, so that all cores finish together.
                    count = min(width, -(-len(indices) // (2 * workers)))
                    task, indices = partial(_start, job, indices[:count], width), indices[count:]
                running.add(pool.submit(as_the_caller(task, next(turns))))
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                (its_indices, outcome), left = future.result()
                stragglers.extend(left)
                yield Finished(its_indices, keep(outcome))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start(job: Job, indices: np.ndarray, width: int) -> tuple[Finished, list[Task]]:
    given, length = job.inputs(indices, width), job.options.history_length
    if width == 1:
        outputs = _stack_of_one(
            compiled.first_search(compiled.with_coarse_start(take(given, 0)), length)
        )
    else:
        count: Any = np.int32(len(indices))
        outputs = take(on_host(first_searches(given, count, length)), slice(count))
    is_open = compiled.needs_concluding(outputs)
    left: list[Task] = [
        partial(_conclude, *take((indices, given, outputs), k)) for k in np.flatnonzero(is_open)
    ]
    pairs = take(given.definition.pair, slice(len(indices)))
    return take(Finished(indices, Outcome(pairs, outputs)), ~is_open), left


def _conclude(index: int, given: SolverInput, first: SolverOutput) -> tuple[Finished, list[Task]]:
    with one_blas_thread():
        last = _stack_of_one(Outcome(given.definition.pair, compiled.conclude(given, first)))
    return Finished(np.array([index]), last), []


def _stack_of_one(one: Tree) -> Tree:
    return map_arrays(lambda x: x[None], on_host(one))


@partial(program, is_small=compiled.is_small)
def first_searches(given: SolverInput, count: Count, history_length: int) -> SolverOutput:
    """Of the first `count` pairs. The rest fill the chunk, and cost nothing."""
    arrays, rest = eqx.partition(given, eqx.is_array)

    def search(row: Count) -> SolverOutput:
        return compiled.first_search(eqx.combine(take(arrays, row), rest), history_length)

    def stored(row: Count, outputs: SolverOutput) -> SolverOutput:
        return jax.tree.map(lambda stack, one: stack.at[row].set(one), outputs, search(row))

    first, width = jnp.zeros_like(count), len(given.guess)
    blank = jax.tree.map(
        lambda one: jnp.zeros((width, *one.shape), one.dtype), jax.eval_shape(search, first)
    )
    return jax.lax.fori_loop(first, count, stored, blank)
