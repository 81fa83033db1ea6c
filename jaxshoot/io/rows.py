"""Landmarks on lines of their own, as TPS, Morphologika and .pts files have them."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError
from jaxshoot.io import limits, numerals

# What a spreadsheet leaves around a line that it has saved.
PADDING = ' \t\f\v,;"'
MAX_WORDS = 1000


def filled(lines: list[str]) -> Iterator[tuple[int, str]]:
    """The number and the text of each line that is not blank."""
    for number, line in enumerate(lines, 1):
        if text := line.strip(PADDING):
            yield number, text


def words(line: str) -> list[str]:
    """A comma is a decimal mark, unless a space follows it or nothing else parts the numbers."""
    if "," not in line and ";" not in line:
        return line.split(maxsplit=MAX_WORDS)
    parts = re.sub(r',\s|[;"]', " ", line).split(maxsplit=MAX_WORDS)
    return parts if len(parts) > 1 else line.split(",", MAX_WORDS)


class Rows:
    """Collects lines of coordinates, and turns them into one array."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        self.widths: list[int] = []
        self.words: list[str] = []
        self.joined_by_comma: int | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def add(self, line: int, text: str, skip: int = 0) -> None:
        """`skip` words come before the coordinates."""
        row = words(text)[skip:]
        if "," in text and len(row) == 2 and ",".join(row) == text:
            self.joined_by_comma = len(self)
        self.lines.append(line)
        self.widths.append(len(row))
        self.words += row
        limits.require_count(len(self.words), limits.MAX_CELLS, "numbers")

    def points(
        self, dim: int | None = None, owner: Callable[[int], str] | None = None
    ) -> np.ndarray:
        """(rows, d). `owner(i)` names the specimen of row i."""

        def place(row: int) -> str:
            return f"line {self.lines[row]}" + (f", in {owner(row)}," if owner else "")

        if not self.lines:
            raise InputError("it has no landmarks. Check that it was saved whole.")
        widths = np.array(self.widths)
        width = dim or (3 if np.sum(widths == 3) > np.sum(widths == 2) else 2)
        if (widths != width).any():
            row = int(np.argmax(widths != width))
            found = " ".join(self.words[row * width :][: widths[row]])
            raise InputError(
                f"{place(row)} has {quoted(found)} where {width} coordinates should be. Correct "
                "it, with NA for each coordinate if the landmark is missing."
            )
        if self.joined_by_comma is not None and any("," in word for word in self.words):
            raise InputError(
                f"{place(self.joined_by_comma)} has one number with a decimal comma, where "
                f"{width} should be. Restore the rest of the line."
            )
        values = numerals.coordinates(self.words, lambda word: place(word // width))
        return values.reshape(-1, width)


def mark_missing(points: np.ndarray, value: float) -> np.ndarray:
    """NaN for the landmarks whose every coordinate is `value`."""
    return np.where((points == value).all(axis=-1, keepdims=True), np.nan, points)
