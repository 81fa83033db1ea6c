"""The group of each specimen, from a second table."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError
from jaxshoot.io import numerals, reader, text
from jaxshoot.io.formats import workbook
from jaxshoot.io.spreadsheet import from_text
from jaxshoot.io.tables import cells, grid, group_rows, headings
from jaxshoot.io.tables.group_rows import Table
from jaxshoot.landmarks import in_one_spelling

Labels = tuple[str, ...]


def read_groups(
    path: str | os.PathLike[str],
    names: Sequence[str],
    column: str | int | None = None,
    *,
    remedy: str = "Name the one that holds the groups.",
) -> Labels:
    """One label for each of `names`, as the table spells it, so perhaps "" or "NA".

    Rows go to specimens by name if a column holds the names, and by position if it has none.
    `column` is a heading or a number from 1; without it, only one column may be left to choose.
    `remedy` ends the message that lists the columns, and can name the caller's option.
    """
    return _read(Path(path), names, column, remedy)[0]


def read_columns(path: str | os.PathLike[str], names: Sequence[str]) -> dict[str, Labels]:
    """Each column that has a heading, but for that of the names, as `read_groups` gives it."""
    return _read(Path(path), names, None, None)[1]


def _read(
    path: Path, names: Sequence[str], column: str | int | None, remedy: str | None
) -> tuple[Labels, dict[str, Labels]]:
    """The groups, unless there is no `remedy` for failing to choose them, and all the columns."""
    with reader.reading(path):
        lines, first, _ = _sheet(reader.contents(path))
        table = _table(lines, names)
        named = group_rows.by_name(table, names)
        key, rows = named or (None, group_rows.by_position(table, names, column))
        header = group_rows.header_above(table, rows, key, column)
        chosen = -1 if remedy is None else _column(table, header, key, rows, column, remedy, first)
        if key is None or _is_index([row[key] for row in table]):
            if key is None:
                group_rows.refuse_other_names(table, rows, chosen, names)
            group_rows.doubt_position(table, rows, chosen, names)
    columns = [_plain([table[row][k] for row in rows]) for k in range(len(table[0]))]
    headed = {name: columns[k] for k, name in enumerate(header or ()) if name and k != key}
    return columns[chosen], headed


def _plain(column: list[str]) -> Labels:
    """Numbers lose their thousands separators, if one of them shows which mark that is."""
    is_numbers = all(map(numerals.is_coordinate, column))
    if is_numbers and any(map(numerals.SEPARATED.fullmatch, column)):
        return tuple(numerals.without_separators(column))
    return tuple(in_one_spelling(column))


def _sheet(data: bytes) -> workbook.Sheet:
    if workbook.recognises(data):
        return workbook.first_sheet(data)
    return workbook.Sheet(text.lines(text.decode(data)))


def _table(lines: list[str], names: Sequence[str]) -> Table:
    """Split by the delimiter that most lines have. A label alone on its line may have spaces."""
    sample = [cells.QUOTED.sub("q", line) for line in lines if line.strip()][:200]
    marks = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) > len(sample)]
    known = set(names)
    if any(len(words := line.split()) > 1 and words[0].strip('"') in known for line in lines):
        marks.append(" ")
    rows = [row for row in cells.split(lines, marks[0] if marks else "\t") if any(row[1])]
    if not rows:
        raise InputError("it is empty. Give one label on each line.")
    width = Counter(len(row) for _, row in reversed(rows)).most_common(1)[0][0]
    while len(rows) > 1 and _is_title(rows[0][1], rows[1][1], width):
        del rows[0]
    if len(rows[0][1]) == width - 1:
        rows[0] = (rows[0][0], ("", *rows[0][1]))  # R leaves out the heading of its row names
    for line, row in rows:
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} cell(s), not {width}. Correct it.")
    return [tuple(map(from_text, row)) for _, row in rows]


def _is_title(row: tuple[str, ...], below: tuple[str, ...], width: int) -> bool:
    is_alone = width > 2 and sum(map(bool, row)) < 2
    is_above_header = len(below) < width or headings.role(below[0]) in group_rows.NAMING
    return is_alone or len(row) < width - 1 or (len(row) < width and is_above_header)


def _is_index(column: list[str]) -> bool:
    """The count that R and pandas add, which fits numbered specimens by chance."""
    return not column[0] and grid.counts_rows(column[1:])


def _column(
    table: Table,
    header: tuple[str, ...] | None,
    key: int | None,
    rows: list[int],
    column: str | int | None,
    remedy: str,
    first: int,
) -> int:
    """`first` is the number of the table's first column."""
    width = len(table[0])
    known = listed(header, 30) if header else f"{first} to {first + width - 1}, with no header"
    if column is None:
        left = [i for i in range(width) if i != key and any(table[row][i] for row in rows)]
        if len(left) > 1:
            left = [i for i in left if len({table[row][i] for row in rows}) < len(set(rows))]
        if len(left) != 1:
            raise InputError(f"its columns are {known}. {remedy}")
        return left[0]
    found = [i for i, name in enumerate(header or ()) if name.casefold() == str(column).casefold()]
    if len(found) == 1:
        return found[0]
    if str(column) in map(str, range(first, first + width)):
        return int(column) - first
    raise InputError(f"it has {len(found)} columns named {column!r}. Its columns are {known}.")
