"""Columns whose headings have an x or a y in them, but which hold no landmarks."""

import re
from dataclasses import replace
from functools import reduce
from itertools import groupby, islice

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import doubt
from jaxshoot.io import numerals
from jaxshoot.io.tables import grid, headings, wide_table
from jaxshoot.io.tables.grid import Grid

# Before x, y and z, these letters mean normals, steps, velocities and orientations.
PREFIXES = ("n", "d", "v", "o")


def set_aside(table: Grid) -> Grid:
    table = _without_row_names(without_letters(table))
    has_plain = any(map(headings.axis, table.candidates))
    header = ["" if headings.axis(heading) else heading for heading in table.candidates]
    sets = {k: a for way in headings.keyed_ways(header) for k, a in headings.paired(way).items()}
    # ImageJ gives a bounding box as BX, BY, Width and Height, and a centre of mass as XM and YM.
    words = {heading.lower() for heading in table.header}
    has_box = {"bx", "by", "width", "height"} <= words and "ax" not in words
    has_position = has_plain or {"xm", "ym", "area"} <= words or ("M" in sets and has_box)
    aside = set(table.aside)
    for key, axes in sets.items():
        columns = [column for found in axes.values() for column in found]
        is_prefixed = key.lower() in PREFIXES and header[columns[0]].startswith(key)
        is_centre = key == "M" or (key == "m" and "area" in words)
        words_of_key = re.split(r"[\W_]", key.lower())
        is_derived = "res" in words_of_key or any(map(headings.DERIVED.fullmatch, words_of_key))
        if (
            ((is_derived or is_prefixed) and _is_slight(table, key, sets))
            or (headings.DERIVED.fullmatch(key) and (has_position or len(sets) < 3))
            or (has_position and (key == "B" or headings.MAYBE_DERIVED.fullmatch(key)))
            or (has_box and key.lower() == "b")
            or (has_plain and (is_prefixed or is_centre))
        ):
            aside.update(columns)
    numbered = [wide_table.form(key) for key in sets if re.search(r"\d", key)]
    if has_plain and len(numbered) > 2 and len(set(numbered)) == 1:
        aside.update(_lone_position(table))
    return replace(table, aside=frozenset(aside))


def _lone_position(table: Grid) -> list[int]:
    """One plain x, y beside numbered landmarks, if each row is a specimen of its own."""
    plain = [column for column, heading in enumerate(table.candidates) if headings.axis(heading)]
    roles = (*headings.SPECIMEN, *headings.WEAK_SPECIMEN[:-1])
    naming = [i for i in headings.with_roles(table.header, roles) if i < len(table.columns)]
    is_wide = any(len(set(table.columns[column])) == len(table) for column in naming)
    if not is_wide or len(plain) > 3 or "x.1" in map(str.lower, table.header):
        return []
    doubt(
        f"its numbered landmarks were read, and not {listed([table.header[i] for i in plain])}. To "
        f"choose the coordinates, list them, as in {option('columns', '2,3')}."
    )
    return plain


def _is_slight(table: Grid, key: str, sets: headings.Keyed) -> bool:
    """Whether the set's numbers are far nearer to 0 than most others', as errors and steps are."""

    def size(axes: dict[str, list[int]]) -> float:
        columns = (c for found in axes.values() for c in found if c < len(table.columns))
        values = (numerals.value(cell) for column in columns for cell in table.columns[column][:20])
        return max((abs(value) for value in values if value == value), default=0)

    others = sorted(size(axes) for other, axes in islice(sets.items(), 20) if other != key)
    # Lettered landmarks have a d among them, and one of them may be the origin.
    is_lettered = len(key) == 1 and sum(len(other) == 1 for other in sets) > 1
    return (
        len(others) > 1 and not is_lettered and 5 * size(sets[key]) < others[len(others) * 2 // 3]
    )


def without_letters(table: Grid) -> Grid:
    """PAST and spreadsheets head columns A, B, C, ..., which comes to X, Y, Z and AX, AY."""
    numbers = [_letter_number(heading) for heading in table.header]
    runs = groupby(range(len(numbers)), lambda i: numbers[i] - i if numbers[i] else None)
    run = max((list(columns) for key, columns in runs if key is not None), key=len, default=[])
    if len(run) < 4 or numbers[run[0]] > 10:
        return table
    before, after = table.header[: run[0]], table.header[run[-1] + 1 :]
    if headings.names_coordinates([*before, *after], 2):
        return table
    return replace(table, header=[*before, *(f"V{numbers[i]}" for i in run), *after])


def _letter_number(heading: str) -> int:
    """1 for A and 27 for AA, or 0."""
    if not (len(heading) < 4 and heading.isascii() and heading.isalpha()):
        return 0
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, heading.upper(), 0)


def _without_row_names(table: Grid) -> Grid:
    """R heads the names of rows with X, when it reads and writes a table that it wrote before."""
    axes = [headings.axis(heading) for heading in table.candidates]
    has_other_x = axes.count("x") > axes.count("y") > 0
    if len(table.columns) < 3 or ("y" in axes and not has_other_x):
        return table
    for column, (heading, values) in enumerate(zip(table.header, table.columns, strict=False)):
        if heading.lower() == "x" and (
            not any(map(numerals.is_number, values))
            or (len(values) > 1 and grid.counts_rows(values))
            or ("y" not in axes and len(headings.paired(headings.keyed(table.header))) > 1)
        ):
            header = ["" if i == column else each for i, each in enumerate(table.header)]
            return replace(table, header=header, aside=table.aside | {column})
    return table
