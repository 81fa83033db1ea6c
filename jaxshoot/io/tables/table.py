"""Delimited text: find the coordinates, and decide whether the table is long or wide."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxshoot._utils.wording import option
from jaxshoot.errors import InputError, collected_warnings, doubt
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import (
    blocks,
    cells,
    coordinate_columns,
    grid,
    headings,
    long_table,
    lookalikes,
    other_axes,
    pairs,
    rearranged,
    side_by_side,
    strays,
    wide_table,
)
from jaxshoot.io.tables.coordinate_columns import NUMBERED
from jaxshoot.io.tables.grid import Grid


def recognises(head: list[str]) -> bool:
    """Whatever no other format claims is a table too. This keeps a name from passing for one."""
    first = re.split("[,;\t]", head[0]) if head and "#" not in head[0] else []
    return {"x", "y"} <= set(first) and first[0] not in (".", ":")


def parse(lines: list[str], request: Request) -> Parsed:
    wanted = _wanted(request.columns)
    rows = cells.split(lines)
    if not wanted:
        rows = rearranged.upright(rearranged.with_one_header(rows))
    rows, starts = blocks.found_in(rows)
    table = grid.arrange(rows, [w for w in wanted if not NUMBERED.fullmatch(w)])
    first = "".join(lines[table.lines[0] - 1 : table.lines[0]])
    is_spaced = not re.search(r"[\t;|]|, ", first) and len(first.split()) >= len(table.columns) > 1
    if is_spaced and not (wanted and all(map(NUMBERED.fullmatch, wanted))):
        _refuse_split_headings(table)
    table = replace(table, blocks=starts, first=request.first_column)
    table, space = (table, None) if wanted else other_axes.as_xyz(table)
    parsed = from_grid(table, request, is_spaced)
    return other_axes.turned(parsed, space, request) if space else parsed


def from_grid(table: Grid, request: Request, is_spaced: bool = False) -> Parsed:
    if wanted := _wanted(request.columns):
        columns = coordinate_columns.chosen(table, wanted)
        table = replace(table, aside=frozenset(range(len(table.header))) - set(columns))
    else:
        table, columns = lookalikes.set_aside(table), []
    may_have_sets = not wanted or (len(columns) > 3 and not request.dim)
    if may_have_sets and (sets := pairs.sets(table)):
        if pairs.are_shapes(table, sets, request):
            return pairs.parse(table, sets, request)
        if request.layout == "wide":
            return _wide(table, pairs.as_landmarks(sets), request)
        if request.layout in ("one", "blocks"):
            return long_table.parse(table, next(iter(sets.values())), request, sets.values())
    if may_have_sets and (wide := wide_table.named(table, range(len(table.header)))):
        return _wide(table, wide, request)
    columns = columns or coordinate_columns.named(table)
    columns = columns or coordinate_columns.numeric(table, request, is_spaced)
    if not table.header and _may_be_pandas_header(table):
        raise InputError(
            f"line {table.lines[0]} may be a header or a landmark, since pandas writes 0,1 over "
            "unnamed columns. Put the header x,y[,z] in its place, or above it."
        )
    if request.layout == "pair":
        return _wide(table, pairs.halves(columns, request.dim), request)
    if len(columns) > 3 or request.layout == "wide":
        dim = request.dim if len(columns) > 3 else len(columns)
        return _wide(table, wide_table.in_turn(table, columns, dim), request)
    return long_table.parse(table, columns, request)


def _wide(table: Grid, layout: wide_table.Layout, request: Request) -> Parsed:
    if request.layout == "pair":
        return pairs.parse(table, pairs.as_shapes(layout), request)
    if request.layout not in (None, "wide"):
        raise InputError(
            f"it has {len(layout.columns)} columns of coordinates, which does not fit "
            f"{option('layout', request.layout)}. Leave that out, or list the columns to read."
        )
    with collected_warnings(UserWarning) as doubts:
        points = wide_table.coordinates(table, layout)
    if request.layout is None and side_by_side.is_likelier(table, layout, points):
        return pairs.parse(table, pairs.as_shapes(layout), request)
    for each in doubts:
        doubt(each)
    blocks.doubt_captions(table, request)
    if request.columns is None and (left := strays.found(layout.landmark_names, points)):
        layout, points = wide_table.without(layout, left), np.delete(points, left, axis=1)
    return wide_table.parse(table, layout, points)


def _refuse_split_headings(table: Grid) -> None:
    """Between spaces, a heading of two words would shift those after it to the wrong columns."""
    axes = [column for column, heading in enumerate(table.header) if headings.axis(heading)]
    may_be_shifted = axes and (axes[0] > 1 or axes[-1] - axes[0] >= len(axes))
    if may_be_shifted and len(table.header) > len(table.columns):
        raise InputError(
            f"its header has {len(table.header)} words, but line {table.lines[0]} has "
            f"{len(table.columns)} cells. Make each heading one word, or list the coordinate "
            f"columns, as in {option('columns', '2,3')}."
        )


def _wanted(columns: str | Sequence[str | int] | None) -> list[str]:
    if columns is None:
        return []
    items = columns.split(",") if isinstance(columns, str) else columns
    return [str(item).strip() for item in items]


def _may_be_pandas_header(table: Grid) -> bool:
    first = [column[0] for column in table.columns]
    return (
        len(first) > 1
        and grid.counts_from(0, first)
        and any("." in cell for column in table.columns for cell in column)
    )
