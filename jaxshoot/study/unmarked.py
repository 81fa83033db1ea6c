"""A study of shapes that have no landmarks, through an atlas."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from jaxshoot.analysis.components import PCA
from jaxshoot.batch.distances import DistanceMatrix
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io import folders
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare.stacks import Stack
from jaxshoot.registration.atlases import Atlas, AtlasDoubt, atlas, labelled
from jaxshoot.registration.atlases import specimens as specimens
from jaxshoot.registration.scans import is_from_image, is_scan

# With more shapes in an atlas, a match for every pair would take many minutes.
MOST_MATCHED = 100
OFFER = (
    "If the points do not correspond, let an atlas find some that do: give --outline for outlines, "
    "or --atlas for surfaces and clouds (in Python, outline=True or atlas=True)."
)


class TangentDistances(DistanceMatrix):
    """Distances between the momenta at the mean, in the kernel's inner product."""


def joined(stack: Stack) -> Landmarks:
    """The specimens as one collection, which they are only if their landmarks correspond."""
    is_ragged = len(set(stack.counts.tolist())) > 1
    if is_ragged and not stack.files:
        raise InputError(
            f"The shapes have from {stack.counts.min()} to {stack.counts.max()} points. Put a row "
            f"of NaN wherever one lacks a landmark. {OFFER}"
        )
    try:
        return folders.joined(stack.files) if stack.files else Landmarks(stack.points)
    except InputError as error:
        if not is_ragged:
            raise
        raise with_offer(error) from None


def with_offer(error: InputError) -> InputError:
    """The offer takes the place of the advice to use `read_each`."""
    return InputError(error._cause, _remedy=OFFER)


def are_images(shapes: Any) -> bool:
    """Or their surfaces. Neither has landmarks."""
    is_list = isinstance(shapes, list | tuple)
    return is_list and any(is_scan(one) or is_from_image(one) for one in shapes)


def curve_of(found: Atlas, files: list[Landmarks], outline: bool, closed: bool) -> tuple[int, ...]:
    """The atlas's points in order, if its shapes are outlines."""
    is_traced = all(is_from_image(file) and len(file.curves) == 1 for file in files)
    if not is_traced and (not outline or any(map(is_from_image, files))):
        return ()
    return (*range(len(found.template)), *[0] * (closed or is_traced))


def stand_in(files: list[Landmarks]) -> Landmarks:
    """Their names and labels alone, so that a table of groups is checked before the long wait."""
    return labelled(np.zeros((len(files), 1, 1)), files)


def atlas_of(shapes: Any, **options: Any) -> Atlas:
    """Its doubts come with the study's."""
    with collected_warnings(AtlasDoubt):
        return atlas(shapes, **options)


def tangent_distances(pca: PCA, names: tuple[str, ...]) -> TangentDistances:
    """A pair has failed if either shape's match to the mean has."""
    matches = pca.mean.matches
    own = np.asarray(matches.status)
    status = np.where(np.asarray(matches.converged)[:, None], own[None], own[:, None])
    distances = cdist(pca.scores, pca.scores)
    np.fill_diagonal(distances, 0)
    return TangentDistances(distances, status, matches.kernel, names, names)
