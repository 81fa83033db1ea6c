"""The tables of PAST: a specimen in each row, with its name first and ? for what is missing.

Since version 3 a file starts with a colon, has a row of types above the headings, and a colour and
a symbol before each name. Older ones start with a full stop, and have those as _3_ before a name.
"""

import re
from dataclasses import replace

from jaxshoot._utils.wording import option
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import cells, headings, lookalikes, table
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import in_one_spelling

CORNER = re.compile(r' *+"?([:.]|past)"?([\t;,]| ++(?=\S++ ++\S++ ++\S++ ++\S))', re.IGNORECASE)
PREFIX = re.compile(r"^_([0-9]{1,2})_")
OTHER_TYPES = ("group", "string", "nominal", "binary")


def recognises(head: list[str]) -> bool:
    return _corner(head) is not None


def parse(lines: list[str], request: Request) -> Parsed | None:
    if not (found := _corner(lines)):
        return None
    top, corner = found
    split = cells.split([""] * top + lines[top:], corner[2][0])
    rows = [(line, row) for line, row in split if any(row)]
    if corner[1] == ":" and len(rows) > 1:
        (_, types), (_, header), *rows = rows
        header, naming = ("colour", "symbol", "name", *header[3:]), 2
    else:
        (_, header), *rows = rows
        header, naming, types = ("name", *(PREFIX.sub("", h) for h in header[1:])), 0, ()
    # PAST saves its whole sheet, with the rows and columns that were never used.
    rows = [(line, row) for line, row in rows if set(row[naming + 1 :]) - {"", "."}]
    if not rows:
        raise InputError("it has no rows of numbers. Give a specimen in each row, with its name.")
    width = max(i for _, row in rows for i, cell in enumerate(row, 1) if cell not in ("", "."))
    for line, row in rows:
        if len(row) < width:
            raise InputError(f"line {line} has {len(row)} cells, not {width}. Save it again.")
    header = (*header, *[""] * width)[:width]
    columns = [["NA" if row[i] == "?" else row[i] for _, row in rows] for i in range(width)]
    colours = [(PREFIX.match(name) or ("", "0"))[1] for name in columns[naming]]
    columns[naming] = [PREFIX.sub("", name) for name in columns[naming]]
    if not naming:
        header, columns = (*header, "colour"), [*columns, colours]
    aside = {naming, *(i for i, kind in enumerate(types) if kind.lower() in OTHER_TYPES)}
    for column in (0, 1) if naming else (width,):
        aside.add(column)
        if len(set(columns[column])) == 1:
            columns[column] = [""] * len(rows)
    columns = [list(in_one_spelling(column)) for column in columns]
    grid = Grid(header, columns, [line for line, _ in rows], [], aside=frozenset(aside))
    return table.from_grid(grid, _with_dimension(lookalikes.without_letters(grid), request))


def _corner(lines: list[str]) -> tuple[int, re.Match[str]] | None:
    for index, line in enumerate(lines[:100]):
        if found := CORNER.match(line):
            # "PAST" may also begin a title.
            is_header = len(re.findall(r"[^\s;,]+", line[:1000])) > 2 or found[1] == ":"
            is_title = found[1].lower() == "past" and found[2] != "\t"
            return (index, found) if is_header and not is_title else None
        if sum(map(numerals.is_number, re.split(r"[\s;,]+", line, maxsplit=10))) > 1:
            return None
    return None


def _with_dimension(grid: Grid, request: Request) -> Request:
    """PAST heads its columns A, B, C, ..., and often only one dimension divides their number."""
    if request.dim or request.columns or request.layout or headings.names_coordinates(grid.header):
        return request
    count = sum(
        i not in grid.aside
        and not headings.is_measure(grid.heading(i))
        and all(map(numerals.is_coordinate, column))
        for i, column in enumerate(grid.columns)
    )
    possible = [dim for dim in (2, 3) if count % dim == 0]
    if count < 4 or len(possible) != 1:
        return request
    doubt(
        f"its {count} columns of numbers were read as {possible[0]}-D landmarks. To settle it, "
        f"give {option('dim', possible[0])}, or list the coordinate columns."
    )
    return replace(request, dim=possible[0])
