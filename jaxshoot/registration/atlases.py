"""`atlas`: a mean template, and corresponding points on shapes that had none."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray

from jaxshoot._utils import annotations
from jaxshoot._utils.parameters import as_count
from jaxshoot._utils.wording import listed, quoted
from jaxshoot.batch.tasks import each
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import Doubt, InputError, collected_warnings, warn
from jaxshoot.io.frames import unwrapped
from jaxshoot.landmarks import DefaultName, Landmarks
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.prepare.intake import taken
from jaxshoot.registration import records
from jaxshoot.registration.atlas_folder import AtlasFolder
from jaxshoot.registration.cells import Cloud, segments
from jaxshoot.registration.doubts import NotConverged
from jaxshoot.registration.records import MeanRecord, Record
from jaxshoot.registration.register import Method, between, in_space
from jaxshoot.registration.result import Registration
from jaxshoot.registration.scans import FOUND, Threshold, as_threshold, is_from_image, outlined
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.shape_files import MESH_SUFFIXES
from jaxshoot.registration.tidying import as_shape, require_comparable, thinned

LOG = logging.getLogger(__name__)

ON_A_CURVE, ON_A_SURFACE = 64, 256
# The template moves to the mean this many times, each time by at most so many shapes.
ROUNDS, MOST_AVERAGED = 2, 32
# The vertices of the template, which has to follow each move.
TEMPLATE_VERTICES = {"outline": 512, "mesh": 10_000, "cloud": 10_000}


class AtlasDoubt(UserWarning):
    """Some shapes of an atlas should be checked by eye."""


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """The mean of S shapes, and N points that correspond on all of them.

    Attributes:
        template: the (N, d) points on the mean shape.
        mean_shape: the whole of that shape: its vertices, and its faces if it is a mesh.
        landmarks: the template carried onto each shape, with the shapes' names and labels.
        gaps: (S,) how far each shape is from the warped template, as a share of its RMS radius.
        converged: (S,) whether each registration converged.
        doubts: for each shape, the reasons to check it by eye.

    Examples:
        >>> found = js.atlas([js.shapes.heart(60), js.shapes.heart(90) * [1.2, 1]], outline=True)
        >>> js.align(found.points)
        Alignment: 2 shapes of 64 landmarks in 2-D
    """

    template: annotations.Shape
    mean_shape: Landmarks
    landmarks: Landmarks
    gaps: Float[ndarray, " S"]
    converged: Bool[ndarray, " S"]
    doubts: tuple[tuple[Doubt, ...], ...]

    @property
    def points(self) -> annotations.Shapes:
        """(S, N, d), each in its shape's own frame. Align them before `pca`."""
        return self.landmarks.points

    @property
    def notes(self) -> list[str]:
        """Each kind of doubt, with the shapes that it is about."""
        kinds: dict[str, list[str]] = {}
        for name, doubts in zip(self.landmarks.names, self.doubts, strict=True):
            for doubt in doubts:
                kinds.setdefault(getattr(doubt.kind, "summary", doubt), []).append(name)
        return [
            f"{kind}, for {len(names)} of the {len(self.gaps)} shapes: {listed(names)}."
            for kind, names in kinds.items()
        ]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> ndarray:
        return np.array(self.points, dtype, copy=copy)

    def __repr__(self) -> str:
        shapes, count, dim = self.points.shape
        gaps = f"median gap {np.nanmedian(self.gaps):.2%} of the radius"
        return f"Atlas: {shapes} shapes, {count} points in {dim}-D, {gaps}"


def atlas(
    shapes: Any,
    *,
    count: int | None = None,
    template: Any = None,
    align: bool = True,
    keep_size: bool = False,
    reflect: bool = False,
    outline: bool = False,
    closed: bool = True,
    kernel: Kernel | None = None,
    level: float | None = None,
    label: float | None = None,
    progress: bool | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Atlas:
    """Give shapes corresponding points, by registering their mean to each.

    Args:
        shapes: two or more outlines, meshes or clouds of any sizes, as from `read_each`, or
            masks or scans, as from `read_image`.
        count: N, the number of points; by default 64 on a curve, and 256 on a surface.
        template: the shape that the mean starts from, and keeps the frame of; by default a
            typical one of them.
        align: as in `register`, and so are `keep_size`, `reflect`, `outline`, `closed`, `kernel`.
        level: for images, as in `surface`, and so is `label`.
        progress: show a bar; by default, in a terminal or a notebook.
        out: a folder that keeps each result, so that the same call goes on after a stop.

    Returns:
        An `Atlas`. `analyze` takes it, and `align` its `points`. Warnings name doubtful shapes.

    Examples:
        >>> hearts = [js.shapes.heart(60), js.shapes.heart(90) * [1.2, 1]]
        >>> js.atlas(hearts, outline=True).points.shape
        (2, 64, 2)
    """
    threshold = as_threshold(level, label)
    files = specimens(shapes, threshold)
    template = outlined("The template", template, threshold)
    # Formats of images differ in their spaces, so all are turned into the first that is stated.
    space = next(filter(None, (getattr(one, "space", None) for one in (template, *files))), None)
    files = [in_space(file, space) if is_from_image(file) else file for file in files]
    names = [file.names[0] for file in files]
    tidy = [as_shape(f"Shape {quoted(file.names[0])}", file, outline, closed) for file in files]
    first = (
        _typical(tidy) if template is None else as_shape("The template", template, outline, closed)
    )
    for name, shape in zip(names, tidy, strict=True):
        require_comparable(first, shape, ("The template", f"Shape {quoted(name)}"))
    count = as_count("count", _usual_count(first) if count is None else count, least=3)
    method = Method(as_aligning(align, keep_size, reflect), kernel)

    start = _as_template(first)
    folder = AtlasFolder(None if out is None else Path(out), method, start, threshold)
    LOG.info(f"Finding the mean of {len(tidy)} shapes...")
    some = [
        tidy[k] for k in np.linspace(0, len(tidy) - 1, min(len(tidy), MOST_AVERAGED), dtype=int)
    ]
    mean = folder.mean(start, some, partial(_mean, start, some, method, progress))
    LOG.info("Carrying it onto each...")
    points = mean.samples(count).points

    def carried(index: int) -> Record:
        make = partial(_carried, mean, points, tidy[index], method)
        return folder.carried(index, mean, points, tidy[index], make)

    done = each(carried, range(len(tidy)), progress)
    folder.close()
    landmarks = labelled(np.array([one.points for one in done]), files)
    faces = mean.cells if mean.kind == "mesh" else None
    result = Atlas(
        points,
        Landmarks(mean.vertices, ["mean"], faces=faces, space=landmarks.space),
        landmarks,
        np.array([one.relative_gap for one in done]),
        np.array([one.converged for one in done]),
        tuple(tuple(one.doubts) for one in done),
    )
    for note in result.notes:
        warn(note, AtlasDoubt)
    return result


def specimens(shapes: Any, threshold: Threshold = FOUND) -> list[Landmarks]:
    """One `Landmarks` for each shape, with its name or its number. An image gives its surface."""
    shapes = unwrapped(shapes)
    if isinstance(shapes, str) or not hasattr(shapes, "__len__"):
        raise InputError("shapes must be a list of shapes. Read files with read_each first.")
    files: list[Landmarks] = []
    for index in range(len(shapes)):
        name = str(len(files) + 1)
        one = taken(f"Shape {name}", outlined(f"Shape {name}", shapes[index], threshold))
        if is_from_image(one) and type(one.names[0]) is DefaultName and one.names == ("1",):
            one = replace(one, names=(name,))
        if not isinstance(one, Landmarks):
            if one.ndim != 2 or not one.size:
                raise InputError(f"Shape {name} must be (M, d) points, not of shape {one.shape}.")
            one = Landmarks(one, [name])
        files += [one[k] for k in range(len(one))]
    files = _without_landmark_files(files)
    if len(files) < 2:
        raise InputError(f"There are {len(files)} shape(s). An atlas needs at least 2.")
    return files


def _without_landmark_files(files: list[Landmarks]) -> list[Landmarks]:
    """A folder of meshes often holds each one's landmarks too, as skull.csv beside skull.ply."""
    names = [str(file.names[0]) for file in files]
    meshes = {
        name.rpartition(".")[0]
        for name, file in zip(names, files, strict=True)
        if file.faces is not None and name.lower().endswith(MESH_SUFFIXES)
    }
    are_landmarks = [
        file.faces is None and any(name.startswith(f"{mesh}.") for mesh in meshes)
        for name, file in zip(names, files, strict=True)
    ]
    if skipped := list(compress(names, are_landmarks)):
        text = f"Left out {listed(skipped)}, as the landmarks of the meshes of the same names."
        warn(text, UserWarning)
    return [file for file, is_skipped in zip(files, are_landmarks, strict=True) if not is_skipped]


def labelled(points: annotations.Shapes, files: Sequence[Landmarks]) -> Landmarks:
    """With the files' names, and the labels and the space that all of them have."""
    labels = {
        heading: [file.labels[heading][0] for file in files]
        for heading in files[0].labels
        if all(heading in file.labels for file in files)
    }
    space = files[0].space if all(file.space == files[0].space for file in files) else None
    return Landmarks(points, [file.names[0] for file in files], labels=labels, space=space)


def _usual_count(shape: Shape) -> int:
    return ON_A_CURVE if shape.is_curve else ON_A_SURFACE


def _typical(shapes: Sequence[Shape]) -> Shape:
    """The one whose points' distances from its centre are most like those of the rest."""

    def profile(shape: Shape) -> ndarray:
        reach = np.linalg.norm(shape.scattered - shape.centre, axis=1) / shape.radius
        return np.quantile(reach, np.linspace(0.02, 0.98, 25))

    alike = [s for s in shapes if (s.dim, s.kind) == (shapes[0].dim, shapes[0].kind)]
    profiles = np.array([profile(replace(shape)) for shape in alike])
    return alike[np.abs(profiles - np.median(profiles, axis=0)).sum(axis=1).argmin()]


def _as_template(shape: Shape) -> Shape:
    most = TEMPLATE_VERTICES[shape.kind]
    if shape.kind == "outline":
        return Shape(shape.samples(most).points, segments(most, not shape.is_open), "outline")
    return thinned(shape, most)


def _mean(
    mean: Shape, shapes: Sequence[Shape], method: Method, progress: bool | None
) -> MeanRecord:
    for _ in range(ROUNDS):
        mean = _moved_to_mean(mean, each(partial(_fit, method, mean), shapes, progress))
    return MeanRecord(mean.vertices.tolist())


def _moved_to_mean(template: Shape, fits: Sequence[Registration]) -> Shape:
    """Shoot with the mean of the momenta. All the fits have the same control points."""
    good = [fit for fit in fits if fit.converged] or fits
    momenta = []
    for fit in good:
        own, pose = np.asarray(fit.momenta, float), fit.alignment
        momenta.append(own if pose is None else own @ pose.rotation.T / pose.scale)
    # It is done in the frame of one of the fits, where that fit's kernel has the right width.
    model = good[0]
    mean: Any = np.mean(momenta, axis=0)
    if (pose := model.alignment) is not None:
        mean = pose.scale * mean @ pose.rotation
    start = model._start._replace(momenta=mean.astype(model.momenta.dtype))
    moved = np.asarray(replace(model, _start=start).warp(template.vertices), float)
    if not np.isfinite(moved).all():
        return template
    return template.with_vertices(moved if pose is None else pose.undo(moved))


def _carried(mean: Shape, points: Cloud, shape: Shape, method: Method) -> Record:
    fit = _fit(method, mean, shape)
    doubts = fit.doubts + (NotConverged.record(),) * (not fit.converged)
    with collected_warnings():
        return records.record_of(fit, fit.warp(points), doubts)


def _fit(method: Method, source: Shape, target: Shape) -> Registration:
    with collected_warnings(Warning):
        # A copy, since what a shape caches would add up over a large collection.
        return between(source, replace(target), method)
