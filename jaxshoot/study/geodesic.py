"""A study's measurements in the geodesic metric: all its matches."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.wording import listed, option
from jaxshoot.analysis import components, frechet, grouping
from jaxshoot.analysis.coincidences import PENALTY, split_shapes
from jaxshoot.analysis.outliers import outliers
from jaxshoot.batch.distances import distance_matrix
from jaxshoot.batch.job import typical_radius
from jaxshoot.batch.schedule import split_options
from jaxshoot.errors import Doubt, NothingConverged, collected_warnings
from jaxshoot.landmarks import Landmarks
from jaxshoot.matching.options import as_options, chosen_kernel
from jaxshoot.prepare.checks import working_dtype
from jaxshoot.prepare.stacks import as_stack
from jaxshoot.status import failures
from jaxshoot.study import unmarked
from jaxshoot.study.findings import Measures

LOG = logging.getLogger(__name__)


def settled(shapes: Landmarks, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The options with their kernel, and with a penalty if the shapes need one, and why."""
    stack = as_stack("shapes", shapes.points)
    kernel = chosen_kernel(options.get("kernel"), lambda: typical_radius(stack))
    options, dtype = options | {"kernel": kernel}, working_dtype(stack.points)
    is_exact = not as_options(dtype, **split_options(options)[1]).term.allows_splits
    if not (split := is_exact and split_shapes(stack.points, dtype, shapes.names)):
        return options, ""
    return options | {"penalty": float(PENALTY), "sigma2": None}, (
        f"In {len(split)} of the {len(shapes)} specimens "
        f"({listed([shapes.names[k] for k in split], 3)}), landmarks coincide that are apart in "
        f"others, so no exact match exists. All matches allow a miss, by "
        f"{option('penalty', PENALTY)}. That shortens geodesic distances, so compare them only "
        "with those of the same penalty. If it is a slip in digitising, correct it."
    )


def measured(
    given: Landmarks,
    aligned: Landmarks,
    is_tangent: bool,
    out: Path | None,
    aligning: dict[str, Any],
    options: dict[str, Any],
) -> Measures:
    """The pairs are matched from the shapes as given, since a stored run is known by those."""
    names, matrix, failed_pairs = given.names, None, list[Doubt]()
    if not is_tangent:
        LOG.info(f"Matching every pair of {len(names)} specimens...")
        with collected_warnings(UserWarning), collected_warnings() as failed_pairs:
            matrix = distance_matrix(given, out=out, **aligning, **options)
    LOG.info("Finding the mean and its components...")
    with collected_warnings():
        mean = frechet.mean(aligned.points, **options)
    has_no_pair = matrix is not None and not np.triu(matrix.converged, 1).any()
    if mean.matches.converged.sum() < 2 or has_no_pair:
        cause = failed_pairs[0] if failed_pairs else mean.matches.message
        raise NothingConverged(f"Too few matches converged for a study.\n{cause}")
    pca = components.pca(mean)
    matrix = unmarked.tangent_distances(pca, names) if matrix is None else matrix
    failed = _failures(names, failed_pairs, grouping.unreachable(np.isnan(matrix)), mean)
    return Measures(aligned, pca, matrix, outliers(mean), [], failed)


def _failures(
    names: Sequence[str], of_pairs: Sequence[str], lost: Any, mean: frechet.Mean
) -> list[str]:
    """What failed, and what was done about it."""
    texts = [
        f"{summary}\nThey are blank in the distances. For clusters, neighbours and the map, the "
        "shortest way through other specimens stands in for each."
        for summary in of_pairs
    ]
    if left_out := ", ".join(names[k] for k in lost):
        texts.append(f"With no distance to the rest, and left out of those: {left_out}.")
    if summary := failures(np.asarray(mean.matches.status), names.__getitem__):
        texts.append(
            f"From the mean, {summary}\nThose are left out of the mean, the components and the "
            "tests, and their scores are blank."
        )
    if mean.history[-1] > frechet.BALANCED:
        texts.append(
            f"The mean has not settled: it is still off by {mean.history[-1]:.2g} of a typical "
            "specimen's distance from it. The components are those at its last estimate."
        )
    return texts
