"""What a study has found, in numbers and in words."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int

from jaxshoot._utils.wording import listed
from jaxshoot.analysis.anova_table import Anova
from jaxshoot.analysis.components import PCA, Metric
from jaxshoot.analysis.frechet import Mean
from jaxshoot.analysis.grouping import Classification, Clustering
from jaxshoot.analysis.outliers import Outlier
from jaxshoot.analysis.regression import Regression
from jaxshoot.analysis.variables import Variable, is_factor
from jaxshoot.batch.distances import DistanceMatrix
from jaxshoot.landmarks import Curves, Landmarks
from jaxshoot.plot.collection import OUTLINED_GROUPS
from jaxshoot.plot.surface import Surface
from jaxshoot.prepare import warning_signs
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.study.groups import GROUP
from jaxshoot.study.unmarked import TangentDistances

METRICS = {"geodesic": "geodesic", "procrustes": "Procrustes"}  # as each is written in a sentence


class Measures(NamedTuple):
    """What a metric makes of the specimens."""

    shapes: Landmarks
    pca: PCA
    distances: DistanceMatrix
    outliers: list[Outlier]
    notes: list[str]
    failures: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    shapes: Landmarks
    groups: list[str] | None
    alignment: Alignment | None
    pca: PCA
    distances: DistanceMatrix
    clusters: Clustering
    embedding: Float[np.ndarray, "S 2"]
    classification: Classification | None
    procrustes_classification: Classification | None
    notes: list[str]
    failures: list[str]
    anova: Anova | None
    regressions: dict[str, Regression]
    outliers: list[Outlier]
    lines: Int[np.ndarray, "L 2"]
    variables: dict[str, Variable]
    procrustes: Self | None = None
    _surface: Surface | None = None
    _is_slid: bool = False

    @property
    def metric(self) -> Metric:
        """Either "geodesic" or "procrustes"."""
        return self.pca.metric

    @property
    def names(self) -> tuple[str, ...]:
        """The specimens' names."""
        return self.shapes.names

    @property
    def mean(self) -> Mean:
        """The mean shape, and the matches from it to each specimen."""
        return self.pca.mean

    @property
    def converged(self) -> bool:
        """Whether the mean settled, and every match converged."""
        return not self.failures

    def __repr__(self) -> str:
        tests = [] if self.anova is None else [f"\n{self.anova}"]
        summary = (f"{name:<20}{text}" for name, text in facts(self))
        return "\n".join([*summary, *tests, *self.failures])


def figures(study: Findings) -> dict[str, Any]:
    converged = study.distances.converged[np.triu_indices(len(study.names), 1)]
    geodesic, procrustes = study.classification, study.procrustes_classification
    return {
        "metric": study.metric,
        "converged": study.converged,
        "specimens": len(study.names),
        "tangent": isinstance(study.distances, TangentDistances),
        "pairs": converged.size,
        "pairs_converged": int(converged.sum()),
        "mean_converged": study.mean.converged,
        "explained_variance_ratio": study.pca.explained_variance_ratio.tolist(),
        "clusters": int(study.clusters.labels.max()) + 1,
        "accuracy": geodesic and geodesic.accuracy,
        "procrustes_accuracy": procrustes and procrustes.accuracy,
        "anova": {term: _finite(row._asdict()) for term, row in (study.anova or {}).items()},
        "regressions": {
            name: _finite({"r2": fit.r2, "p": fit.p, "converged": fit.converged})
            for name, fit in study.regressions.items()
        },
        "outliers": [study.names[outlier.specimen] for outlier in study.outliers],
        "procrustes": study.procrustes and figures(study.procrustes),
    }


def facts(study: Findings) -> list[tuple[str, str]]:
    mean, found, how = study.mean, figures(study), "none"
    if study.alignment is not None:
        how = f"Procrustes, {'without' if (study.alignment.scale == 1).all() else 'with'} scaling"
    count, dim = mean.shape.shape
    shares = ", ".join(f"{share:.1%}" for share in found["explained_variance_ratio"][:3])
    lines = [
        ("Specimens", f"{found['specimens']}, of {count} landmarks in {dim}-D"),
        *([("Semilandmarks", _sliding(study.shapes.curves))] if study._is_slid else []),
        ("Alignment", how),
        *(_matching(study, found) if study.metric == "geodesic" else [("Metric", "Procrustes")]),
        ("First components", f"{shares} of the variance" if shares else "none: no variance"),
        ("Clusters", str(found["clusters"])),
    ]
    if gaps := warning_signs.missing(study.names, missing(study)):
        lines.insert(1, ("Missing landmarks", gaps.removeprefix("Landmarks are missing ")))
    if study.classification:
        rival = f"; by Procrustes distance, {found['procrustes_accuracy']:.3f}"
        accuracy = f"{found['accuracy']:.3f} are of the same group"
        lines.append(("Nearest neighbour", accuracy + rival * (study.metric == "geodesic")))
    for name, fit in study.regressions.items():
        # Two tests of one covariate would differ, in their metric and in what they allow for.
        test = "; the table has its test" if name in (study.anova or ()) else f", p {fit.p:.3g}"
        doubt = "" if fit.converged else ", NOT converged"
        lines.append(
            ("Regression", f"on {name} alone, R² {fit.r2:.3f} of the coordinates{doubt}{test}")
        )
    if found["outliers"]:
        lines.append(("Outliers", listed(found["outliers"], 3)))
    if study._surface:
        lines.append(("Surface", f"{study._surface.origin}, which follows the landmarks"))
    return lines


def _sliding(curves: Curves) -> str:
    sliders = {row for curve in curves for row in curve[1:-1]}
    return f"{len(sliders)}, slid along {len(curves)} curve(s) by geodesic energy"


def _matching(study: Findings, found: dict[str, Any]) -> list[tuple[str, str]]:
    mean, one = study.mean, study.mean.matches[0]
    slack = "".join(f", {k} {value:g}" for k, value in one._input.definition.term_options().items())
    pairs = ("Pairs converged", f"{found['pairs_converged']} of {found['pairs']}")
    if found["tangent"]:
        pairs = ("Distances", "between the momenta at the mean, with no match for each pair")
    rounds = f"{'' if mean.converged else 'NOT '}converged, in {len(mean.history)} round(s)"
    return [("Kernel", f"{one.kernel}{slack}"), pairs, ("Mean", rounds)]


def leading_factor(study: Findings) -> str | None:
    """The one to colour by, where the combinations of a model's factors are too many."""
    if GROUP in study.variables or len(set(study.groups or ()) - {""}) <= OUTLINED_GROUPS:
        return None
    terms = {name: study.variables[name] for name in study.anova or () if name in study.variables}
    few = (name for name, x in terms.items() if is_factor(x) and len(set(x)) <= OUTLINED_GROUPS)
    return next(few, None)


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {name: value if np.isfinite(value) else None for name, value in fields.items()}


def missing(study: Findings) -> np.ndarray:
    return np.isnan(study.shapes.points[..., 0]).sum(axis=1)
