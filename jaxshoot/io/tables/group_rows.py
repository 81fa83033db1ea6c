"""Which row of a table of groups belongs to which specimen."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.tables import grid, headings
from jaxshoot.landmarks import DefaultName

USUAL_HEADINGS = {
    *map(headings.role, ("group", "label", "class", "species", "taxon", "sex", "x", "treatment"))
}
NAMING = (*headings.SPECIMEN, *headings.WEAK_SPECIMEN)
EXTENSION = re.compile(r"(?<=.)(\.mrk|\.nii)?\.([a-z]{3,4}|pp|gz|jp2|cr2|points|landmarkascii)$")

Table = list[tuple[str, ...]]
# The column that holds the names, and the row of each.
Keyed = tuple[int, list[int]]


def _are_default(names: Sequence[str]) -> bool:
    """Numbers that were made up for specimens. The name of a specimen's own file does count."""
    return all(type(name) is DefaultName and name.isdigit() for name in names)


def loosely(name: str) -> str:
    """A name may lose its file's extension, its letter case or, in a spreadsheet, its zeros."""
    name = EXTENSION.sub("", unicodedata.normalize("NFC", name).casefold())
    whole = numerals.without_zero_fraction(name)
    return (whole.lstrip("0") or "0") if whole.isdecimal() else name


def _without_folder(name: str) -> str:
    return loosely(re.split(r"[\\/]", name)[-1])


def by_name(table: Table, names: Sequence[str]) -> Keyed | None:
    """Each of the specimens' names is tried, numbers last, since an index fits those by chance."""
    if len(table[0]) == 1 or _are_default(names):
        return None
    others = zip(*(getattr(name, "aliases", ()) for name in names), strict=False)
    refusal = None
    for each in sorted([names, *others], key=lambda each: all(map(str.isdecimal, each))):
        is_number = all(map(str.isdecimal, each))
        try:
            found = _by_one_name(table, each)
        except InputError as error:
            # Numbers that are only another name fit some cells of many tables.
            refusal = refusal or (error if each is names or not is_number else None)
            continue
        is_chance = found and is_number and headings.role(table[0][found[0]]) not in NAMING
        if found and not (is_chance and (refusal or each is not names)):
            return found
    if refusal:
        raise refusal
    return None


def _by_one_name(table: Table, names: Sequence[str]) -> Keyed | None:
    spellings: list[Callable[[str], str]] = [str, loosely]
    if len(set(map(_without_folder, names))) == len(set(names)):
        spellings.append(_without_folder)
    best: tuple[int, list[str]] = (0, list(names))
    fitting: dict[int, list[list[int]]] = {}
    for spell in spellings:
        spelt = list(map(spell, names))
        for column in range(len(table[0])):
            rows: dict[str, list[int]] = {}
            for index, row in enumerate(table):
                rows.setdefault(spell(row[column]), []).append(index)
            absent = [name for name, own in zip(names, spelt, strict=True) if own not in rows]
            if not absent:
                fitting.setdefault(column, [rows[own] for own in spelt])
            # Groups 0 and 1 are not the names of the specimens that happen to be called so.
            if len(absent) < len(best[1]) and 2 * len(rows) > len(table):
                best = column, absent
    if fitting:
        column = _likeliest(table, fitting)
        return column, [_only(table, *each) for each in zip(fitting[column], names, strict=True)]
    if len(best[1]) < len(names):
        raise InputError(
            f"its column {best[0] + 1} names specimens, but not {listed(best[1])}. Add a row for "
            "each, or correct the spelling."
        )
    return None


def header_above(
    table: Table, rows: list[int], key: int | None, column: str | int | None
) -> tuple[str, ...] | None:
    """Above the specimens' rows may be titles, two rows of headings, and other specimens."""
    above = [row for row in table[: min(rows)] if not all(map(numerals.is_number, row))]
    if key is None:
        return above[-1] if above else None
    for upper, row in pairwise([("",) * len(table[0]), *above]):
        if headings.role(upper[key]) in NAMING and not all(upper) and not row[key]:
            return tuple(cell or merged for cell, merged in zip(row, upper, strict=True))
    named = [row for row in above if headings.role(row[key]) in NAMING]
    worded = [row for row in above[:3] if not any(map(numerals.is_number, row))]
    asked = [row for row in worded if str(column).casefold() in map(str.casefold, row)]
    full = [row for row in worded if all(row[1:])]
    return next(iter(named or asked or full or worded), None)


def _likeliest(table: Table, fitting: dict[int, list[list[int]]]) -> int:
    """Of the columns that hold every name. Numbers fit an index or a rank as well as the IDs."""
    header = table[0] if may_be_header(table) else ("",) * len(table[0])
    named = headings.with_roles(header, NAMING)
    ranks = {column: (column in named, bool(header[column])) for column in fitting}
    first, *others = (column for column, rank in ranks.items() if rank == max(ranks.values()))
    for other in others:
        if fitting[other] != fitting[first] and len(fitting[other]) > 1:
            raise InputError(
                f"its columns {first + 1} and {other + 1} both hold the specimens' names, in "
                "different orders. Give the heading 'specimen' to the right one alone."
            )
    return first


def _only(table: Table, rows: list[int], name: str) -> int:
    if any(table[row] != table[rows[0]] for row in rows):
        raise InputError(f"it has {len(rows)} different rows for {quoted(name)}. Keep one.")
    return rows[0]


def by_position(table: Table, names: Sequence[str], column: str | int | None) -> list[int]:
    has_header, extra = may_be_header(table), len(table) - len(names)
    is_title = 1 < extra < 4 and not any(map(all, table[: extra - 1]))
    if (extra == 1 or (is_title and all(table[extra - 1]))) and may_be_header(table[extra - 1 :]):
        return list(range(extra, len(table)))
    expected = {*USUAL_HEADINGS, *([headings.role(column)] if isinstance(column, str) else [])}
    if extra == 1 and expected & {headings.role(c) for c in table[0] if not numerals.is_number(c)}:
        return list(range(1, len(table)))
    if len(table) == len(names) and not (has_header and _is_surely_header(table, column)):
        return list(range(len(table)))
    below = " below its header" if has_header else ""
    raise InputError(
        f"it has {len(table) - has_header} row(s){below}, for {len(names)} specimens. Give it a "
        "header and one row for each, in their order, or a column with their names."
    )


def may_be_header(table: Table) -> bool:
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


def refuse_other_names(table: Table, rows: list[int], chosen: int, names: Sequence[str]) -> None:
    """Rows with names are never taken in order, unless the specimens have none to go by."""
    if len(table[0]) == 1 or len(rows) == 1 or _are_default(names):
        return
    if grid.counts_rows(names) and not any(getattr(names[0], "aliases", ())):
        return
    for index, column in enumerate(zip(*(table[row] for row in rows), strict=True)):
        if index == chosen or len(set(column)) < len(column) or grid.counts_rows(column):
            continue
        is_headed = rows[0] and headings.role(table[rows[0] - 1][index]) in NAMING
        is_first = not index and not any(map(numerals.is_number, column))
        if is_headed or is_first or all(EXTENSION.search(cell.lower()) for cell in column):
            raise InputError(
                f"its column {index + 1} has names such as {quoted(column[0])}, but the specimens "
                f"are {listed(names, 3)}. Spell them alike or, to take the rows in order, delete "
                "that column."
            )


def doubt_position(table: Table, rows: list[int], chosen: int, names: Sequence[str]) -> None:
    for index, column in enumerate(zip(*(table[row] for row in rows), strict=True)):
        if index == chosen or len(set(column)) < len(column):
            continue
        if all(cell.isdecimal() for cell in column):
            in_order = sorted(column, key=lambda cell: (len(cell), cell))
            may_name = grid.counts_rows(in_order) or not _are_default(names)
            is_doubtful = may_name and not grid.counts_rows(column)
        else:
            is_doubtful = not (_are_default(names) or all(map(numerals.is_number, column)))
        if is_doubtful:
            doubt(
                f"its column {index + 1} does not hold the specimens' names, such as "
                f"{quoted(names[0])}, so its rows were taken in order. Check that they are."
            )
            return
    first, last = table[0][0], table[-1][0]
    is_word = len(table[0]) == 1 and not numerals.is_number(last)
    if rows[0] and is_word and headings.role(first) not in USUAL_HEADINGS:
        doubt(f"{quoted(first)} was taken as a heading. If it is a label, there is one too many.")
