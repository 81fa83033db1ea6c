"""How shape varies in a study: along its components, and with a covariate."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxshoot._utils.parameters import require_instance
from jaxshoot._utils.wording import listed
from jaxshoot.analysis.components import PCA
from jaxshoot.analysis.regression import Regression
from jaxshoot.errors import InputError
from jaxshoot.plot import canvas, collection, moving, surface, wireframe
from jaxshoot.plot.canvas import SOURCE, TARGET
from jaxshoot.plot.collection import Groups

# The modes that are drawn, and how many standard deviations along each.
MODES, DEVIATIONS = 3, 2
GRID, REFERENCE = "#CFCFCF", "#8A8A8A"
REDDEST = "reddest where the surface has moved most"
# More points would hide a surface.
POINTS_ON_SURFACE = 100


def modes(study: Any, *, figure: Figure | None = None) -> Figure:
    """The mean, moved both ways along each of the first components, with its deformation grid.

    Args:
        study: a `Study`, or a `PCA`.
        figure: an empty figure to draw on; by default a new one.

    Returns:
        The figure, which has a panel for each component and direction. 3-D shapes get two views.

    Examples:
        >>> pca = js.pca([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)], n_components=1)
        >>> len(js.plot.modes(pca).axes)
        2
    """
    pca = collection.as_pca(study)
    mean, count = pca.mean.shape, min(MODES, len(pca.components))
    if not count:
        raise InputError("The shapes are all alike, so there is no mode of variation to draw.")
    views, figure, pairs = moving.views(mean), figure or canvas.new_figure(), _pairs(study, mean)
    skin = getattr(study, "_surface", None)
    grid = _modes_axes(figure, count, views)
    for mode, panels in enumerate(grid):
        name = collection.component_name(mode, pca.explained_variance_ratio[mode])
        frames = moving.frames(moving.along_component(pca, mode), extremes(pca, mode), views)
        for axes, frame, sign, colour in zip(panels.T, frames, "−+", (SOURCE, TARGET), strict=True):
            end = f"{sign}{DEVIATIONS} SD"
            for ax, view, sheet in zip(axes, views, frame.sheets, strict=True):
                _panel(ax, view, sheet, frame.shape, mean, pairs, colour, skin)
                top, left = (f"{end}, {view.name}", name) if view.name else (name, end)
                ax.set_title(top * ax.get_subplotspec().is_first_row(), fontsize=12)
                ax.set_ylabel(left * ax.get_subplotspec().is_first_col(), fontsize=12)
    _same_limits(grid.ravel())
    figure.suptitle(f"Modes of variation, {REDDEST if skin else 'with the mean in grey'}")
    return figure


def extremes(pca: PCA, mode: int) -> np.ndarray:
    """The scores at which a mode is shown."""
    return np.array([-DEVIATIONS, DEVIATIONS]) * np.sqrt(pca.explained_variance[mode])


def regression(
    study: Any, groups: Groups = None, *, against: str | None = None, figure: Figure | None = None
) -> Figure:
    """Each specimen's score against a covariate, and the fitted shapes at both ends of its range.

    Args:
        study: a `Study`, or a `Regression`.
        groups: each specimen's group, for the colours; by default the study's own.
        against: which of a study's regressions, by default the first; or the name of x.
        figure: an empty figure to draw on; by default a new one.

    Returns:
        The figure. Each group has its own line. The grid is square on the shape at the least x.

    Examples:
        >>> ages = [1, 2, 3, 5, 8]
        >>> growth = js.regress([js.shapes.ellipse(12, 2 + age / 10, 2) for age in ages], ages)
        >>> js.plot.regression(growth, against="age").axes[0].get_xlabel()
        'age'
    """
    fits = getattr(study, "regressions", {against or "x": study})
    if (name := against or next(iter(fits), "x")) not in fits:
        raise InputError(f"The study has no such regression. It has {listed(fits) or 'none'}.")
    require_instance("study", fit := fits[name], Regression, "the result of jaxshoot.regress")
    ends, figure = np.array([np.nanmin(fit.x), np.nanmax(fit.x)]), figure or canvas.new_figure()
    usual = study.mean.shape if hasattr(study, "mean") else np.asarray(fit.at(ends[0]))
    # A study's table has the test of its own terms, which a second p would seem to contradict.
    has_p = bool(np.isfinite(fit.p)) and name not in (getattr(study, "anova", None) or ())
    views, pairs, name = moving.views(usual), _pairs(study, usual), collection.short(name)
    figure.set_size_inches(9.5 + 2.5 * len(views), 5.4)
    cells = figure.add_gridspec(2, 1 + len(views), width_ratios=[1.5, *[1] * len(views)])

    points, ax = np.column_stack([fit.x, fit.scores]), figure.add_subplot(cells[:, 0])
    collection.scatter(ax, points, collection.groups_for(study, groups, len(points)), trends=True)
    collection.trend(ax, points, color=REFERENCE, ls="--")
    title = f"R² = {fit.r2:.3f}" + f", p = {fit.p:.3g}" * has_p
    ax.set(xlabel=name, ylabel="regression score", title=title)

    panels, frames = [], moving.frames(moving.along_regression(fit), [0, 1], views)
    skin = getattr(study, "_surface", None)
    for t, (frame, colour) in enumerate(zip(frames, (SOURCE, TARGET), strict=True)):
        for k, (view, sheet) in enumerate(zip(views, frame.sheets, strict=True)):
            panels.append(ax := figure.add_subplot(cells[t, 1 + k]))
            _panel(ax, view, sheet, frame.shape, frames[0].shape, pairs, colour, skin)
            ax.set_title(
                f"{name} = {ends[t]:.4g}" + f", {view.name}" * bool(view.name), fontsize=11
            )
    _same_limits(panels)
    figure.suptitle(f"Shape against {name}{'' if fit.converged else ' (NOT converged)'}")
    return figure


def _pairs(study: Any, shape: np.ndarray) -> wireframe.Pairs:
    return study.lines if hasattr(study, "lines") else wireframe.guessed(shape)


def _modes_axes(figure: Figure, count: int, views: list[moving.View]) -> np.ndarray:
    """By component, view and direction. The more numerous go across the page, as on a slide."""
    rows, columns = (2, count) if len(views) == 1 else (count, 2 * len(views))
    aspect = max(0.3, views[0].sheet.shape[0] / views[0].sheet.shape[1])
    width = min(12 / max(columns, 3), 6.6 / rows / aspect, 3.2 / aspect)
    figure.set_size_inches(max(0.5 + width * columns, 5), 0.8 + width * aspect * rows)
    grid = figure.subplots(rows, columns, squeeze=False)
    return (grid.T if len(views) == 1 else grid).reshape(count, len(views), 2)


def _panel(
    ax: Any,
    view: moving.View,
    sheet: np.ndarray,
    shape: np.ndarray,
    reference: np.ndarray,
    pairs: wireframe.Pairs,
    colour: str,
    skin: surface.Surface | None,
) -> None:
    if skin:
        is_hidden = surface.draw(ax, skin, shape, reference, view) | (
            len(shape) > POINTS_ON_SURFACE
        )
        shape, reference = (np.where(is_hidden[:, None], np.nan, x) for x in (shape, reference))
    nodes, shape, reference = (x @ view.axes for x in (sheet, shape, reference))
    if not skin:
        for lines in (nodes, nodes.swapaxes(0, 1)):
            ax.plot(*canvas.joined(lines[:: moving.PIECES]), color=GRID, lw=0.6, zorder=0)
    size = float(np.clip(18 / np.sqrt(len(shape)), 1, 5))
    for points, ink, weight in ((reference, REFERENCE, 0.6), (shape, colour, 1.0)):
        width = weight * float(np.clip(10 / np.sqrt(len(pairs) + 1), 0.2, 1.4))
        ax.plot(*canvas.joined(points[pairs]), color=ink, lw=width)
        ax.plot(*points.T, "o", color=ink, markersize=weight * size)
    loose = np.delete(np.stack([reference, shape], axis=1), pairs.ravel(), axis=0)
    ax.plot(*canvas.joined(loose), color=colour, lw=0.8)
    if np.isnan(nodes).all():
        ax.text(0.5, 0.5, "the flow broke down", ha="center", transform=ax.transAxes)
    ax.set(aspect="equal", xticks=[], yticks=[], frame_on=False)


def _same_limits(axes: Any) -> None:
    """So that all the panels have one scale."""
    across = [ax.dataLim.intervalx for ax in axes]
    up = [ax.dataLim.intervaly for ax in axes]
    margin = 0.02 * np.ptp(across)
    for ax in axes:
        ax.set_xlim(np.min(across) - margin, np.max(across) + margin)
        ax.set_ylim(np.min(up) - margin, np.max(up) + margin)
