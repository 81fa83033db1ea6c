"""Points in XML: MeshLab's PickPoints, .pp, and Fiji's Name Landmarks and Register, .points."""

import re
from xml.parsers import expat

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError
from jaxshoot.io import limits, numerals
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

ROOT = re.compile(r"<(pickedpoints|namedpointset)[\s>/]", re.IGNORECASE)
XML = re.compile(r"\s*+<(\?xml|!doctype)\s", re.IGNORECASE)
ENTITY = re.compile(r"<!entity", re.IGNORECASE)
# Each program's element, and the attribute that says whether the point was placed.
ELEMENTS = {"point": "active", "pointworld": "set"}
PLACED = {"1": True, "true": True, "0": False, "false": False}


def recognises(text: str) -> bool:
    """Other XML is claimed too, to be refused as what it is."""
    return bool(XML.match(text) or ROOT.search(text, 0, 2**16))


def parse(text: str, request: Request) -> Landmarks:
    if ENTITY.search(text):
        raise InputError("its XML defines entities, which are never expanded. Delete them.")
    if "<VTKFile" in text[:1000]:
        raise InputError("it is VTK's XML, which is not read. Save it as legacy .vtk, or as .ply.")
    if not (root := ROOT.search(text)):
        raise InputError("it is XML, but not the points of MeshLab or Fiji. Export it as CSV.")
    limits.require_count(text.count("<"), limits.MAX_LINES, "elements")
    lines, names, words = [], [], []
    parser = expat.ParserCreate()

    def note(element: str, given: dict[str, str]) -> None:
        if flag := ELEMENTS.get(element.lower()):
            attributes = {key.lower(): value.strip() for key, value in given.items()}
            lines.append(parser.CurrentLineNumber)
            names.append(attributes.get("name", ""))
            words.extend(_coordinates(attributes, flag, lines[-1]))

    parser.StartElementHandler = note
    try:
        # What stands above the root is never parsed, so no DOCTYPE can act.
        parser.Parse("\n" * text.count("\n", 0, root.start()) + text[root.start() :], True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno} is not valid XML ({expat.ErrorString(error.code)}). Correct it."
        ) from None
    if not lines:
        raise InputError("it has no points. Place some, and save it again.")
    points = numerals.coordinates(words, lambda word: f"line {lines[word // 3]}")
    return Landmarks(points.reshape(-1, 3), landmark_names=names if any(names) else None)


def _coordinates(attributes: dict[str, str], flag: str, line: int) -> list[str]:
    state = attributes.get(flag, "1")
    if state.lower() not in PLACED:
        raise InputError(f"line {line} has {flag}={quoted(state)}. Make it true or false, 1 or 0.")
    if not PLACED[state.lower()]:
        return ["", "", ""]
    if not attributes.keys() >= {*"xyz"}:
        raise InputError(f"line {line} has a point that lacks x, y or z. Save it again.")
    return [attributes[axis] for axis in "xyz"]
