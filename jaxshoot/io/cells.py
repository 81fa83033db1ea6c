"""Split delimited text into cells, and read a cell as a number."""

import csv
import math
import re
from collections import Counter
from typing import NamedTuple

from jaxshoot.errors import InputError

# In order of preference: a comma may be a decimal mark, and a space may be padding.
DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none"}
NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
COMMENT = re.compile(r"\s*#([\s#]|(?!n/a)[^\d!?]*$)", re.IGNORECASE)
# Two numbers with decimal commas, apart by spaces, as in "1,5 2,5".
SPACED_DECIMAL_COMMAS = re.compile(r"\d,\d+ +[+-]?\d+,\d")


class Row(NamedTuple):
    line: int
    cells: list[str]


def split(lines: list[str]) -> list[Row]:
    """The rows, without blank lines and comments."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if numbered and numbered[0][1].lower().startswith("sep="):
        del numbered[0]
    numbered = [(number, line) for number, line in numbered if not _is_comment(line)]
    delimiter = _delimiter([line for _, line in numbered])
    return [Row(number, _cells(number, line, delimiter)) for number, line in numbered]


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def number(cell: str, line: int) -> float:
    if is_missing(cell):
        return math.nan
    if not is_number(cell):
        raise InputError(
            f"line {line} has {cell[:40]!r} where a coordinate should be. Write a plain number, "
            "with no unit or thousands separator, or NA for a missing landmark."
        )
    return float(cell.replace(",", "."))


def _is_comment(line: str) -> bool:
    """A '#' may also begin a header ('# x y'), a label ('#1') or a spreadsheet's error."""
    words = re.split(r"[\s,;|#]+", line.lower())
    is_header = {"x", "y"} <= set(words) and sum(len(word) > 1 for word in words) <= 1
    return COMMENT.match(line) is not None and not is_header


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that most lines of numbers have."""
    sample = [line for line in lines[:200] if re.search(r"\d", line)]
    counts = Counter(mark for line in sample for mark in DELIMITERS if mark in line.strip())
    if any(SPACED_DECIMAL_COMMAS.search(line) for line in sample[-3:]):
        del counts[","]
    if any(re.search(r"[,;]\t", line) for line in sample[-3:]):
        del counts["\t"]
    return next((mark for mark in DELIMITERS if 2 * counts[mark] > len(sample)), ",")


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    line = line.removeprefix("# ")
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number} is not a row of a table ({error}).") from None
    return [cell.strip() for cell in cells]
