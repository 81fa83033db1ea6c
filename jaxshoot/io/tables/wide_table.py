"""Tables with a specimen in each row."""

import re
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from jaxshoot._utils import wording
from jaxshoot._utils.wording import listed, option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.tables import grid, headings
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import DefaultName, Landmarks


class Layout(NamedTuple):
    """The coordinate columns, landmark by landmark."""

    columns: list[int]
    dim: int
    landmark_names: list[str] | None = None


def named(table: Grid, among: Iterable[int]) -> Layout | None:
    """The layout that headings such as x1, y1, x2, y2 describe, if they do."""
    chosen = set(among)
    header = [heading if i in chosen else "" for i, heading in enumerate(table.candidates)]
    if any(map(headings.axis, header)):
        header = _numbered(header)
    keyed = headings.keyed(header)
    landmarks = headings.paired(keyed)
    if len(landmarks) < 2:
        return None
    axes = "xyz" if any("z" in found for found in landmarks.values()) else "xy"
    forms = {form(key) for key, found in landmarks.items() if len(found) == len(axes)}
    if len(forms) == 1 and "0" in min(forms):
        # Beside numbered landmarks in 3-D, a position with no z is something else.
        landmarks = {k: a for k, a in landmarks.items() if form(k) in forms or len(a) == len(axes)}
    for key, found in keyed.items():
        if key in landmarks or (form(key) in forms and key.lower() not in ("se", "ear")):
            _require_whole(table, key, found, axes)
    keys = in_order(list(landmarks))
    columns = [landmarks[key][axis][0] for key in keys for axis in axes]
    return Layout(columns, len(axes), None if grid.counts_rows(keys) else keys)


def _numbered(header: list[str]) -> list[str]:
    """Repeats of x, y are landmarks 0, 1, 2, as pandas and R number them. One x, y is no series."""
    axes = list(map(headings.axis, header))
    is_repeated = axes.count("x") == axes.count("y") > 1
    if not is_repeated and "x.1" not in map(str.lower, header):
        return []
    counts = {axis: count() for axis in "xyz"}
    pairs = zip(axes, header, strict=True)
    return [
        f"{axis}.{next(counts[axis])}" if axis else "" if is_repeated else h for axis, h in pairs
    ]


def in_turn(table: Grid, columns: list[int], dim: int | None) -> Layout:
    """The layout x1, y1, x2, y2, ... of columns that have no such headings."""
    last = columns[-1] + table.first
    first = last - len(columns) // (dim or 1) * (dim or 1) + 1
    choose = f"list the coordinate columns, as in {option('columns', f'{first}-{last}')}"
    if dim is None:
        raise InputError(
            f"it has {len(columns)} columns of numbers, and no header that names x and y. If each "
            f"row is a specimen, give {option('dim', 2)} or {option('dim', 3)}. If each row is a "
            f"landmark, list its coordinates, as in {option('columns', '2,3')}, or for shapes "
            f"side by side give {option('layout', 'pair')}."
        )
    if len(columns) % dim:
        raise InputError(
            f"its {len(columns)} columns of numbers do not make {dim}-D landmarks. Check the "
            f"dimension, or {choose}."
        )
    return Layout(columns, dim)


def without(layout: Layout, landmarks: list[int]) -> Layout:
    columns = [c for i, c in enumerate(layout.columns) if i // layout.dim not in landmarks]
    names = [name for i, name in enumerate(layout.landmark_names or ()) if i not in landmarks]
    return Layout(columns, layout.dim, None if grid.counts_rows(names) else names)


def coordinates(table: Grid, layout: Layout) -> np.ndarray:
    naming = name_column(table, table.others(layout.columns))
    given = [""] * len(table) if naming is None else table.text(naming)
    if given[-1].lower() in ("total", "sum"):
        raise InputError(f"line {table.lines[-1]} is a total, not a specimen. Delete it.")
    width = len(layout.columns)

    def place(word: int) -> str:
        row = word // width
        return f"line {table.lines[row]}, in {wording.specimen(row, given[row])},"

    rows = zip(*(table.columns[column] for column in layout.columns), strict=True)
    words = [cell for row in rows for cell in row]
    if "?" in words:  # PAST's mark of a missing value. Alone in a landmark, it may be a slip.
        for at in range(0, len(words), layout.dim):
            if set(words[at : at + layout.dim]) == {"?"}:
                words[at : at + layout.dim] = [""] * layout.dim
    values = numerals.coordinates(words, place)
    if len(table) > 1 and np.isnan(values[-width:]).all() and not np.isnan(values).all():
        doubt(f"{place(len(values) - 1)} has no coordinates. If it is a note, delete it.")
    return values.reshape(len(table), -1, layout.dim)


def parse(table: Grid, layout: Layout, points: np.ndarray) -> Landmarks:
    others = table.others(layout.columns)
    naming = name_column(table, others)
    given = [""] * len(table) if naming is None else table.text(naming)
    labels = {
        table.label(column): table.text(column)
        for column in others
        if column != naming and (table.heading(column) or not _is_index(table, column))
    }
    names = [name or DefaultName(row + 1) for row, name in enumerate(given)]
    return Landmarks(points, names, layout.landmark_names, labels)


def _require_whole(table: Grid, key: str, found: dict[str, list[int]], axes: str) -> None:
    columns = sorted(column for each in found.values() for column in each)
    if len(found) != len(axes) or len(columns) != len(axes):
        raise InputError(
            f"landmark {quoted(key)} has the columns {listed([table.header[i] for i in columns])}. "
            f"Give it {', '.join(axes)} once each, or list the coordinate columns, as in "
            f"{option('columns', '2-9')}."
        )
    if columns[-1] >= len(table.columns):
        raise InputError(
            f"line {table.lines[0]} ends before the column {quoted(table.header[columns[-1]])}. "
            "Give every row all its cells, with NA for those that are missing."
        )


def form(key: str) -> str:
    """What "LM7" and "LM12" have in common, as do "S" and "T"."""
    return "S" if len(key) == 1 and key.isalpha() else re.sub(r"\d+", "0", key.lower())


def in_order(keys: list[str]) -> list[str]:
    """Numbered landmarks go by their numbers, since columns get sorted as x1, x10, x2."""
    if len({form(key) for key in keys}) > 1:
        return keys
    return sorted(keys, key=lambda key: [int(number) for number in re.findall(r"\d+", key)])


def name_column(table: Grid, others: list[int]) -> int | None:
    roles = (*headings.SPECIMEN, *headings.WEAK_SPECIMEN)
    headed = [column for column in headings.with_roles(table.header, roles) if column in others]
    worded = [i for i in others if not all(map(numerals.is_coordinate, table.columns[i]))]
    unheaded = [i for i in others[:1] if not table.heading(i) and not _is_index(table, i)]
    for column in (*headed, *unheaded, *worded[:1]):
        if len(set(table.columns[column])) == len(table):
            return column
    return headed[0] if headed else None


def _is_index(table: Grid, column: int) -> bool:
    return grid.counts_rows(table.columns[column])
