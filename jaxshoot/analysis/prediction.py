"""The paper's prediction: a shape goes on along the geodesic through two observations."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import Shape, Shapes, ShapesLike, TimesLike
from jaxshoot.batch.matches import match_batch
from jaxshoot.batch.schedule import ScheduleName, scheduling
from jaxshoot.errors import InputError
from jaxshoot.matching.match import match
from jaxshoot.prepare import checks
from jaxshoot.prepare.stacks import as_stack
from jaxshoot.status import AS_ASKED


def predict(
    first: ShapesLike,
    second: ShapesLike,
    t: TimesLike,
    *,
    times: Any = (0, 1),
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Shape | Shapes:
    """Carry on the change between two observations of a shape, to another time.

    Args:
        first: the (N, d) landmarks at the first time, or (S, N, d) for S subjects.
        second: the same at the second time.
        t: the time to predict, or an array of times.
        times: when the two were observed, in the same units as `t`.
        schedule: for several subjects, as in `match_batch`, and so are `devices`, `chunk_size`,
            `progress` and `out`.
        **options: those of `match`.

    Returns:
        (N, d) landmarks, after the axis of the subjects and any axes of `t`. A match that fails
        predicts NaN, with a warning.

    Examples:
        A circle grows from radius 2 on day 7 to 2.2 on day 14. On day 21:

        >>> young, older = js.shapes.circle(12, 2.0), js.shapes.circle(12, 2.2)
        >>> print(f"{js.predict(young, older, 21, times=(7, 14)).max():.1f}")
        2.4
    """
    observed = checks.as_times(times, np.dtype(float))
    if observed.shape != (2,) or observed[0] == observed[1]:
        raise InputError(f"times must be the two different times of the shapes, not {times!r}.")
    shares = (checks.as_times(t, np.dtype(float)) - observed[0]) / (observed[1] - observed[0])
    if not (as_stack("first", first).is_single and as_stack("second", second).is_single):
        options |= scheduling(schedule, devices, chunk_size, progress)
        matches = match_batch(first, second, out=out, **options)
    elif out is None:
        matches = match(first, second, **options)
    else:
        raise InputError(
            "out keeps the matches of several subjects, and this is one. Leave it out."
        )
    shapes = np.array(matches.at(shares))
    shapes[~np.isin(matches.status, AS_ASKED)] = np.nan
    return shapes
