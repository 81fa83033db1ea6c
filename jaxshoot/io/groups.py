"""The group of each specimen, from a second table."""

import os
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from jaxshoot.errors import InputError
from jaxshoot.io import cells, grid, headings, numerals, reader, text
from jaxshoot.io.record import DefaultName
from jaxshoot.io.request import Request
from jaxshoot.io.spreadsheet import from_text
from jaxshoot.io.wording import listed, quoted

USUAL_HEADINGS = {*map(headings.role, ("group", "label", "class", "species", "taxon", "sex", "x"))}

Table = list[tuple[str, ...]]


def read_groups(
    path: str | os.PathLike[str],
    names: Sequence[str],
    column: str | int | None = None,
    *,
    remedy: str = "Name the one that holds the groups.",
) -> tuple[str, ...]:
    """One label for each of `names`, as the table spells it, so perhaps "" or "NA".

    Rows go to specimens by name if a column holds the names, and otherwise by position.
    `column` is a heading or a number from 1; without it, only one column may be left to choose.
    `remedy` ends the message that lists the columns, and can name the caller's option.
    """
    path, request = Path(path), Request()
    with reader.naming(path):
        table = _table(text.lines(text.decode(reader.contents(path), request)), names)
        key, rows = _by_name(table, names) or (None, _by_position(table, names, column))
        header = table[0] if 0 not in rows and _may_be_header(table) else None
        chosen = _column(table, header, key, rows, column, remedy)
    if key is None:
        _doubt_position(table, rows, chosen, names, request)
    for message in request.warnings:
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return tuple(table[row][chosen] for row in rows)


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
    while len(rows) > 1 and sum(map(bool, rows[0][1])) < min(width - 1, 2) and width > 2:
        del rows[0]  # a title
    if len(rows[0][1]) == width - 1:
        rows[0] = (rows[0][0], ("", *rows[0][1]))  # R leaves out the heading of its row names
    for line, row in rows:
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} cell(s), not {width}. Correct it.")
    return [tuple(map(from_text, row)) for _, row in rows]


def _are_default(names: Sequence[str]) -> bool:
    """Numbers that were made up for specimens. The name of a specimen's own file does count."""
    return all(type(name) is DefaultName and name.isdigit() for name in names)


def _loosely(name: str) -> str:
    """A name often comes with and without its image's extension, or in another letter case."""
    name = unicodedata.normalize("NFC", name).casefold()
    stem, dot, end = name.rpartition(".")
    return stem if dot and stem and end.isalpha() and 2 < len(end) < 5 else name


def _by_name(table: Table, names: Sequence[str]) -> tuple[int, list[int]] | None:
    """The column that holds the names, and the row of each."""
    if len(table[0]) == 1 or _are_default(names):
        return None
    spellings: list[Callable[[str], str]] = [str, _loosely]
    best: tuple[int, list[str]] = (0, list(names))
    for spell in spellings:
        for column in range(len(table[0])):
            rows: dict[str, list[int]] = {}
            for index, row in enumerate(table):
                rows.setdefault(spell(row[column]), []).append(index)
            absent = [name for name in names if spell(name) not in rows]
            if not absent:
                return column, [_only(table, rows[spell(name)], name) for name in names]
            # Groups 0 and 1 are not the names of the specimens that happen to be called so.
            if len(absent) < len(best[1]) and 2 * len(rows) > len(table):
                best = column, absent
    if len(best[1]) < len(names):
        raise InputError(
            f"its column {best[0] + 1} names specimens, but not {listed(best[1])}. Add a row for "
            "each, or correct the spelling."
        )
    return None


def _only(table: Table, rows: list[int], name: str) -> int:
    if any(table[row] != table[rows[0]] for row in rows):
        raise InputError(f"it has {len(rows)} different rows for {quoted(name)}. Keep one.")
    return rows[0]


def _by_position(table: Table, names: Sequence[str], column: str | int | None) -> list[int]:
    has_header = _may_be_header(table)
    if len(table) == len(names) + 1 and has_header:
        return list(range(1, len(table)))
    if len(table) == len(names) and not (has_header and _is_surely_header(table, column)):
        return list(range(len(table)))
    below = " below its header" if has_header else ""
    raise InputError(
        f"it has {len(table) - has_header} row(s){below}, for {len(names)} specimens. Give it a "
        "header and one row for each, in their order, or a column with their names."
    )


def _may_be_header(table: Table) -> bool:
    """Headings are words, and in columns whose values repeat, most do not come again."""
    columns = [column for column in zip(*table, strict=True) if len(set(column)) < len(column)]
    again = sum(bool(column[0]) and column[0] in column[1:] for column in columns)
    return not any(map(numerals.is_number, table[0])) and (not again or 2 * again < len(columns))


def _is_surely_header(table: Table, column: str | int | None) -> bool:
    """A first label that is alone of its kind, above labels that all repeat, is a heading."""
    if isinstance(column, str) and not column.isdecimal():
        return True
    counts = (Counter(values).values() for values in zip(*table[1:], strict=True))
    return any(min(count) > 1 and sum(count) > 3 for count in counts)


def _doubt_position(
    table: Table, rows: list[int], chosen: int, names: Sequence[str], request: Request
) -> None:
    for index, column in enumerate(zip(*(table[row] for row in rows), strict=True)):
        if index == chosen or len(set(column)) < len(column):
            continue
        if all(cell.isdecimal() for cell in column):
            in_order = sorted(column, key=lambda cell: (len(cell), cell))
            is_doubtful = grid.counts_rows(in_order) and in_order != list(column)
        else:
            is_doubtful = not (_are_default(names) or all(map(numerals.is_number, column)))
        if is_doubtful:
            request.warn(
                f"its column {index + 1} does not hold the specimens' names, such as "
                f"{quoted(names[0])}, so its rows were taken in order. Check that they are."
            )
            return
    first, last = table[0][0], table[-1][0]
    is_word = len(table[0]) == 1 and not numerals.is_number(last)
    if rows[0] and is_word and headings.role(first) not in USUAL_HEADINGS:
        request.warn(
            f"{quoted(first)} was taken as a heading. If it is a label, there is one too many."
        )


def _column(
    table: Table,
    header: tuple[str, ...] | None,
    key: int | None,
    rows: list[int],
    column: str | int | None,
    remedy: str,
) -> int:
    width = len(table[0])
    known = listed(header, 30) if header else f"1 to {width}, with no header"
    if column is None:
        left = [i for i in range(width) if i != key and any(row[i] for row in table)]
        if len(left) > 1:
            left = [i for i in left if len({table[row][i] for row in rows}) < len(set(rows))]
        if len(left) != 1:
            raise InputError(f"its columns are {known}. {remedy}")
        return left[0]
    found = [i for i, name in enumerate(header or ()) if name.casefold() == str(column).casefold()]
    if len(found) == 1:
        return found[0]
    if str(column) in map(str, range(1, width + 1)):
        return int(column) - 1
    raise InputError(f"it has {len(found)} columns named {column!r}. Its columns are {known}.")
