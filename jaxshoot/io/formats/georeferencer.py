"""The .points of QGIS's georeferencer: a pair, with the residuals of its fit."""

import re

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io import numerals
from jaxshoot.io.request import Request
from jaxshoot.io.tables import cells
from jaxshoot.landmarks import DefaultName, Landmarks

HEADER = re.compile(r"\W*+mapx\W++mapy\W++(source|pixel)x\W++\1y\W++enable\b", re.IGNORECASE)


def recognises(head: list[str]) -> bool:
    return any(map(HEADER.match, head[:3]))


def parse(lines: list[str], request: Request) -> Landmarks | None:
    top = next(index for index, line in enumerate(lines, 1) if HEADER.match(line))
    body = [row for row in cells.split([""] * top + lines[top:]) if any(row[1])]
    if request.layout not in (None, "pair") or request.columns is not None or not body:
        return None
    for line, row in body:
        if len(row) < 5 or row[4] not in ("0", "1"):
            raise InputError(f"line {line} is not four coordinates, and then 0 or 1. Correct it.")
    words = [cell if row[4] == "1" else "" for _, row in body for cell in (*row[2:4], *row[:2])]
    points = numerals.coordinates(words, lambda word: f"line {body[word // 4][0]}")
    return Landmarks(
        np.swapaxes(points.reshape(-1, 2, 2), 0, 1), map(DefaultName, ("source", "map"))
    )
