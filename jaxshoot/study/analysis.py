"""`analyze`: one whole study of a collection."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxshoot._utils.annotations import ShapesLike
from jaxshoot.analysis.components import Metric, require_metric
from jaxshoot.batch.processes import jointly, team_of
from jaxshoot.batch.schedule import ScheduleName, scheduling
from jaxshoot.errors import InputError, collected_warnings, warn
from jaxshoot.landmarks import Landmarks
from jaxshoot.plot import wireframe
from jaxshoot.prepare import alignment, warning_signs
from jaxshoot.registration.atlases import Atlas
from jaxshoot.registration.scans import Threshold
from jaxshoot.study import folder, geodesic, procrustes, questions, specimens, unmarked
from jaxshoot.study.conclusions import Setting, concluded
from jaxshoot.study.groups import groups_of, spellings
from jaxshoot.study.result import Study

Aligning = dict[str, bool] | None


@jointly
def analyze(
    shapes: ShapesLike | Atlas,
    *,
    groups: Sequence[Any] | str | os.PathLike[str] | None = None,
    group_by: str | None = None,
    out: str | os.PathLike[str] | None = None,
    title: str = "Shape analysis",
    metric: Metric = "geodesic",
    slide: Any = None,
    clusters: int | None = None,
    align: bool = True,
    keep_size: bool = False,
    reflect: bool = False,
    model: str | None = None,
    data: Any = None,
    within: str | None = None,
    ss_type: int = 1,
    error: Mapping[str, str] | None = None,
    lines: Any = None,
    mesh: Any = None,
    atlas: bool = False,
    outline: bool = False,
    closed: bool = True,
    level: float | None = None,
    label: float | None = None,
    tangent: bool | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Study a collection: its mean, its principal components, distances, clusters and tests.

    Args:
        shapes: three or more specimens with the same landmarks, as from `read`, or an `Atlas`,
            or masks or scans, as from `read_image`, of which an atlas is made.
        groups: each specimen's group, or the path of a table of them, or the heading of one of
            the shapes' own labels. By default it is their only label, if they have one.
        group_by: the column of groups, if there are several.
        out: a folder for the results. The same call goes on with a study that was stopped.
        title: the heading of the page in that folder.
        metric: "geodesic", whose study also holds the other as `procrustes`; or "procrustes"
            alone, which makes no match and takes none of the options of `match`.
        slide: first slide semilandmarks, as `slide` does: True for the shapes' own curves, or
            lists of landmarks counted from 0, or the path of geomorph's table of sliders.
        clusters: how many; by default, the number with the best silhouette.
        align: take out position, orientation and size first.
        keep_size: align without scaling.
        reflect: align by a mirror image, where that fits better.
        model: what to test, as a formula for `anova`. It may name `size`, `group`, the shapes'
            own labels, and the columns of `data` or of the table of groups. With groups, the
            default is "log(size) + group". It is run as code, so it must come from you.
        data: further variables, as a table or a mapping of sequences, as in `anova`.
        within: the variable that names each specimen's subject, for repeated measures.
        ss_type: as in `anova`, and so is `error`.
        lines: how pictures join the landmarks: "closed" or "open" for an outline, "none", pairs
            of landmarks counted from 0, or a file of pairs counted from 1. By default, the shapes'
            own wireframe or curves; or else, in 2-D, the outline that they form or near neighbours.
        mesh: the surface of any one specimen, or its file, by which pictures show 3-D shapes.
        atlas: first find corresponding points with `atlas`, for shapes that have none.
        outline: the same, for points that are in order along a curve.
        closed: whether such an outline's last point joins its first.
        level: for images, as in `surface`, and so is `label`.
        tangent: take the distances between the momenta at the mean, which needs no match for each
            pair. It is the default for an atlas of more than 100 shapes.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: those of `match`, such as `kernel` and `penalty`. If landmarks coincide in
            only some shapes, the penalty is 10 by default, and a warning says so.

    Returns:
        A `Study`. If some matches fail, it does without them, and a warning says how.

    Examples:
        >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)]
        >>> study = js.analyze(shapes, groups=["round", "round", "long", "long"])
        >>> study.clusters.labels.tolist(), study.classification.accuracy
        ([0, 0, 1, 1], 1.0)
    """
    require_metric(metric, options.get("kernel"), options)
    options |= scheduling(schedule, devices, chunk_size, progress)
    aligning = alignment.as_aligning(align, keep_size, reflect)
    if keep_size and metric == "procrustes":
        raise InputError("The Procrustes metric takes out size. Leave out keep_size (--keep-size).")
    run: dict[str, Any] = {"align": align, "keep_size": keep_size, "reflect": reflect}
    writes = team_of(devices).leads
    if out is not None and writes:
        folder.require_ours(Path(out))
    curve: tuple[int, ...] = ()
    if not isinstance(shapes, Atlas) and (atlas or outline or unmarked.are_images(shapes)):
        files = unmarked.specimens(shapes, Threshold(level, label))
        specimens.require_room_for(len(files))
        if model is None:  # a model may do without groups
            with collected_warnings(UserWarning):
                groups_of(unmarked.stand_in(files), groups, group_by)
        kept = {"progress": progress, "out": Path(out, folder.ATLAS) if out and writes else None}
        shapes = unmarked.atlas_of(files, outline=outline, closed=closed, **kept, **run)
        curve = unmarked.curve_of(shapes, files, outline, closed)
    if isinstance(shapes, Atlas) and tangent is None:
        tangent = len(shapes.gaps) > unmarked.MOST_MATCHED
    taken = specimens.taken(shapes, mesh, slide, curve)
    given, (pairs, misfit) = taken.given, wireframe.chosen(lines, taken.given)
    if clusters and clusters > len(given):
        raise InputError(f"There are {len(given)} specimens. Ask for at most as many clusters.")

    superimposing = {"scale": True, "reflect": bool(reflect)}
    aligning = superimposing if metric == "procrustes" else aligning
    pose, aligned = _aligned(given, aligning)
    with collected_warnings(Warning, pass_on=True) as of_tables:
        asked = questions.Asked(groups, group_by, model, data, within, ss_type, error)
        question = questions.posed(taken, pose, asked)
    signs = [spellings(question.groups or ()), *_signs(given, aligned, aligning), misfit]
    signs += shapes.notes if isinstance(shapes, Atlas) else []
    warning_signs.warn_of(*signs)
    notes = list(dict.fromkeys(filter(None, [*taken.notes, *of_tables, *signs])))
    setting = Setting(taken, question, notes, pairs, clusters, reflect)

    rival, penalised = procrustes.distances(aligned.points, aligning), ""
    if metric == "procrustes":
        measures = procrustes.measured(aligned, rival)
    else:
        options, penalised = geodesic.settled(aligned, options)
        warning_signs.warn_of(penalised)
        matches = None if out is None else Path(out, folder.MATCHES)
        measures = geodesic.measured(given, aligned, bool(tangent), matches, run, options)
    study = concluded(setting, measures, pose, rival)
    warning_signs.warn_of(*study.notes[len(notes) :])
    study.notes.extend(filter(None, [penalised]))
    if metric == "geodesic" and not procrustes.obstacle(given):
        if aligning != superimposing:
            pose, aligned = _aligned(given, superimposing)
            rival = procrustes.distances(aligned.points, superimposing)
        other = concluded(setting, procrustes.measured(aligned, rival), pose, rival)
        study = replace(study, procrustes=other)
    if out is not None and writes:
        study.save(out, title)
    if study.failures:
        warn("\n".join(study.failures))
    return study


def _aligned(given: Landmarks, aligning: Aligning) -> tuple[alignment.Alignment | None, Landmarks]:
    pose = alignment.align(given, **aligning) if aligning else None
    return pose, given.with_points(given.points if pose is None else pose.points)


def _signs(given: Landmarks, aligned: Landmarks, aligning: Aligning) -> list[str]:
    names, points = given.names, aligned.points
    units = warning_signs.units(names, points) or warning_signs.scales([given], aligning)
    return [warning_signs.mirrors(names, points), units]
