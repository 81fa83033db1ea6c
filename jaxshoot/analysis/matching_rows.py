"""Which row of `data` is which specimen's: by name if it holds their names, and else by order."""

from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.tables import grid, group_rows, headings
from jaxshoot.landmarks import DefaultName

# A column that may hold the specimens' names: its heading, and its cells.
Key = tuple[str, list[str]]
# A column with a smaller share of distinct values names subjects or groups, and not specimens.
LEAST_DISTINCT = 0.7


def in_order(columns: dict[str, Any], names: Sequence[str], index: Any = None) -> dict[str, Any]:
    """`index` names the rows besides any column, as that of a DataFrame does."""
    sized = {name: x for name, x in columns.items() if isinstance(x, Sized) and _is_column(x)}
    keys = [(name, _words(column)) for name, column in sized.items()]
    if index is not None:
        keys.append((str(getattr(index, "name", None) or "index"), _words(index)))
    if (found := _rows(keys, names)) is None:
        return columns
    count, rows = found
    return columns | {name: _taken(x, rows) for name, x in sized.items() if len(x) == count}


def _rows(keys: list[Key], names: Sequence[str]) -> tuple[int, list[int]] | None:
    """The length of the table, and each specimen's row."""
    keys = [key for key in keys if _may_name(*key, names)]
    keys, refusal = sorted(keys, key=lambda key: not _is_naming(key[0])), None
    for heading, words in keys:
        if words == list(names):
            return None
        table: group_rows.Table = [("specimen", "row")]
        table += ((word, f"row {k}") for k, word in enumerate(words))
        try:
            if keyed := group_rows.by_name(table, names):
                return len(words), [row - 1 for row in keyed[1]]
        except InputError as error:
            if _is_naming(heading) or len(set(words)) == len(words):
                refusal = refusal or (heading, words, error)
    if refusal:
        _require_in_place(*refusal, names)
    else:
        _doubt_order(keys, names)
    return None


def _may_name(heading: str, words: list[str], names: Sequence[str]) -> bool:
    if len(set(words)) < LEAST_DISTINCT * len(words):
        return False
    if _is_naming(heading) or not all(map(numerals.is_number, words)):
        return True
    # Under another heading, a rank would fit specimens that are merely numbered.
    return set(words) >= set(names) and not _are_ranks(words)


def _are_ranks(words: list[str]) -> bool:
    return grid.counts_rows(sorted(words, key=lambda word: (len(word), word)))


def _require_in_place(
    heading: str, words: list[str], error: InputError, names: Sequence[str]
) -> None:
    """A misspelt name does no harm, if all the others are in their own rows."""
    own, given = ([group_rows.loosely(name) for name in each] for each in (names, words))
    problem = str(error).replace("its column 1", "it", 1)
    text = f"The column {quoted(heading)} of data does not fit the specimens: {problem}"
    known = set(own)
    if len(own) != len(given) or any(
        b != a and b in known for a, b in zip(own, given, strict=True)
    ):
        raise InputError(text)
    if own != given:
        doubt(f"{text} The rows were taken in order.")


def _doubt_order(keys: list[Key], names: Sequence[str]) -> None:
    are_unnamed = all(isinstance(name, DefaultName) for name in names)
    for heading, words in keys:
        if not _is_naming(heading) or len(set(words)) < len(words) or grid.counts_rows(words):
            continue
        if _are_ranks(words) or not are_unnamed:
            doubt(
                f"The column {quoted(heading)} of data has names such as {quoted(words[0])}, but "
                f"the specimens are {listed(names, 3)}, so its rows were taken in order. Check "
                "that they are, or give both the same names."
            )
            return


def _is_naming(heading: str) -> bool:
    return headings.role(heading) in group_rows.NAMING


def _is_column(values: Any) -> bool:
    return not isinstance(values, str | dict | set) and getattr(values, "ndim", 1) == 1


def _words(column: Any) -> list[str]:
    return [str(cell).strip() for cell in column]


def _taken(column: Any, rows: list[int]) -> Any:
    """Of the same type, since that may say that numbers name groups."""
    if hasattr(column, "dtype"):
        return getattr(column, "iloc", column)[np.array(rows)]
    values = list(column)
    return (type(column) if isinstance(column, tuple) else list)(values[row] for row in rows)
