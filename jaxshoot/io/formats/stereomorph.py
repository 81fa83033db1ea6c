"""StereoMorph's shape files. They look like XML, but are not: attributes have no quotes."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import curves, numerals, rows
from jaxshoot.io.request import Request
from jaxshoot.landmarks import SCALED, UNSCALED, Landmarks, with_origin

MARK = re.compile(r'[\s"]*+<(shapes|landmarks|curves)[\w.]*+\s++type=', re.IGNORECASE)
OPENING = re.compile(r"<([^<>/=]{1,200}?)\s++(type=[^<>]*+)>(.*)", re.IGNORECASE)
# In order of preference. The plain ones are reconstructed in 3-D.
KINDS = ("", ".scaled", ".pixel")


@dataclass
class Element:
    path: tuple[str, ...]
    line: int
    attributes: dict[str, str]
    lines: list[tuple[int, str]] = field(default_factory=list)


def recognises(head: list[str]) -> bool:
    return any(map(MARK.match, head[:20]))


def parse(lines: list[str], request: Request) -> Landmarks:
    elements = _elements(lines)
    found = {}
    for kind in KINDS:
        for part in ("landmarks", "curves"):
            own = [e for e in elements if e.path and e.path[0].lower() == part + kind]
            matrices = [_matrix(e, part, request) for e in own if e.lines]
            if any(np.isfinite(points).any() for points, _ in matrices):
                found[part, kind] = matrices
    if not found:
        raise InputError("it has no landmarks or curves. Place some, and save it again.")
    _, kind = next(iter(found))
    if left := {part for part, _ in found if (part, kind) not in found}:
        doubt(f"its {listed(left)} are in other units than the rest, and were left out.")
    landmarks = found.get(("landmarks", kind), [])
    matrices = landmarks + found.get(("curves", kind), [])
    if len({points.shape[1] for points, _ in matrices}) > 1:
        raise InputError("some of its points are 2-D, and some 3-D. Save it again.")
    names = [name for _, own in matrices for name in own]
    fixed = sum(len(points) for points, _ in landmarks)
    shape = Landmarks(
        np.concatenate([points for points, _ in matrices]),
        landmark_names=names if all(names) else None,
        curves=curves.in_turn(fixed, [len(points) for points, _ in matrices[len(landmarks) :]]),
    )
    units = (
        e.lines[0][1] for e in elements if e.lines and "".join(e.path).lower() == "scaling.units"
    )
    unit = UNSCALED if kind == ".pixel" else next(units, SCALED).lower()
    return with_origin(shape, unit=unit, by_name=fixed)


def _elements(lines: list[str]) -> list[Element]:
    """Each with its path below <shapes>."""
    elements: list[Element] = []
    opened: list[Element] = []
    for number, line in rows.filled(lines):
        if opening := line[0] == "<" and OPENING.match(line):
            above = opened[-1].path if opened else ()
            path = () if not opened and opening[1].lower() == "shapes" else (*above, opening[1])
            if len(path) > 10:
                raise InputError(f"line {number} is nested too deeply. Save it again.")
            pairs = (word.replace('"', "").partition("=") for word in opening[2].lower().split())
            opened.append(Element(path, number, {key: value for key, _, value in pairs}))
            elements.append(opened[-1])
            line = opening[3]
        content, closing, _ = line.partition("</")
        if opened and content.strip(rows.PADDING):
            opened[-1].lines.append((number, content.strip(rows.PADDING)))
        if closing and opened:
            opened.pop()
    if opened:
        raise InputError(f"it is cut short: line {opened[-1].line} is never closed. Save it again.")
    if len({element.path for element in elements}) < len(elements):
        raise InputError("it has the same element twice. Keep one shape in a file.")
    return elements


def _matrix(element: Element, part: str, request: Request) -> tuple[np.ndarray, list[str]]:
    """The points, and their names."""
    stated, place = element.attributes, f"line {element.line}"
    if stated["type"] != "matrix" or len(element.path) != (1 if part == "landmarks" else 2):
        raise InputError(
            f"{place} holds {quoted(element.path[0])} for several views, or is damaged. Read the "
            "shapes that StereoMorph reconstructs in 3-D, or those of one view."
        )
    body = element.lines[stated.get("colnames") == "true" :]
    # Early versions state no size.
    last = element.lines[-1][1]
    width = len(last.split("\t") if "\t" in last else rows.words(last))
    sizes = {"nrow": len(body), "ncol": width - (stated.get("rownames") == "true")}
    count, dim = (numerals.count(stated.get(key, str(size)), place) for key, size in sizes.items())
    if len(body) != count or dim not in (2, 3):
        raise InputError(
            f"{place} announces {count} points in {dim}-D, and has {len(body)}. Correct it."
        )
    found, names = rows.Rows(), []
    for index, (number, line) in enumerate(body, 1):
        words = line.split("\t") if line.count("\t") >= dim else rows.words(line)
        skip = max(len(words) - dim, 1) if stated.get("rownames") == "true" else 0
        found.add(number, " ".join(words[skip:]))
        names.append(
            " ".join(words[:skip]) if part == "landmarks" else f"{element.path[1]} {index}"
        )
    return found.points(dim), names
