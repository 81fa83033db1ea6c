"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jaxshoot.io.atomic import replacing

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def as_text(text: str) -> str:
    """An apostrophe in front keeps a cell from being run."""
    is_risky = text.startswith((*FORMULA_MARKS, "'")) or text.lstrip().startswith(FORMULA_MARKS)
    return f"'{text}" if is_risky else text


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def write_rows(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Strings are written as text, numbers with every digit, and NaN as an empty cell."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        try:
            csv.writer(text).writerows(
                [as_text(x) if isinstance(x, str) else x if x == x else "" for x in row]
                for row in rows
            )
        finally:
            text.detach()
