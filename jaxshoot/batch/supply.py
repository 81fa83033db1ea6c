"""The shapes of a batch on the devices, where each chunk's pairs are formed and made ready."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxshoot._utils.trees import take
from jaxshoot.batch.job import Job
from jaxshoot.core.compiled import SolverInput
from jaxshoot.core.pair import prepare
from jaxshoot.matching.options import MatchOptions
from jaxshoot.prepare.stacks import Stack

# The most that the shapes of one side may take of each device's memory, in bytes.
LARGEST_KEPT = 2**28


class Shapes(NamedTuple):
    """Some of a `Stack`, in the precision of the match."""

    points: Any
    remainders: Any  # what rounding has taken from the points, or None if nothing
    counts: Any


class Common(NamedTuple):
    """What is sent once, to every device. None stands for what each chunk brings along."""

    options: MatchOptions
    sources: Shapes | None
    targets: Shapes | None
    guess: Any


class Chunk(NamedTuple):
    """For each pair, the row of a shape in `Common`, or else the shape itself."""

    sources: Any
    targets: Any
    guesses: Any


def common_part(job: Job, mesh: Mesh) -> Common:
    def sent(tree: Any) -> Any:
        arrays, rest = eqx.partition(tree, eqx.is_array)
        return eqx.combine(jax.device_put(arrays, NamedSharding(mesh, PartitionSpec())), rest)

    def kept(stack: Stack) -> Shapes | None:
        recurs = len(stack.points) < job.size and stack.points.nbytes <= LARGEST_KEPT
        return sent(_rounded(stack, slice(None), job.dtype)) if recurs else None

    # As an array, another cap needs no other program.
    cap: Any = np.int32(job.options.max_iterations)
    options, sources = job.options._replace(max_iterations=cap), kept(job.sources)
    targets = sources if job.targets is job.sources else kept(job.targets)
    return Common(
        sent(options), sources, targets, None if job.guesses.ndim == 3 else sent(job.guesses)
    )


def chunk_of(job: Job, common: Common, indices: np.ndarray) -> Chunk:
    def side(stack: Stack, kept: Shapes | None, rows: np.ndarray) -> Any:
        return _rounded(stack, rows, job.dtype) if kept is None else rows.astype(np.int32)

    sources = side(job.sources, common.sources, job.rows[indices])
    targets = side(job.targets, common.targets, job.columns[indices])
    guesses = job.guesses[indices] if common.guess is None else None
    return Chunk(sources, targets, guesses)


def input_of(one: Chunk, common: Common) -> SolverInput:
    """`Job.inputs` for one pair, on its device."""
    source, target = (
        own if kept is None else take(kept, own)
        for own, kept in ((one.sources, common.sources), (one.targets, common.targets))
    )
    remainders = None
    if source.remainders is not None or target.remainders is not None:
        none = jnp.zeros_like(source.points)
        remainders = [none if x.remainders is None else x.remainders for x in (source, target)]
    pair = prepare(source.points, target.points, source.points.dtype, remainders)
    pair = pair._replace(well_formed=pair.well_formed & (source.counts == target.counts))
    return common.options.applied_to(pair, one.guesses if common.guess is None else common.guess)


def _rounded(stack: Stack, rows: Any, dtype: np.dtype) -> Shapes:
    """With the remainders, shapes far from the origin lose no more in float32 than those at it."""
    exact = stack.points[rows]
    with np.errstate(over="ignore", invalid="ignore"):
        points = exact.astype(dtype, copy=False)
        remainders = None
        if exact.itemsize > dtype.itemsize:
            # The NaN of inf - inf would pass for a missing landmark.
            remainders = np.where(np.isfinite(points), exact - points, 0).astype(dtype)
    return Shapes(points, remainders, stack.counts[rows].astype(np.int32))
