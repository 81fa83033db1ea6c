"""The part of the page that answers the pointer: its markup, its scripts, and their data."""

from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from jaxshoot.analysis import variables
from jaxshoot.drawing import page
from jaxshoot.landmarks import landmark_name
from jaxshoot.matching.geodesic import Geodesic
from jaxshoot.plot import collection, moving
from jaxshoot.study import tables
from jaxshoot.study.findings import Findings
from jaxshoot.study.questions import GROUP

SCRIPTS = ("drawing.js", "scatter.js", "shape.js", "controls.js")
# The components on offer, and about how many steps along each are computed.
COMPONENTS, STEPS = 10, 8
# Beyond so many landmarks in a shape, or in all of them, only every k-th is drawn.
MOST_IN_ONE, MOST_IN_ALL = 5000, 1_000_000
# Coordinates are sent as whole numbers, of which the grid spans so many.
RESOLUTION = 10_000


class Space:
    """The page's coordinates: along the first view's axes, about the middle of its grid."""

    def __init__(self, study: Findings) -> None:
        self.views = moving.views(study.mean.shape)
        axes = [self.views[0].axes, *(view.axes[:, 1:] for view in self.views[1:])]
        corners = np.vstack([view.sheet[[0, -1], [0, -1]] for view in self.views]) @ np.hstack(axes)
        self.centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self.axes, self.unit = np.hstack(axes), np.ptp(corners, axis=0).max() / RESOLUTION
        specimens, count, _ = study.shapes.points.shape
        step = -(-count // min(MOST_IN_ONE, max(1, MOST_IN_ALL // specimens)))
        faults = np.array([outlier.landmark for outlier in study.outliers], int)
        self.rows = np.union1d(np.arange(0, count, step), faults)

    def placed(self, points: np.ndarray) -> np.ndarray:
        return np.round((points @ self.axes - self.centre) / self.unit)

    def flat(self, points: np.ndarray) -> list[int | None]:
        return [int(x) if x == x else None for x in self.placed(points).ravel().tolist()]

    def reach(self, shapes: np.ndarray) -> list[float]:
        """Half the width and height of a panel that holds the grids and most of the shapes."""
        farthest = np.ma.masked_invalid(np.abs(self.placed(shapes))).max(axis=1).filled(0)
        sheets = [np.abs(self.placed(view.sheet)).max(axis=(0, 1)) for view in self.views]
        reach = np.max([*sheets, np.percentile(farthest, 99, axis=0)], axis=0)
        return [1.08 * reach[0], 1.08 * reach[1:].max()]


def panels() -> str:
    return f"<style>\n{_asset('explorer.css')}</style>\n{_asset('explorer.html')}"


def scripts(study: Findings) -> str:
    """They go last on the page, since they also work on its tables."""
    code = "\n".join(map(_asset, SCRIPTS))
    return f'{page.data("study", contents(study))}\n<script>\n"use strict";\n{code}</script>'


def contents(study: Findings) -> dict[str, Any]:
    space, marks = Space(study), study.shapes.landmark_names
    rows, shapes = space.rows, study.shapes.points[:, space.rows]
    return {
        "names": study.names,
        "dim": space.axes.shape[1],
        "reach": space.reach(shapes),
        "numbers": (rows + 1).tolist(),
        "lines": np.searchsorted(
            rows, study.lines[np.isin(study.lines, rows).all(axis=1)]
        ).tolist(),
        "mean": space.flat(study.mean.shape[rows]),
        "shapes": [space.flat(shape) for shape in shapes],
        "views": [
            {"name": view.name, "rows": view.sheet.shape[0], "columns": view.sheet.shape[1]}
            for view in space.views
        ],
        "pieces": moving.PIECES,
        "paths": _paths(study, space),
        "axes": _axes(study),
        "colourings": _colourings(study),
        "outliers": [
            {
                "specimen": k,
                "landmark": int(rows.searchsorted(row)),
                "name": landmark_name(marks, row),
            }
            for k, _, row, _ in study.outliers
        ],
        "colours": collection.COLOURS,
        "markers": collection.MARKERS,
        "ramp": [
            colors.to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.95, 64))
        ],
    }


def _asset(name: str) -> str:
    return page.asset(f"assets/{name}", "jaxshoot.study")


def _components(study: Findings) -> list[str]:
    shares = study.pca.explained_variance_ratio[:COMPONENTS]
    return [collection.component_name(k, share) for k, share in enumerate(shares)]


def _paths(study: Findings, space: Space) -> list[dict[str, Any]]:
    """What the slider can move along. The grid is square in the frame numbered `square`."""

    def frames(geodesic: Geodesic, times: np.ndarray, values: np.ndarray) -> list[dict[str, Any]]:
        moved = (moving.frame(geodesic, t, space.views) for t in times)
        return [
            {
                "value": x,
                "shape": space.flat(shape[space.rows]),
                "sheets": [*map(space.flat, sheets)],
            }
            for x, (shape, sheets) in zip(values.tolist(), moved, strict=True)
        ]

    paths = []
    for k, label in enumerate(_components(study)):
        low, high = np.nanmin([0, *study.pca.scores[:, k]]), np.nanmax([0, *study.pca.scores[:, k]])
        step = (high - low) / STEPS
        steps = np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        moved = frames(moving.along_component(study.pca, k), steps * step, steps * step)
        about = "The mean is in grey, and the grid is square on it."
        path = {"name": f"component {k + 1}", "label": label, "axis": label, "about": about}
        paths.append(path | {"frames": moved, "square": int(-steps[0])})
    for name, fit in study.regressions.items():
        times = np.linspace(0, 1, STEPS + 1)
        moved = frames(
            fit.geodesic, times, np.interp(times, [0, 1], [np.nanmin(fit.x), np.nanmax(fit.x)])
        )
        about = f"The fit at the least {name} is in grey, and the grid is square on it."
        label = f"regression on {name}{'' if fit.converged else ' (NOT converged)'}"
        path = {"name": name, "label": label, "axis": name, "about": about}
        paths.append(path | {"frames": moved, "square": 0})
    return paths


def _axes(study: Findings) -> list[dict[str, Any]]:
    distances = dict(zip(_components(study), study.pca.scores.T, strict=False))
    distances |= {"map x": study.embedding[:, 0], "map y": study.embedding[:, 1]}
    if len(study.pca.components) == 1:  # the map's first axis would only repeat it
        del distances["map x"]
    scores = {f"regression score on {name}": fit.scores for name, fit in study.regressions.items()}
    return [
        {"name": name, "values": _numbers(values), "isDistance": name in distances}
        for name, values in [*distances.items(), *(_covariates(study) | scores).items()]
    ]


def _covariates(study: Findings) -> dict[str, np.ndarray]:
    own = {
        name: x
        for name, x in study.variables.items()
        if not variables.is_factor(x) and variables.varies(name, x)
    }
    fitted = {name: fit.x for name, fit in study.regressions.items()}
    return own | fitted | {"distance from mean": tables.distances_from_mean(study)}


def _colourings(study: Findings) -> list[dict[str, Any]]:
    """The first is the one that the page opens with."""
    count, found = len(study.names), []
    factors = [(GROUP, study.groups)] if study.groups else [("none", ["all"] * count)]
    factors += [
        (name, x.tolist())
        for name, x in study.variables.items()
        if variables.is_factor(x) and 1 < len(set(x)) < count
        if name != GROUP or x.tolist() != study.groups
    ]
    factors.append(("cluster", [str(label + 1 or "") for label in study.clusters.labels]))
    for name, groups in factors:
        codes = {level: code for code, level in enumerate(collection.in_order(groups))}
        found.append({"name": name, "levels": list(codes), "values": [*map(codes.get, groups)]})
    return found + [{"name": name, "values": _numbers(x)} for name, x in _covariates(study).items()]


def _numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{x:.10g}") if np.isfinite(x) else None for x in values.tolist()]
