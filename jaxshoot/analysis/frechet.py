"""The Fréchet mean: the shape from which the energies to all the others have the least sum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import Series, Shape, ShapesLike
from jaxshoot._utils.parameters import as_count
from jaxshoot.analysis import balancing
from jaxshoot.analysis.coincidences import PENALTY, split_shapes
from jaxshoot.analysis.references import require_landing
from jaxshoot.batch.job import typical_radius
from jaxshoot.batch.matches import match_batch
from jaxshoot.batch.processes import jointly
from jaxshoot.batch.schedule import ScheduleName, scheduling, split_options
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError, collected_warnings, warn
from jaxshoot.matching.options import as_options, chosen_kernel
from jaxshoot.matching.result import Match
from jaxshoot.prepare.average import average
from jaxshoot.prepare.checks import fault, working_dtype
from jaxshoot.prepare.stacks import as_stack, sizes
from jaxshoot.status import failures

# The mean is reached when the average momentum is this share of a typical one.
BALANCED = 1e-3
MAX_ROUNDS = 50


@dataclass(frozen=True, eq=False, repr=False)
class Mean:
    """The mean shape, and the matches from it to each specimen.

    Attributes:
        shape: (N, d), with NaN where every specimen lacks the landmark.
        matches: a batch, from the mean to each specimen. Only those that converged count.
        history: how far each round was from the mean: the average momentum, as a share of a
            typical one.

    Examples:
        >>> mean = js.mean([js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)])
        >>> mean.shape.shape, len(mean.matches), mean.converged
        ((12, 2), 4, True)
    """

    shape: Shape
    matches: Match
    history: Series
    _options: Mapping[str, Any]

    @property
    def converged(self) -> bool:
        """Whether the mean has stopped moving, and every match converged."""
        return bool(self.history[-1] <= BALANCED and self.matches.converged.all())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.shape, dtype, copy=copy)

    def __repr__(self) -> str:
        used, outcome = self.matches.converged, "converged" if self.converged else "NOT converged"
        return (
            f"Mean of {np.count_nonzero(used)} of {len(used)} shapes: {outcome} after "
            f"{len(self.history)} round(s), with {self.matches.kernel}"
        )


@jointly
def mean(
    shapes: ShapesLike,
    *,
    kernel: Kernel | None = None,
    max_rounds: int = MAX_ROUNDS,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Mean:
    """The shape whose squared distances to all `shapes` have the least sum: their Fréchet mean.

    The gradient of an energy by its source is -2p(0). So each round matches the mean to every
    shape, from the last round's momenta, and moves it by their average.

    Args:
        shapes: (S, N, d), aligned already, as by `align`.
        kernel: by default, that of `match_batch`.
        max_rounds: the most times to match the mean to every shape.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: those of `match`, such as `penalty`.

    Returns:
        A `Mean`. A shape whose match fails is left out, and a warning names it.

    Examples:
        >>> mean = js.mean([js.shapes.circle(12, radius) for radius in (1.8, 1.9, 2.1, 2.2)])
        >>> np.allclose(mean.shape, js.shapes.circle(12, 2), atol=0.01)
        True
    """
    stack = as_stack("shapes", shapes)
    if stack.is_single or len(set(stack.counts)) > 1:
        raise InputError(
            "A mean needs several shapes with the same landmarks, as (S, N, d). Put a row of NaN "
            "wherever a shape lacks one."
        )
    options |= scheduling(schedule, devices, chunk_size, progress)
    require_landing(options)
    points, dtype = stack.points, working_dtype(stack.points)
    valid = sizes(points, dtype).is_valid
    if not valid.any():
        raise InputError("No shape can be used: each is empty, infinite or has partly NaN rows.")
    options |= {"kernel": chosen_kernel(kernel, lambda: typical_radius(stack))}
    guess, shape = options.pop("initial_momenta", None), average(points[valid]).astype(points.dtype)
    if exact := not as_options(dtype, **split_options(options)[1]).term.allows_splits:
        usable = np.where(valid[:, None, None], points, np.nan)
        if split := split_shapes(usable, dtype):
            raise InputError(
                f"In {len(split)} of the {len(points)} shapes, landmarks coincide that are "
                f"apart in others, so no exact match exists; the first is shape {split[0]}, "
                f"counted from 0. Allow a miss with penalty={PENALTY}."
            )

    history, gain = [], 1.0
    for rounds_left in reversed(range(as_count("max_rounds", max_rounds, least=1))):
        with collected_warnings():
            matches = match_batch(shape, points, initial_momenta=guess, **options)
        history.append(balancing.imbalance(shape, matches))
        if not history[-1] > BALANCED or not rounds_left:
            break
        # Where space curves much, a whole step overshoots.
        gain /= 2 if len(history) > 1 and history[-1] > history[-2] else 1
        shape, guess = balancing.moved(shape, matches, gain)

    result = Mean(shape, matches, np.array(history), options)
    statuses = np.asarray(matches.status)
    if summary := failures(statuses, "shape {}".format, lambda k: fault(shape, points[k], exact)):
        warn(f"The shapes whose match from the mean failed were left out of it. {summary}")
    if history[-1] > BALANCED:
        rounding = " Far from the origin, float32 rounds it." * (shape.dtype == np.float32)
        warn(
            f"The mean has not settled: it is still off by {history[-1]:.2g} of a typical shape's "
            f"distance from it.{rounding} Align the shapes, or raise max_rounds."
        )
    return result
