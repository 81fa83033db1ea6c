"""The landmark sets of Amira and Avizo, .landmarkAscii and .landmarkBin. Each set is a specimen."""

import re

import numpy as np

from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows, text
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks, with_origin

MARK = re.compile(rb'^[ \t"]*+#[ \t]*+(?:amiramesh|avizo|hypermesh)\b([^\n]*+)', re.I | re.M)
COUNT = re.compile(r"\b(?:define\s++|n)markers\s++(\w++)", re.IGNORECASE)
SETS = re.compile(r"\bnumsets\s++(\d{1,9})", re.IGNORECASE)
UNIT = re.compile(r'\bunits\s*+\{\s*+coordinates\s++"++(\w++)', re.IGNORECASE)
DECLARATION = re.compile(
    r"\bmarkers\s*+\{\s*+float\s*+\[\s*+3\s*+\]\s*+coordinates(\d{0,9})\s*+\}[\s=]*+@(\d{1,9})",
    re.I,
)
SECTION = re.compile(rb'(?<=[\r\n])[ \t"]*+@(\d{1,9})[ \t\r,;"]*+(?:\n|\Z)')


def recognises(data: bytes) -> bool:
    found = MARK.search(data, 0, 2000)
    return bool(found and re.search(rb"(?i)ascii|binary", found[1]))


def parse(data: bytes, request: Request) -> Landmarks:
    mark, first = MARK.search(data), SECTION.search(data)
    header = data[: first.start() if first else 2**16].decode("latin-1")
    declared = sorted((int(number or 1), int(at)) for number, at in DECLARATION.findall(header))
    if not (mark and (claim := COUNT.search(header)) and declared):
        raise InputError("it is Amira's, but declares no landmarks. Save a landmark set.")
    count = numerals.count(claim[1], "its header")
    if not first or not count:
        raise InputError("it has no landmarks. Check that it was saved whole.")
    if (sets := SETS.search(header)) and int(sets[1]) != len(declared):
        raise InputError(
            f"it announces {sets[1]} set(s) of landmarks, but declares {len(declared)}. Correct it."
        )
    wanted = [section for _, section in declared]
    if b"binary" in mark[1].lower():
        order = "<" if b"little" in mark[1].lower() else ">"
        shapes = _binary(data, wanted, count, order)
    else:
        shapes = _text(text.lines(text.decode(data)), wanted, count, header, request)
    unit = UNIT.search(header)
    return with_origin(Landmarks(shapes), unit=unit[1].lower() if unit else "")


def _text(
    lines: list[str], wanted: list[int], count: int, header: str, request: Request
) -> np.ndarray:
    sections: dict[int, rows.Rows] = {}
    current = None
    for number, line in rows.filled(lines):
        if start := line[0] == "@" and re.fullmatch(r"@([0-9]{1,9})", line):
            if int(start[1]) in sections:
                raise InputError(f"line {number} begins a second {line}. Keep one.")
            current = sections[int(start[1])] = rows.Rows()
        elif current is not None and line[0] != "#":
            current.add(number, line)
    known = set(map(int, re.findall(r"@([0-9]{1,9})", header)))
    if extra := [section for section, found in sections.items() if found and section not in known]:
        doubt(f"its header does not declare the block @{extra[0]}, so that was left out.")
    for section in wanted:
        if (size := len(sections.get(section, ()))) != count:
            raise InputError(
                f"it announces {count} landmarks, but its block @{section} has {size} line(s). "
                "Correct the count, or restore the lines."
            )
    return np.stack([sections[section].points(3) for section in wanted])


def _binary(data: bytes, wanted: list[int], count: int, order: str) -> np.ndarray:
    shapes, at = {}, 0
    while found := SECTION.search(data, at):
        at = found.end()
        if int(found[1]) in wanted and at + 12 * count <= len(data):
            shapes[int(found[1])] = np.frombuffer(data, f"{order}f4", 3 * count, at).reshape(-1, 3)
            at += 12 * count
    if shapes.keys() != set(wanted):
        raise InputError(f"it is cut short: a set lacks its {count} landmarks. Save it again.")
    with np.errstate(invalid="ignore"):
        return np.array([shapes[section] for section in wanted], float)
