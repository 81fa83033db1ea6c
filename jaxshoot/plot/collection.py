"""The figures of a study of many shapes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.cluster import hierarchy
from scipy.spatial import ConvexHull, QhullError

from jaxshoot._utils.parameters import require_instance
from jaxshoot.analysis.components import PCA
from jaxshoot.analysis.grouping import Clustering, as_labels, embed
from jaxshoot.plot import canvas
from jaxshoot.plot.canvas import GRID, PATH, SOURCE

# Okabe and Ito's colours, with wine for their pale yellow. With five markers, 40 groups differ.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
MARKERS = "os^Dv"
LISTED_GROUPS, LEGEND_ROWS, LONGEST_NAME = 40, 20, 40
# More hulls would hide the points, and more names would make a tree too tall for a slide.
OUTLINED_GROUPS, NAMED_LEAVES, MOST_NAMED_LEAVES = 8, 60, 400
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

Groups = Sequence[Any] | None
SCATTER_SIZE = (7.6, 5.4)


def scores(study: Any, groups: Groups = None, *, ax: Axes | None = None) -> Axes:
    """Each specimen's place along the first two principal components.

    Args:
        study: a `Study`, or a `PCA`.
        groups: each specimen's group, for the colours; by default the study's own.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> study = js.analyze([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)])
        >>> js.plot.scores(study, ["round", "round", "long", "long"]).figure.savefig("scores.png")
    """
    pca = as_pca(study)
    shares = [*pca.explained_variance_ratio, 0, 0]
    labels = [component_name(k, shares[k]) for k in range(2)]
    title = "Procrustes scores" if pca.metric == "procrustes" else "Scores"
    return _map(ax, pca.scores, groups_for(study, groups, len(pca.scores)), labels, title)


def embedding(study: Any, groups: Groups = None, *, ax: Axes | None = None) -> Axes:
    """A map on which the distances between specimens are near the geodesic ones.

    Args:
        study: a `Study`, a matrix of distances, or the points that `embed` gave.
        groups: each specimen's group, for the colours; by default the study's own.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> matrix = js.distance_matrix([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)])
        >>> ax = js.plot.embedding(matrix, ["round", "round", "long", "long"])
    """
    points = np.asarray(getattr(study, "embedding", study))
    if points.ndim != 2 or len(points) == points.shape[1]:
        points = embed(points)
    groups = groups_for(study, groups, len(points))
    return _map(ax, points, groups, ("map x", "map y"), "Distances")


def dendrogram(
    study: Any, groups: Groups = None, *, names: Groups = None, ax: Axes | None = None
) -> Axes:
    """The tree of clusters, with a dashed line where it is cut.

    Args:
        study: a `Study`, or a `Clustering`.
        groups: each specimen's group, for the colours; by default the study's own.
        names: each specimen's name, shown for up to 400. By default, up to 60 specimens have
            the study's own names, or else their numbers from 1.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> tree = js.cluster([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)])
        >>> js.plot.dendrogram(tree, names=["ann", "bo", "cy", "di"]).get_title()
        'Tree, cut into 2 clusters'
    """
    tree = getattr(study, "clusters", study)
    require_instance("study", tree, Clustering, "the result of jaxshoot.analyze or cluster")
    linkage, clusters, kept = tree.linkage, tree.labels.max() + 1, np.flatnonzero(tree.labels >= 0)
    groups, count = groups_for(study, groups, len(tree.labels)), len(kept)
    is_named = count <= (NAMED_LEAVES if names is None else MOST_NAMED_LEAVES)
    names = getattr(study, "names", range(1, len(tree.labels) + 1)) if names is None else names
    ax = canvas.axes(ax, 2, tree_size(count if is_named else 0))
    metric = "Procrustes" if getattr(study, "metric", "") == "procrustes" else "geodesic"
    ax.set(xlabel=f"{metric} distance", title=f"Tree, cut into {clusters} clusters")
    order = hierarchy.dendrogram(
        linkage, ax=ax, orientation="right", no_labels=True, link_color_func=lambda _: PATH
    )["leaves"]
    order = kept[order]
    ax.collections[-1].set_linewidth(0.7)
    ax.spines[["left", "top", "right"]].set_visible(False)
    if 1 < clusters < count:
        ax.axvline(linkage[[-clusters, 1 - clusters], 2].mean(), color=GRID, ls="--", zorder=0)
    heights = 5 + 10 * np.arange(count)  # where SciPy puts the leaves
    if is_named:
        ax.set_yticks(heights, [short(list(names)[leaf]) for leaf in order], fontsize=7)
        ax.tick_params(axis="y", length=0, pad=6)
    if groups:
        styles = _styles(groups)
        kinds = _kinds(groups, styles)[order]
        for column, (kind, style) in enumerate(styles.items()):
            # Leaves without names lie too close for one column of markers.
            left = (
                0 if is_named else -(column + 1) * min(0.02, 0.3 / len(styles)) * ax.get_xlim()[1]
            )
            own = heights[kinds == kind]
            ax.plot(np.full(len(own), left), own, clip_on=False, **style)
        ax.set_xticks([tick for tick in ax.get_xticks() if tick <= ax.get_xlim()[1]])
        ax.set_xlim(left=left)
        _legend(ax, styles)
    return ax


def tree_size(names: int) -> tuple[float, float]:
    return 9.5, max(SCATTER_SIZE[1], 1.6 + 0.115 * names)


def as_pca(study: Any) -> PCA:
    pca = getattr(study, "pca", study)
    require_instance("study", pca, PCA, "the result of jaxshoot.analyze or pca")
    return pca


def component_name(index: int, share: float) -> str:
    return f"component {index + 1} ({share:.1%})"


def groups_for(study: Any, given: Groups, count: int) -> list[str]:
    given = getattr(study, "groups", None) if given is None else given
    return [] if given is None else as_labels(given, count)


def in_order(groups: Iterable[str]) -> list[str]:
    """Each once, by the alphabet, but with "day 7" before "day 14"."""

    def key(name: str) -> tuple[str, str]:
        return re.sub(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(20), name.casefold()), name

    return sorted(set(groups) - {""}, key=key)


def scatter(
    ax: Any, points: np.ndarray, groups: list[str], hulls: bool = False, trends: bool = False
) -> None:
    styles = _styles(groups)
    kinds = _kinds(groups or [""] * len(points), styles)
    for kind, style in styles.items():
        own = points[kinds == kind]
        ax.plot(*own.T, **style | {"markersize": np.clip(100 / len(points) ** 0.5, 2.5, 6)})
        if hulls and kind and 1 < len(styles) <= OUTLINED_GROUPS:
            _hull(ax, own[np.isfinite(own).all(axis=1)], style["color"])
        if trends and kind and 1 < len(styles) <= OUTLINED_GROUPS:
            trend(ax, own, color=style["color"])
    ax.spines[["top", "right"]].set_visible(False)
    if groups:
        _legend(ax, styles)


def trend(ax: Any, points: np.ndarray, **style: Any) -> None:
    """The least-squares line, over the points' own range. Two points show no trend."""
    x, y = points[np.isfinite(points).all(axis=1)].T
    if len(x) > 2 and np.ptp(x) > 0:
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, np.polynomial.Polynomial.fit(x, y, 1)(ends), lw=1.2, **style)


def short(name: Any) -> str:
    """A name with dollar signs is not a formula, and SVG has no place for a control character."""
    text = UNPRINTABLE.sub(" ", str(name))
    text = text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…"
    return text.replace("$", r"\$")


def _map(ax: Any, points: Any, groups: list[str], labels: Sequence[str], title: str) -> Axes:
    ax = canvas.axes(ax, 2, SCATTER_SIZE)
    scatter(ax, np.pad(points, ((0, 0), (0, 2)))[:, :2], groups, hulls=True)
    ax.set(xlabel=labels[0], ylabel=labels[1], title=title, aspect="equal", adjustable="datalim")
    return ax


def _hull(ax: Any, points: np.ndarray, colour: str) -> None:
    try:
        corners = points[ConvexHull(points).vertices]
    except (QhullError, ValueError):  # too few points, or all on a line
        return
    ax.fill(*corners.T, color=colour, alpha=0.12, lw=0, zorder=0)


def _styles(groups: Groups) -> dict[str, dict[str, Any]]:
    """For each of the largest groups, and under "" for all the rest."""
    largest = Counter(filter(None, groups or ())).most_common(LISTED_GROUPS)
    plain = {"linestyle": "", "markersize": 5, "markeredgewidth": 0}
    styles = {
        group: plain | {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        for k, group in enumerate(in_order(group for group, _ in largest))
    }
    if not groups or any(group not in styles for group in groups):
        styles[""] = plain | {"color": "#999999" if groups else SOURCE, "marker": "o", "zorder": 1}
    return styles


def _kinds(groups: list[str], styles: dict[str, Any]) -> np.ndarray:
    return np.array([group if group in styles else "" for group in groups])


def _legend(ax: Any, styles: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], **style) for style in styles.values()]
    # The space keeps a name that starts with an underscore from being hidden.
    names = [f" {short(group) or 'other or unknown'}" for group in styles]
    is_long = len(names) > LEGEND_ROWS
    ax.legend(
        handles,
        names,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        markerscale=1.3,
        fontsize=7.5 if is_long else 10,
        ncols=1 + is_long,
        handletextpad=0,
        columnspacing=0.5,
    )
