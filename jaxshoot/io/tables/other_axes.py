"""Headings that name the axes, but not as x, y and z: those of an image, or of a patient."""

import re
from dataclasses import replace

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import rows, spaces
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import headings
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import Landmarks, with_origin

# napari and scikit-image number the axes of an array: planes, rows, columns.
ARRAY_AXIS = re.compile(r"(axis|centroid)[-._ ](\d)")
IMAGE_AXES = {"col": "x", "column": "x", "row": "y", "plane": "z"}
# The columns of napari's table of shapes.
SHAPES = {"index": "shape", "vertexindex": "index"}
DIRECTIONS = {"left": "l", "right": "r", "posterior": "p", "anterior": "a", "superior": "s"}


def as_xyz(table: Grid) -> tuple[Grid, str | None]:
    """The table under the usual headings, and the anatomical space that its own named."""
    if not table.header or headings.names_coordinates(table.header[:100], 2):
        return table, None
    words = [re.sub(r"\s*[(\[].*", "", heading[:100].lower()) for heading in table.header]
    letters = [DIRECTIONS.get(word, word) for word in words]
    for space in ("LPS", "RAS"):
        if all(letters.count(letter) == 1 for letter in space.lower()):
            names = dict(zip(space.lower(), "xyz", strict=True))
            return _renamed(table, [names.get(letter) for letter in letters]), space
    found = sorted((m[2], i) for i, word in enumerate(words) if (m := ARRAY_AXIS.fullmatch(word)))
    if len(found) > 3:
        raise InputError(
            f"its points have {len(found)} axes, of which some are time or channel. List x, y and "
            f"z, as in {option('columns', ','.join(table.header[i] for _, i in found[:-4:-1]))}."
        )
    axes = {column: axis for (_, column), axis in zip(found[::-1], "xyz", strict=False)}
    if len(axes) < 2:
        axes = {i: IMAGE_AXES[word] for i, word in enumerate(words) if word in IMAGE_AXES}
        # Beside other columns, a row and a column may be the well of a plate.
        others = (words[i] for i in table.others(list(axes)) if i < len(words))
        is_alone = all(not w or headings.has_role(w) or headings.is_measure(w) for w in others)
        if sorted(axes.values()) not in (["x", "y"], ["x", "y", "z"]) or not is_alone:
            return table, None
    order = [table.header[column] for column in sorted(axes, key=axes.__getitem__)]
    is_reordered = order != [table.header[column] for column in sorted(axes)]
    if is_reordered and not order[0].lower().startswith("axis"):
        doubt(
            f"its columns {listed(order)} were read in that order, since x runs along an image's "
            f"columns. For another, list them, as in {option('columns', ','.join(order[::-1]))}."
        )
    plain = [re.sub(r"\W|_", "", word) for word in words]
    roles = SHAPES if "vertexindex" in plain else {}
    return _renamed(table, [axes.get(i) or roles.get(w) for i, w in enumerate(plain)]), None


def turned(parsed: Parsed, space: str, request: Request) -> Parsed:
    """Into the space that 3D Slicer's markups are read into."""

    def one(shapes: Landmarks) -> Landmarks:
        points = shapes.points
        if request.missing is not None:
            points = rows.mark_missing(points, request.missing)
        points = spaces.turned(points, space, request.space)
        return with_origin(replace(shapes, points=points, space=request.space), space=space)

    return list(map(one, parsed)) if isinstance(parsed, list) else one(parsed)


def _renamed(table: Grid, names: list[str | None]) -> Grid:
    return replace(table, header=[new or old for new, old in zip(names, table.header, strict=True)])
