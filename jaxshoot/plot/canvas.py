"""What the pictures share: colours, axes, and the way that landmarks are drawn."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from jaxshoot._utils.parameters import require_instance
from jaxshoot.errors import InputError
from jaxshoot.matching.result import Match
from jaxshoot.prepare import checks
from jaxshoot.status import Status

# Okabe and Ito's colours, which colour-blind readers can tell apart. The markers differ too.
SOURCE, TARGET, ARROW, PATH, GRID = "#0072B2", "#D55E00", "#009E73", "#333333", "#C4C4C4"
STYLES: dict[str, dict[str, Any]] = {
    "source": {"color": SOURCE, "marker": "o"},
    "target": {"color": TARGET, "marker": "s", "markerfacecolor": "none"},
    "estimated": {"color": "black", "marker": "X", "markerfacecolor": "#F0E442", "markersize": 9},
    "moving": {"color": PATH, "marker": "o"},
}
SIZE = (6.4, 5.6)

Outline = Literal["open", "closed"] | None


def drawable(match: Match, dims: tuple[int, ...] | None = (2, 3)) -> Match:
    """One match, with both shapes in one frame."""
    require_instance("match", match, Match, "the result of jaxshoot.match")
    if match.status.ndim:
        raise InputError("This is a batch of matches. Draw one of them, such as batch[0].")
    if dims and match.source.shape[1] not in dims:
        raise InputError(f"This picture is of shapes in 2-D or 3-D, not {match.source.shape[1]}-D.")
    if dims and match.status == Status.INVALID_INPUT.value:
        raise InputError(f"There is nothing to draw. {match.message}")
    return replace(match, alignment=None)


def one_time(t: Any) -> float:
    times = checks.as_times(t, np.dtype(float))
    if times.ndim:
        raise InputError(f"t must be one number, but it has shape {times.shape}.")
    return float(times)


def new_figure(size: tuple[float, float] = SIZE) -> Any:
    # Imported here, so that a program with axes of its own never starts a GUI backend.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Any, dim: int, size: tuple[float, float] = SIZE) -> Any:
    """`ax`, if it suits the dimension, or new axes on a new figure."""
    if ax is None:
        return new_figure(size).add_subplot(projection="3d" if dim == 3 else None)
    if (ax.name == "3d") != (dim == 3):
        projection = "projection='3d'" if dim == 3 else ""
        raise InputError(f"This picture needs other axes: use figure.add_subplot({projection}).")
    return ax


def draw_shape(ax: Any, points: Any, role: str, outline: Outline = None, **style: Any) -> Any:
    """Markers, joined in order if they are an outline. Gives the line that holds them."""
    size = float(np.clip(36 / np.sqrt(len(points)), 1.5, 5))
    usual = {"markersize": size, "markeredgewidth": 0.9, "lw": 1, "ls": "-" if outline else ""}
    style = usual | {"label": role} | STYLES[role] | style
    return ax.plot(*in_order(points, outline).T, **style)[0]


def in_order(points: Any, outline: Outline) -> np.ndarray:
    if outline not in (None, "open", "closed"):
        raise InputError(f"outline must be 'open', 'closed' or None, not {outline!r}.")
    points = np.asarray(points)
    return np.concatenate([points, points[:1]]) if outline == "closed" else points


def joined(lines: np.ndarray) -> np.ndarray:
    """(L, M, d) lines as the coordinates of one, with a gap of NaN after each."""
    gapped = np.concatenate([lines, np.full_like(lines[:, :1], np.nan)], axis=1)
    return gapped.reshape(-1, lines.shape[2]).T


def finish(ax: Any, match: Match, title: str, labels: str = "xyz") -> Any:
    """Equal axes, labels and a legend. No picture of a failed match passes for a good one."""
    ax.set_title(titled(match, title))
    return finish_axes(ax, labels)


def finish_axes(ax: Any, labels: str = "xyz") -> Any:
    for axis, label in zip("xyz" if ax.name == "3d" else "xy", labels, strict=False):
        ax.set(**{f"{axis}label": label})
    if ax.name == "3d":
        _equal_in_3d(ax)
    elif labels == "xyz":
        ax.set_aspect("equal")
    legend_below(ax, 0.6 if ax.name == "3d" else 3.6)
    return ax


def titled(result: object, title: str) -> str:
    return title if getattr(result, "converged", True) else f"{title} (NOT converged)"


def legend_below(ax: Any, gap: float) -> None:
    """Outside the axes, where it hides no landmark. The gap is in units of the font's size."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
    ax.legend(**place, ncols=5, frameon=False, columnspacing=1.2, handletextpad=0.4)


def _equal_in_3d(ax: Any) -> None:
    """One scale on all three axes, in a box that is not too thin for its labels."""
    limits = np.reshape(ax.get_w_lims(), (3, 2))
    sides = np.ptp(limits, axis=1)
    sides = np.maximum(sides, 0.6 * sides.max())
    for axis, middle, side in zip("xyz", limits.mean(axis=1), sides, strict=True):
        ax.set(**{f"{axis}lim": (middle - side / 2, middle + side / 2)})
    ax.set_box_aspect(sides, zoom=0.88)
    ax.tick_params(axis="z", pad=8)
    ax.zaxis.labelpad = 12
    ax.locator_params(nbins=4)
