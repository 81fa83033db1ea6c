"""`Study`."""

import os
from pathlib import Path

from jaxshoot.study import report
from jaxshoot.study.findings import Findings


class Study(Findings):
    """All that `analyze` found out about a collection of S specimens.

    Attributes:
        metric: "geodesic" or "procrustes", in which all below is measured.
        procrustes: of a geodesic study, the `Study` of the same specimens in the other metric.
            It is None if fewer than three have every landmark, or this is that study.
        shapes: the specimens as they were matched, with their names.
        groups: each specimen's group, with "" where it is unknown, or None.
        alignment: how they were aligned, or None.
        pca: the principal components at the mean.
        distances: between every two specimens.
        clusters: by average linkage. A specimen whose matches all failed is in cluster -1.
        embedding: (S, 2) points on a map, whose distances are near those.
        classification: how well the nearest neighbour tells the groups, or None without groups.
            It leaves out any specimen in cluster -1, and no neighbour is of the same subject.
        procrustes_classification: the same by Procrustes distance, to compare.
        notes: the warnings about the specimens, such as one that looks mirrored.
        failures: which matches failed, and what was done about it.
        anova: the tests of the model, or None without groups or a model.
        regressions: of shape on each covariate of the model, or else on log(size), by its name.
            In the Procrustes metric it is a straight line, and its `geodesic` is None.
        outliers: the specimens unusually far from the mean. Each has its `specimen`, `distance`,
            the `landmark` most at fault, and that landmark's `share` of the energy.
        lines: (L, 2) pairs of landmarks that the pictures join.
        variables: all that a model may name, such as `size`, with a value for each specimen.

    Examples:
        >>> js.analyze([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)])
        Specimens           4, of 12 landmarks in 2-D
        Alignment           Procrustes, with scaling
        ...
    """

    def save(self, folder: str | os.PathLike[str], title: str = "Shape analysis") -> None:
        """Write the tables, the figures and `index.html`, the page that shows them.

        Args:
            folder: a new or empty one, or that of an earlier study.
            title: the page's heading.

        Examples:
            >>> js.analyze([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)]).save("study")
            >>> js.read("study/mean.csv").points.shape
            (1, 12, 2)
        """
        report.write(Path(folder), title, self)
