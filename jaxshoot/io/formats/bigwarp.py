"""BigWarp's table of landmarks: a name, whether it is active, the moving point, the fixed point."""

import math
import re

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io import numerals, spreadsheet
from jaxshoot.io.request import Request
from jaxshoot.io.tables import cells
from jaxshoot.landmarks import DefaultName, Landmarks

FLAG = re.compile(r"\b(true|false)\b", re.IGNORECASE)
FLAGS = ("true", "false")
UNPLACED = ("infinity", "-infinity", "inf", "-inf")
NAMES = ("moving", "fixed")


def recognises(head: list[str]) -> bool:
    """Under a header of its own, such a table is an ordinary one with a column of flags."""
    if not any(map(FLAG.search, head[:10])):
        return False
    above, body = _parts(head[:20])
    is_headed = any(len(row) > 5 and all(row[1:6]) and row[1].lower() != "active" for row in above)
    return bool(body) and not is_headed and _width(body[0][1]) in (6, 8)


def parse(lines: list[str], request: Request) -> Landmarks | None:
    if request.layout not in (None, "pair") or request.columns is not None:
        return None
    _, body = _parts(lines)
    if not body:
        return None
    width = _width(body[0][1])
    words: list[str] = []
    for line, row in body:
        if width not in (6, 8) or not _is_record(row) or len(row) < width or any(row[width:]):
            raise InputError(
                f"line {line} is not a row of BigWarp's: a name, true or false, and {width - 2} "
                "coordinates. Save it again."
            )
        is_active = row[1].lower() == "true"
        words += (w if is_active and w.lower() not in UNPLACED else "" for w in row[2:width])
    points = numerals.coordinates(words, lambda i: f"line {body[i // (width - 2)][0]}")
    names = [spreadsheet.from_text(row[0]) for _, row in body]
    points = np.swapaxes(points.reshape(len(body), 2, -1), 0, 1)
    return Landmarks(points, map(DefaultName, NAMES), names if any(names) else None)


def _parts(lines: list[str]) -> tuple[list[tuple[str, ...]], list[cells.Row]]:
    """The titles, and the rows."""
    rows = [row for row in cells.split(lines) if any(row[1])]
    top = next((i for i, (_, row) in enumerate(rows) if _is_record(row)), len(rows))
    if any(sum(map(numerals.is_number, row)) > 3 for _, row in rows[:top]):
        top = 0
    return [row for _, row in rows[:top]], rows[top:] if any(_is_record(r) for _, r in rows) else []


def _is_record(row: tuple[str, ...]) -> bool:
    return len(row) > 1 and row[1].lower() in FLAGS


def _width(row: tuple[str, ...]) -> int:
    return max(index for index, cell in enumerate(row, 1) if cell)


def dump(landmarks: Landmarks) -> bytes:
    specimens, count, dim = landmarks.points.shape
    if specimens != 2 or dim not in (2, 3):
        raise InputError(
            f"BigWarp holds two shapes in 2-D or 3-D, not {specimens} in {dim}-D. Give the moving "
            "shape, and then the fixed one."
        )
    lines = []
    names = landmarks.landmark_names or [f"Pt-{row}" for row in range(count)]
    for name, row in zip(names, np.hstack(list(landmarks.points)).tolist(), strict=True):
        label = spreadsheet.as_text(re.sub(r"[\x00-\x1f]", " ", name)).replace('"', '""')
        flag = "false" if all(map(math.isnan, row)) else "true"
        numbers = ("Infinity" if math.isnan(value) else repr(value) for value in row)
        lines.append(",".join(f'"{cell}"' for cell in (label, flag, *numbers)))
    return "\n".join([*lines, ""]).encode(errors="replace")
