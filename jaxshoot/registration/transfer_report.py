"""What a transfer found: its result, what stands out in it, and the rows of its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray

from jaxshoot.errors import Doubt
from jaxshoot.landmarks import Landmarks, landmark_name
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.transfer_page import Card
from jaxshoot.registration.views import View
from jaxshoot.registration.voting import Vote

# Among at least so many shapes, one stands out by a gap or a distance this many times the median,
# if that is over this share of the radius.
ENOUGH, STANDS_OUT = 5, {"gap": (2.0, 0.01), "distance": (1.25, 1.0)}
# So does a landmark by a spread of this many times the median. Whatever the median, one under the
# first share of the radius does not, and one over the second does.
WIDE_SPREAD, SPREAD_BOUNDS = 3.0, (0.05, 0.2)

GAP_COLUMNS = ("file", "check", "gap", "gap / radius", "distance / radius", "landmarks", "why")
VOTE_COLUMNS = ("templates", "largest spread / radius")
SPREAD_COLUMNS = ("file", "check", "landmark", "spread", "spread / radius")


@dataclass(frozen=True, eq=False, repr=False)
class Transfer:
    """The landmarks of one or more templates on each of S shapes.

    Attributes:
        landmarks: with the names of the shapes' files. Those of a file that failed are NaN.
        gaps: (S,) as shares of each shape's RMS radius; NaN for a file that failed.
        doubts: for each shape, the reasons to check it by eye, or why it failed.
        spread: (S, K) the RMS distance of the templates' estimates from their median, as a share
            of the radius; NaN where fewer than two gave one.

    Examples:
        >>> heart = js.shapes.heart(100)
        >>> js.write("same.csv", heart)
        >>> js.transfer(heart, heart[::25], ["same.csv"], out="marks", outline=True)
        Transfer: landmarks for 1 of 1 shapes, median gap 0.00% of the radius
    """

    landmarks: Landmarks
    gaps: Float[ndarray, " S"]
    doubts: tuple[tuple[Doubt, ...], ...]
    spread: Float[ndarray, "S K"] | None = None

    @property
    def failed(self) -> list[str]:
        """The files that gave no landmarks."""
        return [self.landmarks.names[k] for k in np.flatnonzero(np.isnan(self.gaps))]

    def __repr__(self) -> str:
        done = self.gaps[~np.isnan(self.gaps)]
        lines = [f"Transfer: landmarks for {len(done)} of {len(self.gaps)} shapes"]
        if len(done):
            lines[0] += f", median gap {np.median(done):.2%} of the radius"
        for name, gap, doubts in zip(self.landmarks.names, self.gaps, self.doubts, strict=True):
            verdict = "FAILED" if np.isnan(gap) else "check"
            lines += [f"  {verdict} {name}: {' '.join(doubts)}"] * bool(doubts)
        return "\n".join(lines)


class Done(NamedTuple):
    """A shape that got its landmarks."""

    vote: Vote
    digest: str  # of the shape
    shown: Cloud  # the landmarks in its file, which the user may have corrected
    views: list[View] | None  # if the shape was at hand


class Report:
    """Each outcome is a `Done`, or the reason why its file failed."""

    def __init__(
        self, paths: Sequence[Path], outcomes: Sequence[Done | str], marks: Landmarks
    ) -> None:
        self.paths, self.outcomes, self.marks = paths, outcomes, marks
        points = np.full((len(paths), *marks.points.shape[1:]), np.nan)
        gaps, distances = np.full((2, len(paths)), np.nan)
        self.spread = np.full(points.shape[:2], np.nan)
        doubts = [[Doubt(x)] if isinstance(x, str) else [*x.vote.record.doubts] for x in outcomes]
        for row, one in enumerate(outcomes):
            if isinstance(one, Done):
                record, self.spread[row] = one.vote.record, one.vote.spread
                points[row], gaps[row], distances[row] = record.points, *record[2:4]
        self.is_wide = _is_wide(self.spread)
        for row, text in (*_unusual(gaps, distances), *self._disputed()):
            doubts[row].append(Doubt(text))
        names = [path.name for path in paths]
        landmarks = Landmarks(points, names, marks.landmark_names, space=marks.space)
        self.result = Transfer(landmarks, gaps, tuple(map(tuple, doubts)), self.spread)

    def gap_rows(self, outputs: Sequence[Path], is_voted: bool) -> list[Sequence[Any]]:
        rows: list[Sequence[Any]] = [GAP_COLUMNS + VOTE_COLUMNS * is_voted]
        for path, output, one, doubts in zip(
            self.paths, outputs, self.outcomes, self.result.doubts, strict=True
        ):
            if isinstance(one, str):
                rows.append([path.name, "failed", "", "", "", "", one, *["", ""] * is_voted])
                continue
            check, numbers = "yes" if doubts else "no", one.vote.record[1:4]
            more = [len(one.vote.voters), _largest(one.vote.spread)] * is_voted
            rows.append([path.name, check, *numbers, output.name, " ".join(doubts), *more])
        return rows

    def spread_rows(self) -> list[Sequence[Any]]:
        names = self.marks.landmark_names or range(1, self.spread.shape[1] + 1)
        rows: list[Sequence[Any]] = [SPREAD_COLUMNS]
        for path, one, flags in zip(self.paths, self.outcomes, self.is_wide, strict=True):
            if isinstance(one, Done):
                shares, radius = one.vote.spread.tolist(), one.vote.radius
                rows += [
                    [path.name, "yes" if is_wide else "no", name, share * radius, share]
                    for name, share, is_wide in zip(names, shares, flags, strict=True)
                ]
        return rows

    def card(self, row: int, views: Sequence[View]) -> Card:
        one, name, doubts = self.outcomes[row], self.paths[row].name, self.result.doubts[row]
        if isinstance(one, str):
            return Card(name, "It failed.", doubts, np.inf, (), self.is_wide[row])
        concern = gap = one.vote.record.relative_gap
        figures = f"Gap {gap:.2%} of the radius."
        if not np.isnan(largest := _largest(one.vote.spread)):
            concern = largest
            figures += f" Largest spread {largest:.1%}, of {len(one.vote.voters)} templates."
        if not np.array_equal(one.shown, one.vote.record.points, equal_nan=True):
            figures += " These are your corrected landmarks."
        return Card(name, figures, doubts, concern, views, self.is_wide[row])

    def _disputed(self) -> Iterator[tuple[int, str]]:
        for row in np.flatnonzero(self.is_wide.any(axis=1)).tolist():
            wide = [k for k in np.argsort(-self.spread[row]).tolist() if self.is_wide[row, k]]
            which = ", ".join(landmark_name(self.marks.landmark_names, k) for k in wide[:5])
            text = f"The templates disagree on {len(wide)} landmark(s): {which}"
            yield row, text + (", ..." if len(wide) > 5 else ".")


def _unusual(gaps: ndarray, distances: ndarray) -> Iterator[tuple[int, str]]:
    if np.count_nonzero(~np.isnan(gaps)) < ENOUGH:
        return
    for name, values in (("gap", gaps), ("distance", distances)):
        (times, least), usual = STANDS_OUT[name], np.nanmedian(values)
        for row in np.flatnonzero(values > max(times * usual, least)).tolist():
            yield row, f"Its {name} is unusual: {values[row]:.2g} against {usual:.2g}."


def _is_wide(spread: Float[ndarray, "S K"]) -> Bool[ndarray, "S K"]:
    known = spread[~np.isnan(spread)]
    return spread > np.clip(WIDE_SPREAD * np.median(known) if len(known) else 0, *SPREAD_BOUNDS)


def _largest(spread: Float[ndarray, " K"]) -> float:
    return float(np.fmax.reduce(spread))
