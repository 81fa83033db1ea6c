"""Pictures of a match, and of the convergence of several."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jaxshoot.result import Match

# Okabe and Ito's colours, which colour-blind readers can tell apart.
SOURCE, TARGET, PATH, GRID = "#0072B2", "#D55E00", "#333333", "#C4C4C4"
CURVES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (1, 3)))
TIMES = np.linspace(0, 1, 21)
GRID_CELLS = 20
POINTS_PER_CELL = 6


def overview(match: Match) -> Figure:
    """Both shapes and the landmarks' paths. In 2-D, also a grid that the warp has deformed."""
    dim = match.source.shape[1]
    figure = Figure(figsize=(6.4, 5.6), layout="constrained")
    ax: Any = figure.add_subplot(projection="3d" if dim == 3 else None)
    source, target, paths = map(np.asarray, (match.source, match.target, match.at(TIMES)))
    labels = "xyz"
    if dim == 1:
        source, target, paths = (
            _with_time(source, 0),
            _with_time(target, 1),
            _with_time(paths, TIMES),
        )
        labels = "xt"
    if dim == 2:
        lines = np.asarray(match.warp(_grid_lines(np.concatenate([source, target]))))
        ax.add_collection(LineCollection(list(lines), colors=GRID, lw=0.6, label="warped grid"))

    # A gap of NaN after each path lets one line draw them all.
    joined = np.concatenate([paths, np.full_like(paths[:1], np.nan)]).swapaxes(0, 1)
    ax.plot(*np.concatenate(joined).T, color=PATH, lw=0.7, label="paths")
    ax.plot(*source.T, "o", color=SOURCE, markersize=4, label="source")
    ax.plot(*target.T, "s", color=TARGET, markersize=4, label="target")

    outcome = f"Distance {match.distance:.4g}" if match.converged else "NOT converged"
    ax.set(title=f"{outcome}, with {match.kernel}")
    ax.set(
        **{f"{axis}label": label for axis, label in zip("xyz", labels[: max(dim, 2)], strict=False)}
    )
    if dim > 1:
        ax.set_aspect("equal")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def convergence(curves: dict[str, tuple[Any, Any]], tol: float) -> Figure:
    """Each named history, given as (seconds, residuals), against the iterations and the time."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    by_count, by_time = figure.subplots(1, 2, sharey=True)
    styles = zip(cycle(CURVES), cycle(DASHES))
    for (name, (seconds, residuals)), (colour, dash) in zip(curves.items(), styles, strict=False):
        by_count.plot(residuals, color=colour, linestyle=dash, label=name)
        by_time.plot(seconds, residuals, color=colour, linestyle=dash)
    for ax in (by_count, by_time):
        ax.axhline(tol, color=GRID, zorder=0, label="tol" if ax is by_count else None)
    by_count.set(xlabel="iterations", ylabel="residual", yscale="log")
    by_time.set(xlabel="seconds, after compiling", xscale="log")
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return figure


def _with_time(positions: np.ndarray, t: Any) -> np.ndarray:
    times = np.broadcast_to(np.reshape(t, (*np.shape(t), 1, 1)), positions.shape)
    return np.concatenate([positions, times], axis=-1)


def _grid_lines(points: np.ndarray) -> np.ndarray:
    """The lines of a square grid around `points`, as (lines, points on each, 2)."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    half_side = 0.6 * (np.max(high - low) or 1)
    along = np.linspace(-half_side, half_side, GRID_CELLS * POINTS_PER_CELL + 1)
    rows = np.stack(np.meshgrid(along, along[::POINTS_PER_CELL]), axis=-1)
    return np.concatenate([rows, rows[..., ::-1]]) + (low + high) / 2
