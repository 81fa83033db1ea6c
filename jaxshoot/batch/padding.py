"""Pairs of different sizes: which may be padded to share a program."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxshoot.batch.job import Job, Keep, Outcome, Stream
from jaxshoot.core.gram.factor import LARGEST_DENSE
from jaxshoot.core.solvers.auto import size_limits
from jaxshoot.core.summation.choice import LARGEST_DIRECT


def by_size(job: Job, indices: np.ndarray, keep: Keep, run: Callable[..., Stream]) -> Stream:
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
        own = indices[classes[indices] == size_class]
        if count == full:
            yield from run(job, own, keep)
        else:
            yield from run(_cut(job, count), own, lambda outcome: keep(_padded(outcome, full)))


def _cut(job: Job, count: int) -> Job:
    sources, targets = (s._replace(points=s.points[:, :count]) for s in (job.sources, job.targets))
    return job._replace(sources=sources, targets=targets, guesses=job.guesses[..., :count, :])


def _padded(outcome: Outcome, count: int) -> Outcome:
    """With missing landmarks, up to that count."""
    (pair, found), best = outcome, outcome.found.best
    new_rows = np.arange(pair.matched.shape[1], count, dtype=np.int32)

    def padded(values: Any, fill: Any = 0) -> Any:
        shape = len(values), len(new_rows), *values.shape[2:]
        return np.concatenate([values, np.full(shape, fill, values.dtype)], axis=1)

    pair = pair._replace(
        source=padded(pair.source, np.nan),
        target=padded(pair.target, np.nan),
        matched=padded(pair.matched, False),
        source_leaders=padded(pair.source_leaders, new_rows),
        target_leaders=padded(pair.target_leaders, new_rows),
    )
    best = best._replace(momenta=padded(best.momenta), end_momenta=padded(best.end_momenta))
    return Outcome(pair, found._replace(best=best, momenta=padded(found.momenta)))
