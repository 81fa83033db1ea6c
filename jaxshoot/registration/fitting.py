"""Algorithm 1 with an estimated miss: shoot, estimate the miss, feed it back.

Each round takes one penalised shot. From level to level the blur of the estimate falls and the
penalty rises, so large parts find their places before small ones. The last rounds aim at the
closest points of the target itself. Lengths are in units of R.

Known pairs are fitted first. The shapes then count only for as much as they can add: nothing if
the distance left is that of their sampling, and only the last rounds if it is finer than the blur.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numpy import ndarray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.solvers.data_terms import Penalised
from jaxshoot.registration import clutter, miss, rims, shots
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.pose import Known
from jaxshoot.registration.shape import Samples
from jaxshoot.registration.shots import Shooter, Trial

LEVELS, ROUNDS_IN_A_LEVEL = 10, 2
FIRST_BLUR, LAST_BLUR, BLUR_PER_SPACING = 0.25, 0.04, 0.6
# A penalty is shared out among the control points. A known landmark gets this share of it, and a
# point with no counterpart next to none.
FIRST_PENALTY, LAST_PENALTY = 5.0, 1e4
KNOWN_SHARE, UNMATCHED_SHARE = 0.3, 1e-9
# The paper's h, and how often a step that does not lower the miss is halved.
GAIN, HALVINGS = 0.8, 4
# The fit has settled when a round moves the points by less than this, on average.
SETTLED, MOST_LAST_ROUNDS = 2e-3, 20
# The penalties for known pairs alone, and the rounds of each.
PINS_PENALTIES, PINS_ROUNDS = (1e2, 1e4, 1e4), 3
# The distance that they leave needs no mending if its RMS is under this share of R, or its mean
# under so many times the noise. It is finer than the blur under this share of the points' spacing.
CLOSE_ENOUGH, TIMES_THE_NOISE, FINER_THAN_BLUR = 0.005, 1.3, 0.25


class Fit(NamedTuple):
    shooter: Shooter
    trial: Trial
    has_settled: bool
    is_by_pairs_alone: bool = False


class Pins(NamedTuple):
    """The control points that are known landmarks, and their places on the target."""

    rows: Int[ndarray, " K"]
    places: Cloud


def fit(
    source: Samples,
    target: Samples,
    closest: Callable[[Cloud], Cloud],
    known: Known,
    noise: Callable[[], float],
    kernel: Kernel,
    radius: float,
) -> Fit:
    """`closest` gives the closest places on the target, and `radius` is R in the kernel's units.

    `noise` gives the mean distance that sampling alone leaves between the two shapes.
    """
    # Each landmark takes the place of a sample, so that one compiled program serves all.
    pins = Pins(linear_sum_assignment(cdist(known.source, source.points))[1], known.target)
    start = source.points.copy()
    start[pins.rows] = known.source
    shooter = shots.shooter(kernel, radius, start)
    at_rest = Trial(0 * start, start, 0 * start)
    breaks = rims.breaks(source, target), rims.breaks(target, source)
    counterparts = partial(_counterparts, source, target, breaks)

    if known.fix_the_pose:
        now = _by_pins_alone(shooter, at_rest, pins)
        left = _distances_left(now.q, target, closest)
        rms, sampling = np.sqrt(np.mean(left**2)), TIMES_THE_NOISE * noise()
        if rms <= CLOSE_ENOUGH or left.mean() <= sampling:
            return Fit(shooter, now, _meets(now, pins), is_by_pairs_alone=True)
        if rms <= FINER_THAN_BLUR * target.spacing or left.mean() <= 2 * sampling:
            return _settled(shooter, now, closest, counterparts(now)[0], pins)

    now = at_rest
    for blur, penalty in _levels(source, target):
        ours, theirs = counterparts(now)
        aim = partial(miss.soft_aim, target=miss.blurred(target.points[theirs], blur), blur=blur)
        *_, now = now, *islice(_rounds(shooter, now, aim, ours, pins, penalty), ROUNDS_IN_A_LEVEL)
    return _settled(shooter, now, closest, ours, pins)


def _by_pins_alone(shooter: Shooter, now: Trial, pins: Pins) -> Trial:
    nobody = np.zeros(len(now.q), bool)
    for penalty in PINS_PENALTIES:
        rounds = _rounds(shooter, now, np.asarray, nobody, pins, penalty)
        *_, now = now, *islice(rounds, PINS_ROUNDS)
    return now


def _meets(now: Trial, pins: Pins) -> bool:
    return bool(np.linalg.norm(now.q[pins.rows] - pins.places, axis=1).mean() < CLOSE_ENOUGH)


def _distances_left(points: Cloud, target: Samples, closest: Callable[[Cloud], Cloud]) -> ndarray:
    """To the target, and from any part of it that the points do not reach."""
    back = np.maximum(cdist(target.points, points).min(axis=1) - 2 * target.spacing, 0)
    return np.hypot(np.linalg.norm(closest(points) - points, axis=1), back)


def _counterparts(
    source: Samples, target: Samples, breaks: tuple[ndarray, ndarray], now: Trial
) -> tuple[ndarray, ndarray]:
    """Whether each moved point has one on the target, and each of the target's on the source."""
    moved = source._replace(points=now.q)
    ours = ~rims.overhanging(now.q, target, breaks[1])
    theirs = ~rims.overhanging(target.points, moved, breaks[0])
    if source.is_cluttered or target.is_cluttered:
        ours &= clutter.has_counterpart(now.q, target.points)
        theirs &= clutter.has_counterpart(target.points, now.q)
    return ours, theirs


def _settled(
    shooter: Shooter, now: Trial, closest: Callable[[Cloud], Cloud], ours: ndarray, pins: Pins
) -> Fit:
    for new in islice(_rounds(shooter, now, closest, ours, pins, LAST_PENALTY), MOST_LAST_ROUNDS):
        last, now = now, new
        if np.linalg.norm(now.q - last.q, axis=1).mean() < SETTLED:
            return Fit(shooter, now, True)
    return Fit(shooter, now, False)


def _levels(source: Samples, target: Samples) -> list[tuple[float, float]]:
    """The blur and the penalty of each. The first blur spans the way between the shapes."""
    apart = cdist(source.points[::4], target.points[::4])
    last = max(LAST_BLUR, BLUR_PER_SPACING * max(source.spacing, target.spacing))
    first = max(FIRST_BLUR, last, apart.min(axis=0).mean(), apart.min(axis=1).mean())
    blurs = np.geomspace(first, last, LEVELS)
    return list(zip(blurs, np.geomspace(FIRST_PENALTY, LAST_PENALTY, LEVELS), strict=True))


def _rounds(
    shooter: Shooter,
    now: Trial,
    aim: Callable[[Cloud], Cloud],
    is_matched: Bool[ndarray, " N"],
    pins: Pins,
    penalty: float,
) -> Iterator[Trial]:
    """One shot after another, for as long as some step lowers the miss."""
    shares = np.where(is_matched, 1 / len(now.q), UNMATCHED_SHARE)[:, None]
    shares[pins.rows] = KNOWN_SHARE
    term = Penalised(penalty * shares)  # type: ignore[arg-type]
    gram, counted = shooter.factor(now, term), np.minimum(penalty * shares, 1)

    def miss_of(trial: Trial) -> Cloud:
        return term.miss(target, trial.q, trial.p)  # type: ignore[arg-type, return-value]

    while True:
        target = now.q.copy()
        target[is_matched] = aim(now.q[is_matched])
        target[pins.rows] = pins.places
        change = GAIN * shots.to_momenta(gram, miss_of(now))
        allowed = np.sum(counted * miss_of(now) ** 2) + 1e-9
        trials = (shooter.shoot(now.momenta + change / 2**k) for k in range(HALVINGS + 1))
        better = next((t for t in trials if np.sum(counted * miss_of(t) ** 2) <= allowed), None)
        if better is None:
            return
        yield (now := better)
