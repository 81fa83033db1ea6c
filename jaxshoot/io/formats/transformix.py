"""The points that elastix's transformix has moved, in its outputpoints.txt."""

import re

from jaxshoot.errors import InputError
from jaxshoot.io import rows
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

START = re.compile(r'[\s"]*+point\W++(\d{1,18})\W++input(index|point)\s*+=', re.IGNORECASE)
OUTPUT = re.compile(r"\boutputpoint\s*+=\s*+\[([^\[\]]*+)\]", re.IGNORECASE)


def recognises(head: list[str]) -> bool:
    return any(map(OUTPUT.search, head[:5]))


def parse(lines: list[str], request: Request) -> Landmarks:
    found = rows.Rows()
    for number, line in rows.filled(lines):
        start, output = START.match(line), OUTPUT.search(line)
        if not (start or output or found):
            continue  # a title
        if not (start and output):
            raise InputError(f"line {number} is no whole point of transformix's. Run it again.")
        if int(start[1]) != len(found):
            raise InputError(
                f"line {number} has point {start[1]}, where point {len(found)} should be. Restore "
                "the lines, and keep one set of points in a file."
            )
        found.add(number, output[1].strip())
    return Landmarks(found.points())
