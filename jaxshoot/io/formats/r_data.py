"""R's .rds and .rda, with landmarks as geomorph, Morpho and Momocs keep them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxshoot._utils.wording import listed, option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import limits
from jaxshoot.io.formats import r_objects
from jaxshoot.io.formats.r_objects import Value
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import cells, headings, table
from jaxshoot.landmarks import DefaultName, Landmarks

# What may hold landmarks, the likeliest first.
ARRAY, LIST, HEADED_TABLE, MATRIX, TABLE = range(5)
DEEPEST = 5


class Found(NamedTuple):
    name: str  # as R spells it, such as plethodon$land
    kind: int
    value: Value
    beside: dict[str, Value]


def recognises(data: bytes) -> bool:
    return bool(r_objects.COMPRESSED.match(data) or r_objects.HEADER.match(data))


def parse(data: bytes, request: Request) -> Parsed:
    name, kind, value, beside = _chosen(list(_search(r_objects.load(data), (), {})), request)
    if kind == ARRAY:
        count, dim, specimens = _shape(value)
        limits.require_count(specimens, limits.MAX_SPECIMENS, "specimens")
        points = value.items.reshape(specimens, dim, count).swapaxes(1, 2)
        return Landmarks(points, _along(value, 2), _along(value, 0), _labels(beside, specimens))
    if kind == LIST:
        labels = _labels(beside, len(value.items))
        return [
            _matrix(each, own, {heading: [column[i]] for heading, column in labels.items()})
            for i, (own, each) in enumerate(zip(_names(value), value.items, strict=True))
        ]
    if kind == MATRIX and request.columns is request.layout is None:
        return _matrix(value, DefaultName(1), {})
    try:
        return table.parse(_lines(value), request)
    except InputError as error:
        raise InputError(f"in its table {quoted(name)}, {error}") from None


def _search(value: Value, path: tuple[str, ...], beside: dict[str, Value]) -> Iterator[Found]:
    name, shape, members = "$".join(path) or "1", _shape(value), _members(value)
    if len(shape) == 3 and shape[1] in (2, 3):
        yield Found(name, ARRAY, value, beside)
    elif len(shape) == 2 or (members and _is_frame(value)):
        header = list(members) or _along(value, 1) or []
        is_matrix = shape[1:] in ((2,), (3,))
        is_headed = headings.names_coordinates(header, 2)
        is_in_order = [*map(headings.axis, header)] in (["x", "y"], ["x", "y", "z"])
        kind = HEADED_TABLE if is_headed and not (is_matrix and is_in_order) else TABLE
        yield Found(name, MATRIX if is_matrix and kind == TABLE else kind, value, beside)
    elif len(path) < DEEPEST:
        widths = {_shape(each)[1:] for each in members.values()}
        if len(members) > 1 and widths in ({(2,)}, {(3,)}):
            yield Found(name, LIST, value, beside)
        for key, member in members.items():
            yield from _search(member, (*path, key), members)


def _chosen(found: list[Found], request: Request) -> Found:
    if not found:
        raise InputError(
            "it has no landmarks. Save an array of landmarks × 2 or 3 dimensions × specimens, a "
            "list of matrices, or a data frame."
        )
    names = [each.name for each in found]
    if request.sheet is None:
        best = min(each.kind for each in found)
        chosen = [each for each in found if each.kind == best]
    else:
        wanted = str(request.sheet)
        chosen = [each for each in found if each.name == wanted]
        chosen = chosen or [each for each in found if each.name.endswith(f"${wanted}")]
        chosen = chosen or [each for i, each in enumerate(found, 1) if str(i) == wanted]
    if len(chosen) != 1:
        names = [each.name for each in chosen] or names
        cause = "several objects that may be" if chosen else f"no object {request.sheet!r} with"
        raise InputError(
            f"it has {cause} landmarks. Choose from {listed(names, 12)}, as in "
            f"{option('sheet', names[0][:80].rpartition('$')[2])}."
        )
    rivals = [e.name for e in found if e.kind <= HEADED_TABLE and e is not chosen[0]]
    if rivals and request.sheet is None:
        doubt(
            f"its {quoted(chosen[0].name)} was read, and {listed(rivals)} left out. To choose, "
            f"give {option('sheet', chosen[0].name[:80].rpartition('$')[2])}."
        )
    return chosen[0]


def _shape(value: Value) -> tuple[int, ...]:
    """Of an array of numbers that is not empty. Anything else has none."""
    sizes = value.attribute("dim")
    if not (isinstance(value.items, np.ndarray) and isinstance(sizes, np.ndarray)):
        return ()
    is_whole = len(sizes) < 4 and (sizes > 0).all() and not (sizes > len(value.items)).any()
    shape = tuple(map(int, sizes)) if is_whole else ()
    return shape if math.prod(shape) == len(value.items) else ()


def _words(value: Value) -> list[str]:
    """A vector or a factor as text. Anything else has none."""
    if not isinstance(value.items, np.ndarray):
        return [item for item in value.items or () if isinstance(item, str)]
    limits.require_count(len(value.items), limits.MAX_CELLS, "cells")
    levels = {float(i): word for i, word in enumerate(_words(_attribute(value, "levels")), 1)}
    numbers = value.items.tolist()
    return [levels.get(n) or repr(n).removesuffix(".0").replace("nan", "NA") for n in numbers]


def _attribute(value: Value, name: str) -> Value:
    return value.attributes.get(name, Value())


def _names(value: Value) -> list[str]:
    given = _words(_attribute(value, "names"))
    given = given if len(given) == len(value.items) else [""] * len(value.items)
    return [name or DefaultName(number) for number, name in enumerate(given, 1)]


def _members(value: Value) -> dict[str, Value]:
    if not (isinstance(value.items, list) and value.items and isinstance(value.items[0], Value)):
        return {}
    members: dict[str, Value] = {}
    for number, (name, member) in enumerate(zip(_names(value), value.items, strict=True), 1):
        members[f"{name} ({number})" if name in members else name] = member
    return members


def _is_frame(value: Value) -> bool:
    """geomorph's own frames are lists, whatever their class says."""
    is_flat = all(len(_shape(member)) < 2 for member in _members(value).values())
    return is_flat and "data.frame" in _words(_attribute(value, "class"))


def _along(value: Value, axis: int) -> list[str] | None:
    """An array's names along an axis."""
    axes = list(_members(_attribute(value, "dimnames")).values())
    names = _words(axes[axis]) if axis < len(axes) else []
    return names if len(names) == _shape(value)[axis] else None


def _matrix(value: Value, name: str, labels: dict[str, list[str]]) -> Landmarks:
    points = value.items.reshape(_shape(value)[::-1]).T
    return Landmarks(points, [name], _along(value, 0), labels)


def _labels(beside: dict[str, Value], count: int) -> dict[str, list[str]]:
    """The vectors with a value for each specimen, also as the columns of a data frame."""
    columns = dict(beside)
    for value in beside.values():
        columns |= _members(value) if _is_frame(value) else {}
    fitting = {k: v for k, v in columns.items() if v.items is not None and len(v.items) == count}
    words = {key: _words(value) for key, value in fitting.items() if len(_shape(value)) < 2}
    return {key: column for key, column in words.items() if len(column) == count}


def _lines(value: Value) -> list[str]:
    """A data frame or a matrix, as write.csv would save it."""
    if shape := _shape(value):
        limits.require_count(shape[0], limits.MAX_LINES, "rows")
        words, names = _words(value), _along(value, 0)
        header = _along(value, 1) or [f"V{number}" for number in range(1, shape[1] + 1)]
        columns = [words[start : start + shape[0]] for start in range(0, len(words), shape[0])]
    else:
        members, rows = _members(value), _attribute(value, "row.names")
        header, columns = list(members), list(map(_words, members.values()))
        names = _words(rows) if isinstance(rows.items, list) else None
    if names:
        header, columns = ["", *header], [names, *columns]
    if len(set(map(len, columns))) > 1:
        raise InputError("the columns differ in length. Save one number or word in each cell.")
    return list(map(cells.joined, [header, *zip(*columns, strict=True)]))
