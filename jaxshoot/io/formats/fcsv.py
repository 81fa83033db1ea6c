"""3D Slicer's markups as text: .fcsv, and the table of control points that it exports."""

import re

import numpy as np

from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows, spaces
from jaxshoot.io.request import Request
from jaxshoot.io.tables import cells
from jaxshoot.landmarks import Landmarks, with_origin

MARK = re.compile(r'[\s"]*+#\s*+(markups fiducial|fiducial list|coordinatesystem\s*+=)', re.I)
SETTING = re.compile(r'[\s"]*+#\s*+(coordinatesystem|columns)\s*+=(.*)', re.IGNORECASE)
TABLE = re.compile(r'"?label\W{1,3}(l\W{1,3}p|r\W{1,3}a)\W{1,3}s\W{1,3}defined\b', re.IGNORECASE)
COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
# Slicer 5 adds two fields that it does not name. The first is 2 for a point that was placed.
STATUS, UNPLACED = 14, ("0", "1", "3")


def recognises(head: list[str]) -> bool:
    return any(map(MARK.match, head)) or any(map(TABLE.match, head[:1]))


def parse(lines: list[str], request: Request) -> Landmarks:
    top = next(index for index, line in enumerate(lines) if line.strip())
    if table := TABLE.match(lines[top]):
        system = "LPS" if table[1].lower().startswith("l") else "RAS"
        lines = [*lines, f"# CoordinateSystem = {system}"]
        lines[top] = "# columns = label,x,y,z,defined"
    matches = (SETTING.match(line) for line in lines if "#" in line)
    settings = {(m[1].lower(), m[2].strip(rows.PADDING)) for m in matches if m}
    if len(stated := dict(settings)) < len(settings):
        raise InputError("it has two headers that disagree. Keep one list of points in a file.")
    names = stated.get("columns", COLUMNS).lower()
    header = [name.strip(' "') for name in re.split("[,;\t]", names)]
    if not {"x", "y", "z"} <= set(header):
        raise InputError("its '# columns' line does not name x, y and z. Correct it.")
    axes = [header.index(axis) for axis in "xyz"]
    data = ["" if line.lstrip(' "').startswith("#") else line for line in lines]
    for index in range(next((i for i, line in enumerate(lines) if MARK.match(line)), 0)):
        if not table and not re.search(r"\d[,;\t]", data[index]):
            data[index] = ""  # a title
    sample = next((line for line in reversed(data) if line.strip(rows.PADDING)), "")
    delimiter = next((mark for mark in "\t;" if sample.count(mark) >= max(axes)), ",")
    body = _rejoined([row for row in cells.split(data, delimiter) if any(row[1])], len(header))
    if not body:
        raise InputError("it has no points. Place some, and save it again.")
    needed = min(len(header), max(max(axes) + 2, len(body[0][1])))
    for line, row in body:
        if len(row) < needed:
            raise InputError(f"line {line} has {len(row)} cells, not {needed}. Save it again.")
    words = [row[axis] for _, row in body for axis in axes]
    points = numerals.coordinates(words, lambda i: f"line {body[i // 3][0]}")
    points = points.reshape(-1, 3)
    if len(header) == STATUS:
        points[[len(row) == STATUS + 2 and row[STATUS] in UNPLACED for _, row in body]] = np.nan
    if table:
        points[[row[4] == "0" for _, row in body]] = np.nan
    if request.missing is not None:
        points = rows.mark_missing(points, request.missing)
    if "coordinatesystem" not in stated:
        doubt("it states no coordinate system, so it was taken as RAS, as Slicer takes it.")
    space = spaces.named(stated.get("coordinatesystem", "RAS"))
    points = spaces.turned(points, space, request.space)
    column = header.index("label") if "label" in header else len(header)
    labels = [row[column] if column < len(row) else "" for _, row in body]
    found = Landmarks(points, landmark_names=labels if any(labels) else None, space=request.space)
    return with_origin(found, space=space)


def _rejoined(body: list[cells.Row], width: int) -> list[cells.Row]:
    """Slicer writes a label as it is, so one that ends in a line break cuts its row in two."""
    whole: list[cells.Row] = []
    for line, row in body:
        if (
            whole
            and not row[0]
            and len(row) < width
            and len(whole[-1][1]) + len(row) - 1 in (width, width + 2)
        ):
            whole[-1] = (whole[-1][0], whole[-1][1] + row[1:])
        else:
            whole.append((line, row))
    return whole
