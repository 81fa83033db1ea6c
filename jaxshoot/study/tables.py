"""A study's tables. The first row of each is its header."""

from typing import Any

import numpy as np

from jaxshoot.analysis import anova_table, variables
from jaxshoot.analysis.anova_table import Anova
from jaxshoot.landmarks import landmark_name
from jaxshoot.study.findings import Findings, missing

Rows = list[list[Any]]
# A term with more groups has too many pairs to test unasked.
MOST_COMPARED = 50


def distances_from_mean(study: Findings) -> np.ndarray:
    if study.metric == "procrustes":
        return np.linalg.norm(study.pca.scores, axis=1)
    return np.where(study.mean.matches.converged, study.mean.matches.distance, np.nan)


def shown(study: Findings) -> dict[str, Rows]:
    """Those that the page has too, by the names of their files."""
    rows = {"specimens": specimens(study), "variance": variance(study), "outliers": outliers(study)}
    if study.anova is not None:
        rows |= {"anova": anova_table.table(study.anova), "pairwise": pairwise(study.anova)}
    return rows


def specimens(study: Findings) -> Rows:
    kept = study.clusters.labels >= 0
    columns: dict[str, Any] = {"specimen": study.names}
    if study.groups:
        columns["group"] = study.groups
    if missing(study).any():
        columns["missing landmarks"] = missing(study).tolist()
    if study.classification:
        nearest = iter(study.classification.predicted.tolist())
        columns["group of nearest"] = [next(nearest) if is_kept else "" for is_kept in kept]
    columns["cluster"] = [label + 1 or "" for label in study.clusters.labels.tolist()]
    columns["distance from mean"] = distances_from_mean(study).tolist()
    columns["map x"], columns["map y"] = study.embedding.T.tolist()
    if variables.SIZE in study.variables:
        columns["size"] = study.variables[variables.SIZE].tolist()
    for name, fit in study.regressions.items():
        columns[f"regression score on {name}"] = fit.scores.tolist()
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def variance(study: Findings) -> Rows:
    shares = study.pca.explained_variance_ratio
    table = np.column_stack([study.pca.explained_variance, shares, np.cumsum(shares)]).tolist()
    rows = ([k + 1, *row] for k, row in enumerate(table))
    return [["component", "variance", "share", "cumulative share"], *rows]


def outliers(study: Findings) -> Rows:
    rows = (
        [study.names[k], distance, landmark_name(study.shapes.landmark_names, landmark), share]
        for k, distance, landmark, share in study.outliers
    )
    return [["specimen", "distance from mean", "landmark most at fault", "its share"], *rows]


def pairwise(tests: Anova) -> Rows:
    """For each term that makes groups, other than the subjects."""
    rows: Rows = [["term", "group", "other group", "distance", "p", "adjusted p"]]
    for effect in tests._design.effects:
        groups = effect.groups
        if groups is None or len(set(groups)) > MOST_COMPARED or tests._design.are_subjects(groups):
            continue
        rows += [
            [effect.name, *pair, *found] for pair, found in tests.pairwise(effect.name).items()
        ]
    return rows
