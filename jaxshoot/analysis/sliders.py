"""One specimen's semilandmarks: where they are on their tracks, and the step that keeps order."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from jaxtyping import Float
from scipy.optimize import isotonic_regression

from jaxshoot._utils.annotations import Shape
from jaxshoot.analysis import tracks

# For each landmark, a share of the length of its curve. Only those of sliders have a meaning.
Places = Float[np.ndarray, " N"]
# The most times that a step is worked out again, with the gaps that it would close held open.
ATTEMPTS = 8
# The stiffness that holds such a gap, and that which damps a step, as multiples of the largest.
HELD, DAMPED = 1e4, 1e-9


class Stretch:
    """Sliders that follow each other on a track, and the two places between which they stay."""

    def __init__(self, track: tracks.Track, rows: range, low: float, high: float) -> None:
        self.track, self.low, self.high = track, low, high
        self.landmarks, self.measured = track.landmarks[rows], track.measured[rows]
        self.is_ring = track.is_closed and len(rows) == len(track.landmarks)

    def gaps(self, places: np.ndarray) -> np.ndarray:
        """Before each slider, and after the last. In a ring those two are the same gap."""
        low, high = (places[-1] - 1, places[0] + 1) if self.is_ring else (self.low, self.high)
        return np.diff(places, prepend=low, append=high)

    def ordered(self, places: np.ndarray, least: np.ndarray) -> np.ndarray:
        """The nearest places that leave at least these gaps."""
        offsets = least.cumsum()
        free = isotonic_regression(places - offsets[:-1]).x
        low = (free[0] + free[-1] + offsets[-2] - 1) / 2 if self.is_ring else self.low
        high = low + 1 - offsets[-2] if self.is_ring else self.high - offsets[-1]
        return np.clip(free, low, high) + offsets[:-1]


class Specimen:
    """`least` is the share of an even spacing that is always left between two points."""

    def __init__(
        self, shape: Shape, curves: Sequence[list[int]], sliders: frozenset[int], least: float
    ) -> None:
        self.shape, self.present = shape, ~np.isnan(shape[:, 0])
        found = filter(None, (tracks.through(shape, curve) for curve in curves))
        self.stretches = [each for track in found for each in _stretches(track, sliders)]
        self.sliders = np.array([k for each in self.stretches for k in each.landmarks], int)
        self.measured = np.full(len(shape), np.nan)
        self.least = []
        for each in self.stretches:
            self.measured[each.landmarks] = each.measured
            gaps = each.gaps(each.measured)
            self.least.append(np.full(len(gaps), least * gaps.mean()))

    def at(self, places: Places) -> Shape:
        shape = self.shape.copy()
        for each in self.stretches:
            shape[each.landmarks] = each.track.cubic(places[each.landmarks])
        return shape

    def tangents(self, places: Places) -> Float[np.ndarray, "sliders d"]:
        return np.concatenate([s.track.cubic(places[s.landmarks], 1) for s in self.stretches])

    def ordered(self, places: Places) -> Places:
        places = places.copy()
        for each, least in zip(self.stretches, self.least, strict=True):
            places[each.landmarks] = each.ordered(places[each.landmarks], least)
        return places

    def stepped(self, places: Places, hessian: np.ndarray, gradient: np.ndarray) -> Places:
        """To the least of a quadratic in the sliders' moves, as far as their order allows."""
        count, stiffness = len(gradient), hessian.diagonal().max() or 1
        spare = np.concatenate([s.gaps(places[s.landmarks]) for s in self.stretches])
        spare -= np.concatenate(self.least)
        behind, ahead = self._beside_gaps()
        hessian, held = hessian + DAMPED * stiffness * np.eye(count), np.zeros(len(spare), bool)
        for _ in range(ATTEMPTS):
            # A last column stands for the landmarks that stay.
            widening = np.zeros((held.sum(), count + 1))
            widening[np.arange(len(widening)), ahead[held]] += 1
            widening[np.arange(len(widening)), behind[held]] -= 1
            springs = HELD * stiffness * widening[:, :-1].T
            pull = gradient + springs @ spare[held]
            moves = np.append(-np.linalg.solve(hessian + springs @ widening[:, :-1], pull), 0)
            closing = spare + moves[ahead] - moves[behind] < 0
            if (closing == held).all():
                break
            held = closing
        places = places.copy()
        places[self.sliders] += moves[:-1]
        return self.ordered(places)

    def _beside_gaps(self) -> np.ndarray:
        """For each gap, the sliders at its two ends, by their rank. -1 is a landmark that stays."""
        pairs, first = list[tuple[int, int]](), 0
        for each in self.stretches:
            own = range(first, first := first + len(each.landmarks))
            pairs += pairwise([own[-1], *own, own[0]] if each.is_ring else [-1, *own, -1])
        return np.transpose(pairs)


def _stretches(track: tracks.Track, sliders: frozenset[int]) -> list[Stretch]:
    """If the specimen lacks an end of the curve, its sliders stay on the part that it has."""
    fixed = [row for row, landmark in enumerate(track.landmarks) if landmark not in sliders]
    places = [0, *track.measured, 1]
    return [
        Stretch(track, range(before + 1, after), places[before + 1], places[after + 1])
        for before, after in pairwise([-1, *fixed, len(track.landmarks)])
        if after > before + 1
    ]
