"""How many pairs a `vmap` chunk can hold."""

from collections.abc import Sequence
from typing import Any

from jaxshoot._utils.target import LARGEST_TILE
from jaxshoot.batch.job import Job
from jaxshoot.core.gram.factor import LARGEST_DENSE

# The share of a device's free memory that one chunk may take. The next chunk, and the pairs that
# wait in queues, may need twice as much again.
SHARE = 0.25
# For a device that does not say, in bytes.
ASSUMED_FREE = 2**31
# Pairs on one device. More would only make the last, partly filled chunks dearer.
WIDEST = 4096
NARROWEST = 8

# Bounds on the arrays of each size that are alive at once. A test holds them against XLA's figure.
KERNEL_MATRICES = 12
VECTORS = 200
# With many landmarks no matrix is whole. There is a tile of pairs, of which a quarter as many
# copies are alive, and a sparse row for each landmark.
TILE, SPARSE_ROW = LARGEST_TILE // 4, 32


def widths(job: Job, devices: Sequence[Any], chunk_size: int | None) -> tuple[int, int]:
    """The pairs in a chunk of the first search and in one of the rescue, over all the devices."""
    first, rescue = bytes_per_pair(job)
    if chunk_size is None:
        # A power of two, so that batches of about the same size share their programs.
        needed = max(NARROWEST, 2 * -(-job.size // len(devices)) - 1)
        fitting = SHARE * min(map(_free_bytes, devices)) / first
        each = _power_of_two(min(fitting, needed, WIDEST))
    else:
        each = -(-chunk_size // len(devices))
    return each * len(devices), _power_of_two(each * first / rescue) * len(devices)


def bytes_per_pair(job: Job) -> tuple[int, int]:
    """The working memory of the first search, and of the rescue."""
    (count, dim), solver = job.shape, job.options.solver
    entries = count**2 if count <= LARGEST_DENSE else TILE + SPARSE_ROW * count
    first = KERNEL_MATRICES * entries + VECTORS * count * dim + 6 * job.options.history_length
    first += solver._working_numbers(count, dim)
    second = solver.after_failure(job.options.term, count, dim)
    rescue = second.working_numbers(count, dim, first) if second else first
    return first * job.dtype.itemsize, rescue * job.dtype.itemsize


def _free_bytes(device: Any) -> int:
    stats = device.memory_stats() or {}
    if "bytes_limit" in stats:
        return stats["bytes_limit"] - stats.get("bytes_in_use", 0)
    return ASSUMED_FREE


def _power_of_two(at_most: float) -> int:
    return 1 << (max(1, int(at_most)).bit_length() - 1)
