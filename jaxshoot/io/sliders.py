"""geomorph's table of semilandmarks: on each line, the landmark before, the slider and the next."""

import os
from pathlib import Path

from jaxshoot.errors import InputError
from jaxshoot.io import numerals, reader, text
from jaxshoot.io.formats import workbook
from jaxshoot.io.tables import cells

LAYOUT = "Give before, slider and after on each line, counted from 1."


def read_sliders(path: str | os.PathLike[str], count: int) -> list[list[int]]:
    """The rows, counted from 0, for `count` landmarks. A header and R's row names are skipped."""
    with reader.reading(path):
        data = reader.contents(Path(path))
        is_workbook = workbook.recognises(data)
        lines = workbook.first_sheet(data)[0] if is_workbook else text.lines(text.decode(data))
        rows = [(line, [cell for cell in row if cell]) for line, row in cells.split(lines)]
        if rows and not any(map(numerals.is_number, rows[0][1])):
            del rows[0]
        if not (rows := [(line, row) for line, row in rows if row]):
            raise InputError(f"it has no semilandmarks. {LAYOUT}")
        first = int(all(len(row) == 4 for _, row in rows))
        return [_landmarks(line, row[first:], count) for line, row in rows]


def _landmarks(line: int, words: list[str], count: int) -> list[int]:
    numbers = [numerals.value(word) if numerals.is_number(word) else 0 for word in words]
    if len(numbers) != 3 or not all(1 <= x <= count and x == int(x) for x in numbers):
        raise InputError(f"line {line} is not three of the landmarks 1 to {count}. {LAYOUT}")
    return [int(number) - 1 for number in numbers]
