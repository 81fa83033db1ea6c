"""The curve that was measured on one specimen, along which its semilandmarks slide."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.interpolate import PPoly

from jaxshoot._utils.annotations import Shape

# A piece leaves its chord at one end by at most this multiple of how it does at the other. That
# keeps straight parts straight and corners sharp, as in Fritsch and Carlson's interpolation.
MOST_BENT = 3
# Points that are nearer than this share of the curve's length are one point of it.
SAME_POINT = 1e-9


class Track(NamedTuple):
    """A place on it is a share of its length, from 0 to 1, and beyond if it is closed."""

    landmarks: Int[np.ndarray, " n"]  # those that the specimen has, in order
    measured: Float[np.ndarray, " n"]  # their places
    cubic: PPoly
    is_closed: bool


def through(shape: Shape, curve: list[int]) -> Track | None:
    """None if the specimen has too little of the curve to give it a direction."""
    is_closed = curve[0] == curve[-1]
    landmarks = np.array([k for k in curve[is_closed:] if not np.isnan(shape[k, 0])], int)
    if is_closed and curve[0] in landmarks:
        landmarks = np.roll(landmarks, 1)
    points = shape[np.append(landmarks, landmarks[:1]) if is_closed else landmarks]
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not lengths.sum() > 0:
        return None
    places = np.append(0, lengths.cumsum()) / lengths.sum()
    apart = np.append(True, np.diff(places) > SAME_POINT)
    cubic = _cubic(places[apart], points[apart], is_closed)
    return Track(landmarks, places[: len(landmarks)], cubic, is_closed)


def _cubic(places: np.ndarray, points: np.ndarray, is_closed: bool) -> PPoly:
    """By chord length. Unlike a monotone cubic through each coordinate, it turns with the shape."""
    widths = np.diff(places)[:, None]
    chords = np.diff(points, axis=0) / widths
    speed = np.linalg.norm(chords[0])
    # At each point, the direction of the parabola through it and its two neighbours.
    starts = np.roll(chords, 1, axis=0) * widths + chords * np.roll(widths, 1, axis=0)
    starts *= speed / np.maximum(np.linalg.norm(starts, axis=1, keepdims=True), SAME_POINT * speed)
    ends = np.roll(starts, -1, axis=0)
    if not is_closed:
        # An end piece is symmetric, like an arc of a circle.
        first, last = _mirrored(ends[0], chords[0]), _mirrored(starts[-1], chords[-1])
        starts[0], ends[-1] = first, last
    bends = np.array([starts - chords, ends - chords])
    sizes = np.linalg.norm(bends, axis=2, keepdims=True)
    start, end = bends * np.minimum(1, MOST_BENT * sizes[::-1] / np.where(sizes > 0, sizes, 1))
    powers = [(start + end) / widths**2, -(2 * start + end) / widths, chords + start, points[:-1]]
    return PPoly(np.array(powers), places, extrapolate="periodic" if is_closed else True)


def _mirrored(tangent: np.ndarray, chord: np.ndarray) -> np.ndarray:
    return 2 * chord * (tangent @ chord) / (chord @ chord) - tangent
