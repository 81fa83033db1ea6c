"""`analyze`: one whole study of a collection."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import Shapes, ShapesLike
from jaxshoot._utils.room import require_room
from jaxshoot._utils.wording import listed, option
from jaxshoot.analysis import components, frechet, grouping
from jaxshoot.analysis.coincidences import PENALTY, split_shapes
from jaxshoot.analysis.outliers import outliers
from jaxshoot.batch.distances import distance_matrix
from jaxshoot.batch.job import typical_radius
from jaxshoot.batch.processes import jointly, team_of
from jaxshoot.batch.schedule import ScheduleName, scheduling, split_options
from jaxshoot.errors import Doubt, InputError, NothingConverged, collected_warnings, warn
from jaxshoot.landmarks import origins
from jaxshoot.matching.options import as_options, chosen_kernel
from jaxshoot.plot import wireframe
from jaxshoot.prepare import alignment, warning_signs
from jaxshoot.prepare.checks import working_dtype
from jaxshoot.prepare.stacks import Stack, as_stack
from jaxshoot.registration.atlases import Atlas
from jaxshoot.status import failures
from jaxshoot.study import folder, questions, unmarked
from jaxshoot.study.groups import groups_of, spellings
from jaxshoot.study.result import Study

LOG = logging.getLogger(__name__)

# The least memory for each two specimens, in bytes. Even `tangent` needs several full matrices.
PAIR_BYTES = 56


@jointly
def analyze(
    shapes: ShapesLike | Atlas,
    *,
    groups: Sequence[Any] | str | os.PathLike[str] | None = None,
    group_by: str | None = None,
    out: str | os.PathLike[str] | None = None,
    title: str = "Shape analysis",
    clusters: int | None = None,
    align: bool = True,
    keep_size: bool = False,
    reflect: bool = False,
    model: str | None = None,
    data: Any = None,
    within: str | None = None,
    lines: Any = None,
    atlas: bool = False,
    outline: bool = False,
    closed: bool = True,
    tangent: bool | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Study a collection: its mean, its principal components, distances, clusters and tests.

    Args:
        shapes: three or more specimens with the same landmarks, as from `read`, or an `Atlas`.
        groups: each specimen's group, or the path of a table of them, or the heading of one of
            the shapes' own labels. By default it is their only label, if they have one.
        group_by: the column of groups, if there are several.
        out: a folder for the results. The same call goes on with a study that was stopped.
        title: the heading of the page in that folder.
        clusters: how many; by default, the number with the best silhouette.
        align: take out position, orientation and size first.
        keep_size: align without scaling.
        reflect: align by a mirror image, where that fits better.
        model: what to test, as a formula for `anova`. It may name `size`, `group`, the shapes'
            own labels, and the columns of `data` or of the table of groups. With groups, the
            default is "log(size) + group". It is run as code, so it must come from you.
        data: further variables, as a table or a mapping of sequences, in the specimens' order.
        within: the variable that names each specimen's subject, for repeated measures.
        lines: how pictures join the landmarks: "closed" or "open" for an outline, "none", pairs
            of landmarks counted from 0, or a file of pairs counted from 1. By default, the shapes'
            own wireframe or faces, or else the outline that they form, or else near neighbours.
        atlas: first find corresponding points with `atlas`, for shapes that have none.
        outline: the same, for points that are in order along a curve.
        closed: whether such an outline's last point joins its first.
        tangent: take the distances between the momenta at the mean, which needs no match for each
            pair. It is the default for an atlas of more than 100 shapes.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: those of `match`, such as `kernel` and `penalty`.

    Returns:
        A `Study`. If some matches fail, it does without them, and a warning says how.

    Examples:
        >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)]
        >>> study = js.analyze(shapes, groups=["round", "round", "long", "long"])
        >>> study.clusters.labels.tolist(), study.classification.accuracy
        ([0, 0, 1, 1], 1.0)
    """
    options |= scheduling(schedule, devices, chunk_size, progress)
    aligning = alignment.as_aligning(align, keep_size, reflect)
    run: dict[str, Any] = {"align": align, "keep_size": keep_size, "reflect": reflect}
    writes = team_of(devices).leads
    if out is not None and writes:
        folder.require_ours(Path(out))
    if (atlas or outline) and not isinstance(shapes, Atlas):
        _require_room(len(unmarked.specimens(shapes)))
        if model is None:  # a model may do without groups
            with collected_warnings(UserWarning):
                groups_of(unmarked.stand_in(shapes), groups, group_by)
        kept = {"progress": progress, "out": Path(out, folder.ATLAS) if out and writes else None}
        shapes = unmarked.atlas_of(shapes, outline=outline, closed=closed, **kept, **run)
    of_atlas: list[str] = []
    if isinstance(shapes, Atlas):
        tangent = len(shapes.gaps) > unmarked.MOST_MATCHED if tangent is None else tangent
        of_atlas, shapes = shapes.notes, shapes.landmarks
    stack = as_stack("shapes", shapes)
    _require_room(len(stack.points))
    with collected_warnings(Warning, pass_on=True) as doubts:
        given = unmarked.joined(stack)
    names, (pairs, misfit) = given.names, wireframe.chosen(lines, given)
    if len(names) < 3:
        raise InputError(f"There are {len(names)} specimen(s). A study needs at least 3.")
    if clusters and clusters > len(names):
        raise InputError(f"There are {len(names)} specimens. Ask for at most as many clusters.")

    aligned = alignment.align(given, **aligning) if aligning else None
    points = given.points if aligned is None else aligned.points
    with collected_warnings(Warning, pass_on=True) as of_tables:
        question = questions.posed(given, aligned, groups, group_by, model, data, within)
    labels = question.groups
    units = warning_signs.units(names, points) or warning_signs.scales([given], aligning)
    signs = [spellings(labels or ()), warning_signs.mirrors(names, points), units, misfit]
    signs += of_atlas
    warning_signs.warn_of(*signs)
    of_reading = [doubt for origin in origins(given) for doubt in origin.doubts]
    notes = list(dict.fromkeys(filter(None, [*of_reading, *doubts, *of_tables, *signs])))
    stack = stack._replace(points=points)
    options["kernel"] = chosen_kernel(options.get("kernel"), lambda: typical_radius(stack))
    _require_matches(names, stack, options)

    matrix, failed_pairs = None, list[Doubt]()
    if not tangent:
        LOG.info(f"Matching every pair of {len(names)} specimens...")
        with collected_warnings(UserWarning), collected_warnings() as failed_pairs:
            matrix = distance_matrix(given, out=out and Path(out, folder.MATCHES), **run, **options)
    LOG.info("Finding the mean and its components...")
    with collected_warnings():
        mean = frechet.mean(points, **options)
    has_no_pair = matrix is not None and not np.triu(matrix.converged, 1).any()
    if mean.matches.converged.sum() < 2 or has_no_pair:
        cause = failed_pairs[0] if failed_pairs else mean.matches.message
        raise NothingConverged(f"Too few matches converged for a study.\n{cause}")
    pca = components.pca(mean)
    matrix = unmarked.tangent_distances(pca, names) if matrix is None else matrix

    lost = grouping.unreachable(np.isnan(matrix))
    rival = procrustes_distances(points, aligning)
    found = _grouped(matrix.distances, rival, lost, labels, clusters)
    failed = _failures(names, failed_pairs, lost, mean)
    answers, untested = questions.answered(question, given.with_points(points), pca)
    warning_signs.warn_of(*untested)
    notes += untested
    drawn = wireframe.guessed(mean.shape) if pairs is None else pairs
    measured = given.with_points(points), labels, aligned, pca, matrix, *found
    study = Study(*measured, notes, failed, *answers, outliers(mean), drawn, question.variables)
    if out is not None and writes:
        study.save(out, title)
    if failed:
        warn("\n".join(failed))
    return study


def procrustes_distances(points: Shapes, aligning: dict[str, bool] | None) -> np.ndarray:
    """The RMS distance between the landmarks that two shapes share, after aligning that pair."""
    present = ~np.isnan(points[..., 0])
    matrix = np.full((len(points), len(points)), np.nan)
    for row, shape, own in zip(matrix, points, present, strict=True):
        shared = (present & own).any(axis=1)
        if not own.any():
            continue
        others = points[shared]
        if aligning is not None:
            others = alignment.align(others, shape, **aligning).points
        row[shared] = np.sqrt(np.nanmean(((others - shape) ** 2).sum(axis=2), axis=1))
    np.fill_diagonal(matrix, 0)
    return (matrix + matrix.T) / 2


def _require_room(count: int) -> None:
    require_room(
        count**2 * PAIR_BYTES,
        f"A study of {count:,} specimens",
        "Study a sample of them, or use pca and anova, which need no distance for each pair.",
    )


def _require_matches(names: Sequence[str], stack: Stack, options: dict[str, Any]) -> None:
    """Before any match, and by the specimens' names."""
    dtype = working_dtype(stack.points)
    if as_options(dtype, **split_options(options)[1]).term.allows_splits:
        return
    if split := split_shapes(stack.points, dtype, names):
        which = listed([names[k] for k in split], 3)
        raise InputError(
            f"In {len(split)} of the {len(names)} specimens ({which}), landmarks coincide "
            "that are apart in others, so no exact match exists. To allow a miss, add "
            f"{option('penalty', PENALTY)}."
        )


def _grouped(
    distances: Any, rival: Any, lost: np.ndarray, groups: list[str] | None, clusters: int | None
) -> tuple[Any, Any, Any, Any]:
    """The clusters, the map, and the nearest neighbours by each kind of distance."""
    kept = np.setdiff1d(np.arange(len(distances)), lost)
    among, labels = np.ix_(kept, kept), [groups[k] for k in kept] if groups else []
    numbers, places = np.full(len(distances), -1), np.full((len(distances), 2), np.nan)
    with collected_warnings():
        whole, geodesic, procrustes = grouping.completed(distances[among]), None, None
        if sum(map(bool, labels)) > 1:
            geodesic, procrustes = (grouping.classify(d, labels) for d in (whole, rival[among]))
    tree = grouping.cluster(whole, clusters and min(clusters, len(kept)))
    numbers[kept], places[kept] = tree.labels, grouping.embed(whole)
    return grouping.Clustering(numbers, tree.linkage), places, geodesic, procrustes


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
