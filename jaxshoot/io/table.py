"""Delimited text: decide which columns are coordinates, and whether the table is long or wide."""

import re
from collections.abc import Sequence

from jaxshoot.errors import InputError
from jaxshoot.io import cells, grid, headings, long_table, numerals, specimens, wide_table
from jaxshoot.io.grid import Grid
from jaxshoot.io.record import Landmarks
from jaxshoot.io.request import Request
from jaxshoot.io.wording import listed, option

NUMBERED = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")
NAME_THE_COLUMNS = (
    "Add a header that names the coordinate columns x, y and, in 3-D, z, or list them, as in "
    f"{option('columns', '2,3')}."
)


def parse(lines: list[str], request: Request) -> Landmarks:
    wanted = _wanted(request.columns)
    table = grid.arrange(cells.split(lines), [w for w in wanted if not NUMBERED.fullmatch(w)])
    if wanted:
        columns = _chosen_columns(table, wanted)
        if len(columns) > 3 and not request.dim and (wide := wide_table.named(table, columns)):
            return wide_table.parse(table, wide, request)
    elif wide := wide_table.named(table, range(len(table.header))):
        return wide_table.parse(table, wide, request)
    else:
        columns = _named_columns(table) or _numeric_columns(table, request)
    if not table.header and _may_be_pandas_header(table):
        raise InputError(
            f"line {table.lines[0]} may be a header or a landmark, since pandas writes 0,1 over "
            "unnamed columns. Put the header x,y[,z] in its place, or above it."
        )
    if len(columns) > 3:
        return wide_table.parse(table, wide_table.in_turn(table, columns, request.dim), request)
    return long_table.parse(table, columns, request)


def _wanted(columns: str | Sequence[str | int] | None) -> list[str]:
    if columns is None:
        return []
    items = columns.split(",") if isinstance(columns, str) else columns
    return [str(item).strip() for item in items]


def _chosen_columns(table: Grid, wanted: list[str]) -> list[int]:
    width, columns = len(table.columns), []
    by_heading: dict[str, list[int]] = {}
    for column, heading in enumerate(table.header[:width]):
        by_heading.setdefault(heading.casefold(), []).append(column)
    for item in wanted:
        if span := NUMBERED.fullmatch(item):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= width:
                raise InputError(f"it has no column {item}. Choose from 1 to {width}.")
            columns += range(first - 1, last)
            continue
        found = by_heading.get(item.casefold(), [])
        if len(found) != 1:
            known = f", or from {listed(table.header, 12)}" if table.header else ""
            raise InputError(
                f"it has {len(found)} columns named {item!r}. Choose from 1 to {width}{known}."
            )
        columns += found
    if len(set(columns)) < len(columns):
        raise InputError("a column was chosen twice. List each coordinate once.")
    return columns


def _named_columns(table: Grid) -> list[int]:
    axes = sorted((axis, i) for i, h in enumerate(table.header) if (axis := headings.axis(h)))
    if not axes:
        # One pair such as "centroid_x, centroid_y". Shorter ones may be normals or errors.
        for key, found in headings.paired(headings.keyed(table.header)).items():
            if len(key) > 2 or key.isdigit():
                axes = sorted((axis, i) for axis, columns in found.items() for i in columns)
    names = "".join(name for name, _ in axes)
    if not "xyz".startswith(names):
        raise InputError(
            f"its coordinate columns are {listed(names)}. Name x, y and z once each, or list the "
            f"columns, as in {option('columns', '2,3')}."
        )
    if any(column >= len(table.columns) for _, column in axes):
        raise InputError(
            f"its header names a coordinate that line {table.lines[0]} does not have. Add it."
        )
    return [column for _, column in axes]


def _numeric_columns(table: Grid, request: Request) -> list[int]:
    """With no x to go by, the coordinates are the numbers, unless that would be a guess."""
    columns = [i for i, column in enumerate(table.columns) if _has_coordinates(column)]
    if len(columns) > 1 and columns[0] == 0 and table.header and not table.header[0]:
        del columns[0]  # an unnamed index, as pandas and R write
    if len(unlabelled := [i for i in columns if not _is_identifier(table.heading(i))]) > 1:
        columns = unlabelled
    if len(columns) <= 3 or request.dim is None:
        # Beside a shape's two or three columns, one of NA alone is no coordinate.
        numbers = [i for i in columns if any(map(numerals.is_number, table.columns[i]))]
        columns = numbers if len(numbers) <= 3 else columns
    if not columns:
        raise InputError("it has no column of numbers. Give one landmark in each row, as x,y[,z].")
    if len(columns) > 1:
        _refuse_numbering(table, columns)
    return columns


def _has_coordinates(column: list[str]) -> bool:
    return any(map(numerals.is_number, column)) or all(
        cell and numerals.is_missing(cell) for cell in column
    )


def _is_identifier(heading: str) -> bool:
    return headings.has_role(heading) and headings.role(heading) != "coord"


def _refuse_numbering(table: Grid, columns: list[int]) -> None:
    # Two short columns are far more likely a small shape than a numbered line.
    for column in columns if len(table) > (1 if len(columns) == 3 else 3) else ():
        if grid.counts_rows(table.columns[column]):
            raise InputError(
                f"column {column + 1} counts the rows, so it may be an index or a coordinate. "
                f"{NAME_THE_COLUMNS}"
            )
    first = table.columns[columns[0]]
    # The points of a lattice are numbered in this way too, but repeat in every column.
    is_lattice = 2 * len(set(table.columns[columns[-1]])) <= len(table)
    if len(columns) > 2 and not is_lattice and specimens.is_numbering(first):
        raise InputError(
            f"column {columns[0] + 1} may be a coordinate, or may number specimens or their "
            f"landmarks. {NAME_THE_COLUMNS}"
        )


def _may_be_pandas_header(table: Grid) -> bool:
    first = [column[0] for column in table.columns]
    return (
        len(first) > 1
        and grid.counts_from(0, first)
        and any("." in cell for column in table.columns for cell in column)
    )
