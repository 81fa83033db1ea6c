"""3D Slicer's markups, .mrk.json. Each list of control points is a specimen."""

import json
import math
import re
from dataclasses import replace
from itertools import accumulate, chain
from typing import Any
from unicodedata import normalize

import numpy as np

from jaxshoot._utils import wording
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import limits, numerals, rows, spaces
from jaxshoot.io.curves import in_turn
from jaxshoot.io.request import READ_EACH, Parsed, Request
from jaxshoot.landmarks import DefaultName, Landmarks, origins, with_origin

# The name by which Slicer knows the format. Nothing is fetched from it.
SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/"
    "Schema/markups-schema-v1.0.3.json#"
)
STATUSES = ("defined", "undefined", "preview", "missing")


def recognises(text: str) -> bool:
    has_keys = re.search(r'"(markups|controlPoints)"\s*+:', text[:2000])
    return bool(has_keys or re.match(r'\s*+(\{\s*+["}]|\[\s*+[\[{])', text))


def parse(text: str, request: Request) -> Parsed:
    document = _load(text)
    markups = document.get("markups") if isinstance(document, dict) else None
    if markups is None or not _is_objects(markups):
        raise InputError("it is JSON, but has no list of 3D Slicer's 'markups'. Export it as CSV.")
    markups = [markup for markup in markups if markup.get("controlpoints")]
    if not markups:
        raise InputError("it has no control points. Place some, and save it again.")
    names = [str(markup.get("name") or "") for markup in markups]
    owners = [wording.specimen(index, name) for index, name in enumerate(names)]
    lists = [
        _list(markup, name or DefaultName(index + 1), owners[index], request)
        for index, (markup, name) in enumerate(zip(markups, names, strict=True))
    ]
    if (units := set(map(_unit, markups))) != {"mm"}:
        doubt(
            f"its lengths are in {wording.listed(sorted(units))}. The numbers are kept as they "
            "are, without the unit, and 3D Slicer takes markups that state none to be in mm."
        )
    if request.curves is not None and any(each.curves for each in lists):
        if not all(each.curves for each in lists):
            return _as_one(lists)
        return lists
    sizes = [each.points.shape[1] for each in lists]
    if len(set(sizes)) > 1:
        if request.may_differ:
            return lists
        odd = next(index for index, size in enumerate(sizes) if size != sizes[0])
        raise InputError(
            f"{owners[odd]} has {sizes[odd]} points, but the first has {sizes[0]}. Save each list "
            "of points in a file of its own.",
            _remedy=READ_EACH,
        )
    labels = _labels(markups[0])
    return replace(
        lists[0],
        points=np.stack(
            [e.points[0, _order(m, labels)] for e, m in zip(lists, markups, strict=True)]
        ),
        names=tuple(each.names[0] for each in lists),
        _origins=tuple(origins(each)[0] for each in lists),
        curves=lists[0].curves if len({each.curves for each in lists}) == 1 else (),
    )


def _as_one(lists: list[Landmarks]) -> Landmarks:
    """Points and curves in one file are parts of one specimen."""
    lists = sorted(lists, key=lambda each: bool(each.curves))
    starts = accumulate((each.points.shape[1] for each in lists), initial=0)
    names = [each.landmark_names or [""] * each.points.shape[1] for each in lists]
    return replace(
        lists[0],
        points=np.concatenate([each.points for each in lists], axis=1),
        landmark_names=tuple(chain(*names)) if any(map(any, names)) else None,
        curves=tuple(
            tuple(start + row for row in curve)
            for start, each in zip(starts, lists, strict=False)
            for curve in each.curves
        ),
    )


def _list(markup: dict[str, Any], name: str, owner: str, request: Request) -> Landmarks:
    points = _points(markup, owner, request)
    if (system := markup.get("coordinatesystem")) is None:
        doubt(f"{owner} states no coordinate system, so it was taken as Slicer's own, LPS.")
    space, labels = spaces.named("LPS" if system is None else system), _labels(markup)
    points = spaces.turned(points, space, request.space)
    kind = str(markup.get("type")).lower()
    curve = in_turn(0, [len(points)] * kind.endswith("curve"), [0] * (kind == "closedcurve"))
    marks = labels if any(labels) else None
    found = Landmarks(points, [name], marks, space=request.space, curves=curve)
    return with_origin(found, unit=_unit(markup), space=space)


def _labels(markup: dict[str, Any]) -> list[str]:
    return [str(point.get("label") or "") for point in markup["controlpoints"]]


def _order(markup: dict[str, Any], labels: list[str]) -> list[int]:
    """The list's rows in the order of `labels`, if it has each once, or else as they are."""
    labels = [normalize("NFC", label) for label in labels]
    row_of = {normalize("NFC", label): row for row, label in enumerate(_labels(markup))}
    if len(row_of) == len(labels) and row_of.keys() == set(labels):
        return [row_of[label] for label in labels]
    return list(range(len(labels)))


def _unit(markup: dict[str, Any]) -> str:
    """A word, or a coded entry such as ["mm", "UCUM", "millimeter"]."""
    unit = markup.get("coordinateunits") or "mm"
    return str(unit[0] if isinstance(unit, list) else unit).strip().lower()


def _load(text: str) -> Any:
    limits.require_count(sum(map(text.count, ",[{")), limits.MAX_CELLS, "values")
    try:
        return json.loads(text, object_pairs_hook=_fields, parse_int=float, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno} is not valid JSON ({error.msg}). Save it again."
        ) from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply to be markups. Export it as CSV.") from None


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        key = key.strip().lower()
        if key in ("label", "name") and isinstance(value, float):
            value = f"{value:.15g}"
        if key in fields and fields[key] != value:
            raise InputError(f"it gives {wording.quoted(key)} two values in one place. Keep one.")
        fields[key] = value
    return fields


def _is_objects(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _points(markup: dict[str, Any], owner: str, request: Request) -> np.ndarray:
    if not _is_objects(markup["controlpoints"]):
        raise InputError(f"the 'controlPoints' of {owner} are not a list of points. Save it again.")
    points = np.full((len(markup["controlpoints"]), 3), np.nan)
    for index, point in enumerate(markup["controlpoints"]):
        place = f"point {index + 1} of {owner}"
        status = str(point.get("positionstatus") or "defined").strip().lower()
        if status not in STATUSES:
            raise InputError(
                f"{place} has the positionStatus {wording.quoted(status)}. Make it one of "
                f"{wording.listed(STATUSES)}."
            )
        if status == "defined" and point.get("position") is not None:
            points[index] = _position(point["position"], place)
        elif status == "defined" and "position" not in point and "positionstatus" in point:
            raise InputError(f"{place} has no position. Save it again.")
    if request.missing is not None:
        points = rows.mark_missing(points, request.missing)
    return points


def _position(position: Any, place: str) -> Any:
    if not isinstance(position, list) or len(position) != 3:
        raise InputError(f"the position of {place} is not three numbers. Correct it.")
    if all(type(value) is float for value in position):
        return position
    words = ["?" if isinstance(v, list | dict) else str(v).strip() for v in position]
    return numerals.coordinates(words, lambda _: place)


def dump(landmarks: Landmarks) -> bytes:
    shapes = spaces.spatial(landmarks, "3D Slicer's markups")
    labels = landmarks.landmark_names or [""] * shapes.shape[1]
    markups = []
    for name, points in zip(landmarks.names, shapes.tolist(), strict=True):
        markup: dict[str, Any] = {} if type(name) is DefaultName else {"name": name}
        markup |= {"type": "Fiducial", "coordinateSystem": landmarks.space or "RAS"}
        markup["controlPoints"] = [
            _control_point(number, label, point)
            for number, (label, point) in enumerate(zip(labels, points, strict=True), 1)
        ]
        markups.append(markup)
    return (json.dumps({"@schema": SCHEMA, "markups": markups}, indent=1) + "\n").encode()


def _control_point(number: int, label: str, point: list[float]) -> dict[str, Any]:
    is_missing = math.isnan(point[0])
    return {
        "id": str(number),
        "label": label,
        "position": [0.0, 0.0, 0.0] if is_missing else point,
        "positionStatus": "undefined" if is_missing else "defined",
    }
