"""The figures of a study of many shapes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.cluster import hierarchy

from jaxshoot.analysis.components import PCA
from jaxshoot.plot.canvas import GRID, PATH, SOURCE, TARGET, joined

# Seven of Okabe and Ito's colours and five markers, so that 35 groups all differ.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv"
LISTED_GROUPS, LONGEST_NAME, NAMED_LEAVES = 20, 40, 400
# The modes that are drawn, and how many standard deviations along each.
MODES, DEVIATIONS = 3, 2

Groups = Sequence[str] | None


def scatter(points: np.ndarray, groups: Groups, axis_labels: Sequence[str], title: str) -> Figure:
    figure = Figure(figsize=(7.6, 5.4), layout="constrained")
    ax = figure.add_subplot(xlabel=axis_labels[0], ylabel=axis_labels[1], title=title)
    styles = _styles(groups)
    kinds = np.array([_kind(group, styles) for group in groups or [""] * len(points)])
    for kind, style in styles.items():
        ax.plot(*points[kinds == kind].T, **style)
    ax.set_aspect("equal", adjustable="datalim")
    if groups:
        _legend(figure, styles)
    return figure


def scores(pca: PCA, groups: Groups) -> Figure:
    points = np.pad(pca.scores, ((0, 0), (0, 2)))[:, :2]
    shares = [*pca.explained_variance_ratio, 0, 0]
    labels = [f"component {k + 1} ({shares[k]:.1%})" for k in range(2)]
    return scatter(points, groups, labels, "Scores")


def modes(pca: PCA) -> Figure:
    """The mean, moved both ways along each of the first components. 3-D shapes get two views."""
    mean, count = pca.mean.shape, min(MODES, len(pca.components))
    views = _views(mean)
    figure = Figure(figsize=(4.8 + 2.8 * len(views), 0.6 + 2.6 * count), layout="constrained")
    grid = figure.subplots(count, 2 * len(views), squeeze=False, sharex=True, sharey=True)
    for mode, row in enumerate(grid):
        for side, (sign, colour) in enumerate(((-1, SOURCE), (1, TARGET))):
            along = sign * DEVIATIONS * np.sqrt(pca.explained_variance[mode])
            moved = pca.shape(along * np.eye(count)[mode])
            for ax, (name, view) in zip(row[side::2], views.items(), strict=True):
                ends = np.stack([mean, moved], axis=1) @ view
                ax.plot(*ends[:, 0].T, "o", color=GRID, markersize=3)
                ax.plot(*joined(ends), color=colour, lw=0.6)
                ax.plot(*ends[:, 1].T, "o", color=colour, markersize=2.5)
                ax.set_title(f"component {mode + 1}, {sign * DEVIATIONS:+} SD{name}", fontsize=10)
                ax.set(aspect="equal", xticks=[], yticks=[])
    figure.suptitle("Modes of variation, from the mean in grey")
    return figure


def dendrogram(linkage: np.ndarray, names: Sequence[str], groups: Groups, clusters: int) -> Figure:
    count = len(names)
    figure = Figure(
        figsize=(9.5, 1.6 + 0.115 * np.clip(count, 20, NAMED_LEAVES)), layout="constrained"
    )
    ax = figure.add_subplot(xlabel="geodesic distance", title=f"Tree, cut into {clusters} clusters")
    order = hierarchy.dendrogram(
        linkage, ax=ax, orientation="right", no_labels=True, link_color_func=lambda _: PATH
    )["leaves"]
    ax.collections[0].set_linewidth(0.7)
    if 1 < clusters < count:
        ax.axvline(linkage[[-clusters, 1 - clusters], 2].mean(), color=GRID, ls="--", zorder=0)
    heights = 5 + 10 * np.arange(count)  # where SciPy puts the leaves
    if count <= NAMED_LEAVES:
        ax.set_yticks(heights, [_short(names[leaf]) for leaf in order], fontsize=7)
        ax.tick_params(axis="y", length=0, pad=6)
    if groups:
        styles = _styles(groups)
        for height, leaf in zip(heights, order, strict=True):
            ax.plot(0, height, clip_on=False, **styles[_kind(groups[leaf], styles)])
        _legend(figure, styles)
    return figure


def _styles(groups: Groups) -> dict[str, dict[str, Any]]:
    """For each of the largest groups, and under "" for all the rest."""
    largest = Counter(filter(None, groups or ())).most_common(LISTED_GROUPS)
    plain = {"linestyle": "", "markersize": 4.5}
    styles = {
        group: plain | {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        for k, group in enumerate(sorted(group for group, _ in largest))
    }
    if not groups or any(group not in styles for group in groups):
        styles[""] = plain | {"color": "#999999" if groups else SOURCE, "marker": "o", "zorder": 1}
    return styles


def _kind(group: str, styles: dict[str, Any]) -> str:
    return group if group in styles else ""


def _legend(figure: Figure, styles: dict[str, dict[str, Any]]) -> None:
    handles = [Line2D([], [], **style) for style in styles.values()]
    # The space keeps a name that starts with an underscore from being hidden.
    names = [f" {_short(group) or 'other or unknown'}" for group in styles]
    figure.legend(handles, names, loc="outside right upper", frameon=False, fontsize=9)


def _short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


def _views(mean: np.ndarray) -> dict[str, np.ndarray]:
    """(d, 2) projections. Beyond 2-D, they are along the mean's own principal axes."""
    dim = mean.shape[1]
    if dim <= 2:
        return {"": np.eye(dim, 2)}
    points = mean[~np.isnan(mean[:, 0])]
    axes = np.linalg.eigh(np.cov(points.T, bias=True))[1][:, ::-1]
    return {", top": axes[:, [0, 1]], ", side": axes[:, [0, 2]]}
