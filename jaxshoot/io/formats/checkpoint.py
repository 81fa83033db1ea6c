"""Stratovan Checkpoint's .ckpt."""

import re

from jaxshoot._utils.wording import option
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks, with_origin

MARK = re.compile(r'[\s"]*+stratovan\s++checkpoint\s*+\(', re.IGNORECASE)
SECTION = re.compile(r"\[([\w ()]++)\]")
SETTING = re.compile(r"(numberof\w++|units)\s*+:\s*+(.*)", re.IGNORECASE)
# Its number, a type, N or M for missing, flags, the position, a normal, and its name.
POINT = re.compile(
    r'\d++:\s++\S++\s++([a-z])\s++0x\w++((?:\s++[^\s"]++){3})\s[^"]*+"([^"]*+)', re.I
)
SINGLE = re.compile(r"\d++:\s++(\d{1,18})\b")

Lines = list[tuple[int, str]]


def recognises(head: list[str]) -> bool:
    return any(map(MARK.match, head[:5]))


def parse(lines: list[str], request: Request) -> Landmarks:
    sections = _sections(lines)
    if not (listed := _listed(sections, "landmarks", POINT)):
        raise InputError("it has no landmarks. Place some, and save it again.")
    found = rows.Rows()
    for number, point in listed:
        found.add(number, "NA NA NA" if point[1].upper() == "M" else point[2].strip())
    points, names = found.points(3), [point[3] for _, point in listed]
    # The sections that follow show that the last landmark is whole.
    singles = sorted({int(single[1]) for _, single in _listed(sections, "singlepoints", SINGLE)})
    if request.curves == 0:
        if not singles or singles[-1] >= len(points):
            raise InputError(f"its single points cannot be told. Leave out {option('curves', 0)}.")
        points, names = points[singles], [names[row] for row in singles]
    elif len(singles) < len(points):
        doubt(
            f"{len(points) - len(singles)} of its points belong to curves, patches or the like, "
            f"and were read as landmarks. To leave them out, give {option('curves', 0)}. For "
            "semilandmarks, export them from Checkpoint."
        )
    settings = (SETTING.fullmatch(line) for _, line in sections["landmarks"])
    unit = next((s[2].lower() for s in settings if s and s[1].lower() == "units"), "")
    return with_origin(Landmarks(points, None, names if any(names) else None), unit=unit)


def _sections(lines: list[str]) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    current: Lines = []
    for number, line in rows.filled(lines):
        if heading := SECTION.fullmatch(line):
            current = sections.setdefault(heading[1].lower(), [])
        else:
            current.append((number, line))
    return sections


def _listed(
    sections: dict[str, Lines], name: str, pattern: re.Pattern[str]
) -> list[tuple[int, re.Match[str]]]:
    """A section's entries, as many as it announces."""
    claimed, entries = None, []
    for number, line in sections.get(name, ()):
        if setting := SETTING.fullmatch(line):
            if setting[1].lower() != "units":
                claimed = numerals.count(setting[2], f"line {number}")
        elif entry := pattern.match(line):
            entries.append((number, entry))
        else:
            raise InputError(f"line {number} is no point of Checkpoint's. Save it again.")
    if claimed is None:
        raise InputError(f"it is cut short, with no count of its {name}. Save it again.")
    if claimed != len(entries):
        raise InputError(f"it announces {claimed} {name}, and has {len(entries)}. Save it again.")
    return entries
