"""Where a study's surface comes from: one specimen's mesh, an atlas, or the shapes' own faces."""

import os
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import Shape
from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io import reader, spaces
from jaxshoot.landmarks import Landmarks
from jaxshoot.plot.surface import Surface
from jaxshoot.prepare.alignment import align
from jaxshoot.registration import cells, tidying
from jaxshoot.registration.atlases import Atlas

# The vertices that are kept, and the landmarks of each specimen that are tried against a mesh.
MOST_VERTICES, TRIED = 12_000, 50
# Landmarks lie on a mesh if half of them are within this share of its radius.
ON_THE_MESH = 0.05


def of_mesh(mesh: Any, given: Landmarks) -> Surface:
    """With the landmarks of the specimen that it is of: the one whose landmarks lie on it."""
    if isinstance(mesh, str | os.PathLike):
        with collected_warnings(spaces.OtherSpace):
            mesh = reader.read(mesh)
    if not isinstance(mesh, Landmarks) or mesh.faces is None or not len(mesh.faces):
        raise InputError("mesh (--mesh) has no faces. Give a surface, such as a PLY or STL file.")
    if {mesh.points.shape[2], given.points.shape[2]} != {3}:
        raise InputError("A mesh (--mesh) is drawn only with landmarks in 3-D. Leave it out.")
    shape = tidying.thinned(tidying.as_shape("The mesh", mesh, False, True), MOST_VERTICES)
    some = given.points[:, :: 1 + given.points.shape[1] // TRIED]
    # A file may not say whether it is in RAS or LPS, so the landmarks have the last word.
    stated, gaps = spaces.signs(3, mesh.space, given.space), []
    for signs in (stated, stated * spaces.signs(3, "RAS", "LPS")):
        distances = shape.distances(np.nan_to_num(some * signs).reshape(-1, 3))
        known = np.ma.masked_array(distances.reshape(some.shape[:2]), np.isnan(some[..., 0]))
        gaps.append(np.ma.median(known, axis=1).filled(np.inf) / shape.radius)
    is_turned, specimen = divmod(int(np.argmin(gaps)), len(given))
    if np.min(gaps) > ON_THE_MESH:
        raise InputError(
            "No specimen's landmarks lie on the mesh. Give the mesh on which one of them was "
            "digitised, and the landmarks as they were digitised, before any alignment."
        )
    origin = f"the mesh of {quoted(given.names[specimen])}"
    vertices = shape.vertices * (signs if is_turned else stated)
    return Surface(vertices, shape.cells, given.points[specimen], origin)


def of_atlas(atlas: Atlas) -> Surface | None:
    mean = atlas.mean_shape
    if mean.faces is None or mean.points.shape[2] != 3:
        return None
    return Surface(mean.points[0], cells.triangles(mean.faces), atlas.template, "the atlas's mean")


def of_faces(given: Landmarks) -> Surface | None:
    if given.faces is None or not len(given.faces) or given.points.shape[2] != 3:
        return None
    fullest = given[int(np.isnan(given.points).sum(axis=(1, 2)).argmin())]
    own = Surface(None, cells.triangles(given.faces), fullest.points[0], "the shapes' own faces")
    if given.points.shape[1] <= MOST_VERTICES:
        return own
    shape = tidying.thinned(tidying.as_shape("The mesh", fullest, False, True), MOST_VERTICES)
    return own._replace(vertices=shape.vertices, triangles=shape.cells)


def laid_on(surface: Surface, mean: Shape, reflect: bool) -> Surface:
    """In the study's frame, so that the spline has only to bend it."""
    pose = align(surface.landmarks, mean, reflect=reflect)
    is_mirrored = surface.vertices is not None and np.linalg.det(pose.rotation) < 0
    return surface._replace(
        vertices=None if surface.vertices is None else pose.apply(surface.vertices),
        triangles=surface.triangles[:, ::-1] if is_mirrored else surface.triangles,
        landmarks=pose.points,
    )
