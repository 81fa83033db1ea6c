"""A batch as a list of pairs to match. A pair is made ready only when its turn comes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.registry import name_of
from jaxshoot._utils.trees import is_traced, map_arrays, take
from jaxshoot.core.compiled import SolverInput, SolverOutput
from jaxshoot.core.pair import Pair, prepare
from jaxshoot.errors import InputError, warn
from jaxshoot.io.store import identity
from jaxshoot.matching.options import MatchOptions, as_options, chosen_kernel
from jaxshoot.prepare import checks
from jaxshoot.prepare.stacks import Sizes, Stack, require_comparable, sizes
from jaxshoot.status import AS_ASKED, failures


class Outcome(NamedTuple):
    """Of some pairs, on a leading axis."""

    pair: Pair
    found: SolverOutput


class Finished(NamedTuple):
    indices: np.ndarray
    outputs: Any  # the part of their `Outcome` that the caller keeps


# It picks that part, before it is fetched from the devices.
Keep = Callable[[Outcome], Any]
Stream = Iterator[Finished]


class Job(NamedTuple):
    """Pair k is sources[rows[k]] and targets[columns[k]]."""

    sources: Stack
    targets: Stack
    rows: np.ndarray
    columns: np.ndarray
    guesses: np.ndarray  # (N, d), or one for each pair
    options: MatchOptions
    dtype: np.dtype

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def shape(self) -> tuple[int, ...]:
        """N and d."""
        return self.sources.points.shape[1:]

    def inputs(self, indices: np.ndarray, width: int | None = None) -> SolverInput:
        """Those pairs, filled up to `width` with invalid ones, which are never shot."""
        count = len(indices)
        indices = np.resize(indices, width or count)
        rows, columns = self.rows[indices], self.columns[indices]
        source, target = self.sources.points[rows], self.targets.points[columns]
        with np.errstate(over="ignore", invalid="ignore"):
            pair = prepare(source.astype(np.float64), target.astype(np.float64), self.dtype)
        usable = self.sources.counts[rows] == self.targets.counts[columns]
        usable[count:] = False
        pair = pair._replace(well_formed=pair.well_formed & usable)
        guess = self.guesses[indices] if self.guesses.ndim == 3 else self.guesses
        return self.options.applied_to(pair, np.broadcast_to(guess, source.shape))

    def names(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of each pair's source, and of its target."""
        sources, targets = (np.array(s.names, object) for s in (self.sources, self.targets))
        return sources[self.rows], targets[self.columns]

    def warn_of_failures(self, status: np.ndarray, unnamed: Callable[[int], str]) -> None:
        def name(pair: int) -> str:
            if not (self.sources.files and self.targets.files):
                return unnamed(pair)
            return " to ".join(names[pair] for names in self.names())

        if summary := failures(status, name, self.fault, not self.options.term.lands):
            pair = np.flatnonzero(~np.isin(status, AS_ASKED))[0]
            ends = self.sources.points[self.rows[pair]], self.targets.points[self.columns[pair]]
            cause = checks.kernel_fault(self.options.system.kernel, *ends)
            warn(f"{cause}\n{summary}" if cause else summary)

    def fault(self, index: int) -> str:
        """Why `match` would refuse that pair. Empty if it would not."""
        ends = (self.sources, self.rows[index]), (self.targets, self.columns[index])
        source, target = (stack.points[k, : stack.counts[k]] for stack, k in ends)
        return checks.fault(source, target, exact=not self.options.term.allows_splits)

    def fingerprint(self) -> str:
        """For processes that run the same code. It need not survive a new release."""
        pairs = (*self.sources[:2], *self.targets[:2], self.rows, self.columns, self.guesses)
        return identity.fingerprint((self.options, pairs), unknown="taken to be the same")


def as_job(
    sources: Stack, targets: Stack, rows: Any, columns: Any, guesses: Any, **options: Any
) -> Job:
    require_comparable(sources, targets)
    dtype = checks.working_dtype(sources.points, targets.points)
    stacks = [sources] if sources is targets else [sources, targets]
    kernel = chosen_kernel(options.pop("kernel", None), lambda: typical_radius(*stacks))
    checked = as_options(dtype, kernel, **options)
    if is_traced(checked):
        raise InputError("An option is traced. Under jit, vmap or grad, use jax.vmap(match).")
    if checked.tol is not None and (measured := _sizes(stacks)).is_valid.any():
        checks.require_reachable(checked.tol, measured.extent[measured.is_valid].min())
    if not name_of(kernel) and (measured := _sizes([sources])).is_valid.any():
        # If it fails even on the smallest shape, the fault is not that of one pair.
        smallest = np.where(measured.is_valid, measured.extent, np.inf).argmin()
        checks.require_finite_kernel(kernel, sources.points[smallest])

    count = max(stack.points.shape[1] for stack in (sources, targets))
    sources, targets = sources.padded(count), targets.padded(count)
    if guesses is None:
        guesses = np.zeros(sources.points.shape[1:])
    elif guesses.shape[-2:] != sources.points.shape[1:]:
        raise InputError(
            f"initial_momenta has shape {guesses.shape[-2:]} for each pair, but needs that of "
            f"the landmarks, {sources.points.shape[1:]}."
        )
    return Job(sources, targets, rows, columns, guesses.astype(dtype), checked, dtype)


def typical_radius(*stacks: Stack) -> float:
    """The median RMS radius of the valid shapes."""
    measured = _sizes(stacks)
    radii = measured.radius[measured.has_size]
    if not radii.size:
        # Each shape is a single point, so only the way from one to another gives a scale.
        cloud = np.concatenate([np.concatenate(stack.points) for stack in stacks])
        cloud = cloud[np.isfinite(cloud).all(axis=1)].astype(np.float64)
        radii = 2 * np.sqrt(cloud.var(axis=0).sum()) if len(cloud) else 0
    return float(np.median(radii) or 1)


def joined(parts: list[Any]) -> Any:
    """Stacks of the same structure, end to end."""
    return map_arrays(lambda *arrays: np.concatenate(arrays), *parts)


def in_order(parts: list[Finished]) -> Finished:
    whole = joined(parts)
    return take(whole, np.argsort(whole.indices))


def _sizes(stacks: Sequence[Stack]) -> Sizes:
    dtype = checks.working_dtype(*(stack.points for stack in stacks))
    return joined([sizes(stack.points, dtype) for stack in stacks])
