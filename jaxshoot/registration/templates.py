"""The templates of a transfer: each a shape with its landmarks, and all in one space."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError, warn
from jaxshoot.io.frames import unwrapped
from jaxshoot.io.spaces import turned
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare import checks
from jaxshoot.prepare.intake import taken
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.scans import Threshold, is_scan, outlined
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.tidying import as_shape, require_comparable

# Landmarks are not on the template if half of them are this share of its radius away. They may lie
# inside it, but then they spread over this share of its radius at least.
OFF_THE_TEMPLATE, LEAST_EXTENT = 0.1, 0.15
CHECK = "Check that they were placed on it, in the same units and space (RAS or LPS)."


class Template(NamedTuple):
    shape: Shape
    marks: Landmarks
    name: str

    @property
    def points(self) -> Cloud:
        return self.marks.points[0]

    @property
    def is_off(self) -> Bool[np.ndarray, " K"]:
        """Whether each landmark lies off the shape. A missing one does not."""
        return ~self.shape.holds(np.nan_to_num(self.points)) & ~np.isnan(self.points[:, 0])


def as_templates(
    template: Any, landmarks: Any, outline: bool, closed: bool, threshold: Threshold
) -> list[Template]:
    shapes, sets = _each_of(template), _each_of(landmarks)
    if len(shapes) != len(sets):
        raise InputError(
            f"There are {len(shapes)} template(s) and {len(sets)} set(s) of landmarks. Give each "
            "template its own."
        )
    own = [str(getattr(one, "names", "1")[0]) for one in shapes]
    names = own if len(set(own)) == len(own) else [str(k + 1) for k in range(len(own))]
    templates: list[Template] = []
    for name, given, marks in zip(names, shapes, sets, strict=True):
        title = "The template" + f" {quoted(name)}" * (len(names) > 1)
        given = taken(title, outlined(title, given, threshold))
        shape = as_shape(title, given, outline, closed)
        one = Template(shape, _on(shape, getattr(given, "space", None), marks, title), name)
        templates.append(_like(templates[0], one, title) if templates else one)
    return templates


def _each_of(given: Any) -> list[Any]:
    given = unwrapped(given)
    if isinstance(given, Landmarks):
        return [given[k] for k in range(len(given))]
    if isinstance(given, list | tuple) and given:
        first = given[0]
        is_row = isinstance(first, list | tuple) and not any(map(np.iterable, first))
        return [given] if is_row or _has_one_axis(first) else list(given)
    return list(given) if getattr(given, "ndim", 0) == 3 and not is_scan(given) else [given]


def _has_one_axis(item: Any) -> bool:
    return np.isscalar(item) or getattr(item, "ndim", 2) < 2


def _on(shape: Shape, own: str | None, landmarks: Any, title: str) -> Landmarks:
    """The landmarks in the template's own space, RAS or LPS. They may tell which that is."""
    landmarks, it = taken("landmarks", landmarks), "t" + title[1:]
    points = checks.as_shape("landmarks", landmarks).astype(float)
    if points.shape[1] != shape.dim or np.isnan(points).all():
        raise InputError(f"Give landmarks in {shape.dim}-D, as {it} is, and not all missing.")
    marks = landmarks if isinstance(landmarks, Landmarks) else Landmarks(points)
    # Slicer takes a mesh that does not say for LPS.
    spaces = [own] if own else ["LPS", "RAS"] if shape.dim == 3 else [marks.space]
    tried = [turned(points, marks.space, space) for space in spaces]
    present = [one[~np.isnan(one[:, 0])] for one in tried]
    away = [np.median(shape.distances(one)) / shape.radius for one in present]
    if away[best := int(np.argmin(away))] > OFF_THE_TEMPLATE:
        fault = f"The landmarks are not on {it}: half are {away[best]:.0%} of its radius away"
        inside = [k for k, one in enumerate(present) if _may_be_inside(shape, one)]
        if not inside:
            raise InputError(f"{fault}, or more. {CHECK}")
        best = inside[0]
        warn(f"{fault}, or more. They are taken to lie inside it. {CHECK}", UserWarning)
    return Landmarks(tried[best], None, marks.landmark_names, space=spaces[best])


def _may_be_inside(shape: Shape, points: Cloud) -> bool:
    """Most are within the box along its principal axes, and they are not huddled by wrong units."""
    offsets = shape.scattered - shape.centre
    axes = np.linalg.eigh(offsets.T @ offsets)[1]
    own, given = offsets @ axes, (points - shape.centre) @ axes
    is_within = ((given >= own.min(axis=0)) & (given <= own.max(axis=0))).all(axis=1)
    is_huddled = len(points) > 2 and np.sqrt(points.var(axis=0).sum()) < LEAST_EXTENT * shape.radius
    return bool(is_within.mean() > 0.5 and not is_huddled)


def _like(first: Template, other: Template, title: str) -> Template:
    """In the space of the first, and with its landmarks in the same order."""
    require_comparable(first.shape, other.shape, (f"The template {quoted(first.name)}", title))
    points, ours, theirs = other.points, first.marks.landmark_names, other.marks.landmark_names
    if len(points) != len(first.points):
        raise InputError(
            f"{title} has {len(points)} landmarks, but {quoted(first.name)} has "
            f"{len(first.points)}. Give each the same, and mark those that are missing."
        )
    if ours and theirs and ours != theirs and len(set(ours) & set(theirs)) == len(ours):
        points = points[[theirs.index(name) for name in ours]]
        warn(f"{title} lists its landmarks in another order. They are paired by name.", UserWarning)
    spaces = other.marks.space, first.marks.space
    shape = other.shape.with_vertices(turned(other.shape.vertices, *spaces))
    return Template(shape, replace(first.marks, points=turned(points, *spaces)), other.name)
