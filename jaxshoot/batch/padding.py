"""Pairs of different sizes: which may be padded to share a program."""

from collections.abc import Callable

import numpy as np

from jaxshoot.batch.job import Finished, Job, Stream
from jaxshoot.core.gram.factor import LARGEST_DENSE
from jaxshoot.core.solvers.auto import size_limits
from jaxshoot.core.summation.choice import LARGEST_DIRECT


def by_size(job: Job, indices: np.ndarray, run: Callable[[Job, np.ndarray], Stream]) -> Stream:
    """Padding must not carry a pair past a size at which the solver would treat it otherwise."""
    full, dim = job.shape
    limits = sorted((*size_limits(dim), LARGEST_DENSE, LARGEST_DIRECT.get(dim, full)))
    counts = job.sources.counts[job.rows]
    counts = np.where(counts == job.targets.counts[job.columns], counts, 0)
    # A pair that is invalid anyway goes along with the smallest.
    counts = np.maximum(counts, counts[counts > 0].min(initial=full))
    classes = np.searchsorted(limits, counts)
    for size_class in np.unique(classes[indices]):
        count = int(counts[classes == size_class].max())
        for finished in run(_cut(job, count), indices[classes[indices] == size_class]):
            yield finished if count == full else _padded(finished, full - count)


def _cut(job: Job, count: int) -> Job:
    sources, targets = (s._replace(points=s.points[:, :count]) for s in (job.sources, job.targets))
    return job._replace(sources=sources, targets=targets, guesses=job.guesses[..., :count, :])


def _padded(finished: Finished, rows: int) -> Finished:
    outputs, best = finished.outputs, finished.outputs.best
    start, end, shared = (
        np.pad(momenta, ((0, 0), (0, rows), (0, 0)))
        for momenta in (best.momenta, best.end_momenta, outputs.momenta)
    )
    best = best._replace(momenta=start, end_momenta=end)
    return finished._replace(outputs=outputs._replace(best=best, momenta=shared))
