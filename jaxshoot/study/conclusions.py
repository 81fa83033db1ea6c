"""From a metric's measurements to a `Study`: the tests, the clusters and the nearest neighbours."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jaxshoot.analysis import grouping
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.plot import wireframe
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.study import questions, surfaces
from jaxshoot.study.findings import Measures
from jaxshoot.study.questions import Question
from jaxshoot.study.result import Study
from jaxshoot.study.specimens import Specimens


class Setting(NamedTuple):
    """What is the same in both metrics."""

    specimens: Specimens
    question: Question
    notes: list[str]
    lines: wireframe.Pairs | None  # None to guess them
    clusters: int | None
    reflect: bool


def concluded(
    setting: Setting, measures: Measures, pose: Alignment | None, rival: np.ndarray
) -> Study:
    """`rival` are the Procrustes distances. The study's own notes follow the setting's."""
    question, mean, surface = setting.question, measures.pca.mean.shape, setting.specimens.surface
    answers, doubts = questions.answered(question, measures.shapes, measures.pca)
    grouped = _grouped(measures.distances.distances, rival, question, setting.clusters)
    return Study(
        shapes=measures.shapes,
        groups=question.groups,
        alignment=pose,
        pca=measures.pca,
        distances=measures.distances,
        clusters=grouped[0],
        embedding=grouped[1],
        classification=grouped[2],
        procrustes_classification=grouped[3],
        notes=[*setting.notes, *measures.notes, *doubts],
        failures=measures.failures,
        anova=answers.anova,
        regressions=answers.regressions,
        outliers=measures.outliers,
        lines=wireframe.guessed(mean) if setting.lines is None else setting.lines,
        variables=question.variables,
        _surface=surface and surfaces.laid_on(surface, mean, setting.reflect),
        _is_slid=setting.specimens.is_slid,
    )


def _grouped(
    distances: np.ndarray, rival: np.ndarray, question: Question, clusters: int | None
) -> tuple[Any, Any, Any, Any]:
    """The clusters, the map, and the nearest neighbours by each kind of distance."""
    kept = np.setdiff1d(np.arange(len(distances)), grouping.unreachable(np.isnan(distances)))
    among, groups = np.ix_(kept, kept), question.groups
    labels = [groups[k] for k in kept] if groups else []
    subjects = None if question.subjects is None else question.subjects[kept]
    numbers, places = np.full(len(distances), -1), np.full((len(distances), 2), np.nan)
    with collected_warnings():
        whole, own, procrustes = grouping.completed(distances[among]), None, None
        # Too few specimens, or too few subjects, may have a group.
        with suppress(InputError):
            own = grouping.classify(whole, labels, within=subjects)
            procrustes = grouping.classify(rival[among], labels, within=subjects)
    tree = grouping.cluster(whole, clusters and min(clusters, len(kept)))
    numbers[kept], places[kept] = tree.labels, grouping.embed(whole)
    return grouping.Clustering(numbers, tree.linkage), places, own, procrustes
