"""Which landmarks slide, and along which curves: from the file, a list or geomorph's table."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError, doubt
from jaxshoot.io.sliders import read_sliders
from jaxshoot.landmarks import Curves, Landmarks

HOW = (
    "Give curves as lists of landmarks counted from 0, as in [[0, 1, 2, 3]], or the path of "
    "geomorph's table of sliders (--slide TABLE)."
)


class Plan(NamedTuple):
    curves: Curves
    sliders: frozenset[int]


def as_curves(curves: Any, shapes: Landmarks) -> Curves:
    return as_plan(curves, shapes).curves


def as_plan(curves: Any, shapes: Landmarks) -> Plan:
    count = shapes.points.shape[1]
    if curves is None and not shapes.curves:
        raise InputError(f"The shapes state no curves, so nothing can slide. {HOW}")
    if curves is None:
        plan = _from_lists(shapes.curves)
    elif isinstance(curves, str | os.PathLike):
        plan = _from_table(read_sliders(curves, count))
    else:
        rows = _as_rows(curves)
        first = _table_start(rows, count, has_headings=hasattr(curves, "columns"))
        if strays := sorted({k for k in chain(*rows) if not 0 <= k - (first or 0) < count}):
            raise InputError(f"There is no landmark {listed(strays)} among {count}. {HOW}")
        lists = tuple(tuple(k - (first or 0) for k in row) for row in rows)
        plan = _from_lists(lists) if first is None else _from_table(lists)
    if not plan.sliders:
        raise InputError(
            "No landmark can slide, since the ends of a curve stay, and so does a landmark that "
            "two curves share. Give curves of three landmarks or more."
        )
    return plan


def _as_rows(curves: Any) -> list[list[int]]:
    try:
        rows = list(np.asarray(curves) if hasattr(curves, "columns") else curves)
        rows = rows if all(isinstance(row, Iterable) for row in rows) else [rows]
        numbers = [[float(k) for k in row] for row in rows]
        if all(row and all(k.is_integer() for k in row) for row in numbers):
            return [[int(k) for k in row] for row in numbers]
    except (TypeError, ValueError):
        pass
    raise InputError(f"curves must hold whole numbers, and none may be empty. {HOW}")


def _table_start(rows: list[list[int]], count: int, has_headings: bool) -> int | None:
    """The number of the first landmark, if the rows are geomorph's table and not curves."""
    if {len(row) for row in rows} != {3}:
        return None
    numbers, ends = set(chain(*rows)), {k for row in rows for k in row[::2]}
    if not has_headings and not any(row[1] in ends for row in rows):
        return None
    if not has_headings and not numbers & {0, count}:
        doubt(
            "curves was taken as geomorph's table, counted from 1. To count from 0, give each "
            "whole curve as one list."
        )
    return int(0 not in numbers)


def _from_lists(curves: Curves) -> Plan:
    curves = tuple(dict.fromkeys(curves))
    uses = Counter(chain(*curves))
    return Plan(curves, frozenset(k for curve in curves for k in curve[1:-1] if uses[k] == 1))


def _from_table(rows: Sequence[Sequence[int]]) -> Plan:
    """A row may run either way. In a ring of sliders, none stays."""
    beside: dict[int, tuple[int, int]] = {}
    for before, slider, after in rows:
        known = beside.setdefault(slider, (before, after))
        if len({before, slider, after}) < 3 or {before, after} != set(known):
            raise InputError(
                f"In the table of sliders, landmark {slider + 1} (counted from 1) must lie between "
                "two others, and the same two in every row. Correct it."
            )

    def onwards(start: int, step: int) -> list[int]:
        path = [start, step]
        while path[-1] != start and path[-2] in beside.get(path[-1], ()):
            path.append(sum(beside[path[-1]]) - path[-2])
        return path

    curves, seen = [], set[int]()
    for slider, (before, after) in beside.items():
        if slider not in seen:
            curve = onwards(slider, after)
            is_ring = curve[-1] == slider and curve[-2] == before
            curve = curve if is_ring else onwards(slider, before)[:0:-1] + curve
            curves.append(tuple(curve))
            seen |= {slider, *curve[1:-1]}
    rings = [c for c in curves if c[0] == c[-1] and {c[1], c[-2]} == set(beside.get(c[0], ()))]
    ends = {k for curve in curves if curve not in rings for k in (curve[0], curve[-1])}
    if held := sorted(k + 1 for k in ends & set(beside)):
        doubt(
            f"In the table of sliders, another curve ends at the slider(s) {listed(held)}, which "
            "therefore stay. If they should slide, correct their neighbours' rows."
        )
    return Plan(tuple(curves), frozenset(beside) - ends)
