"""The part of the page that answers the pointer: its markup, its scripts, and their data."""

from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from jaxshoot.analysis import variables
from jaxshoot.analysis.outliers import Outlier
from jaxshoot.drawing import page, shading
from jaxshoot.landmarks import landmark_name
from jaxshoot.plot import collection, moving, surface
from jaxshoot.study import tables
from jaxshoot.study.findings import Findings, leading_factor
from jaxshoot.study.groups import GROUP

SCRIPTS = ("drawing", "spline", "surface", "groups", "scatter", "shape", "controls")
# The components on offer, and about how many steps along each are computed.
COMPONENTS, STEPS = 10, 8
# Beyond so many landmarks in a shape, or in all of them, only every k-th is drawn.
MOST_IN_ONE, MOST_IN_ALL = 5000, 1_000_000
# Coordinates are sent as whole numbers, of which the grid spans so many.
RESOLUTION = 10_000
SCORE, FROM_MEAN = "regression score on {}", "distance from mean"


class Space:
    """The page's coordinates: along the first view's axes, about the middle of its grid."""

    def __init__(self, study: Findings, more: list[Outlier]) -> None:
        """The landmarks at fault in its outliers, and in `more`, are among those drawn."""
        self.views = moving.views(study.mean.shape)
        axes = [self.views[0].axes, *(view.axes[:, 1:] for view in self.views[1:])]
        corners = np.vstack([view.sheet[[0, -1], [0, -1]] for view in self.views]) @ np.hstack(axes)
        self.centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self.axes, self.unit = np.hstack(axes), np.ptp(corners, axis=0).max() / RESOLUTION
        specimens, count, _ = study.shapes.points.shape
        step = -(-count // min(MOST_IN_ONE, max(1, MOST_IN_ALL // specimens)))
        faults = np.array([outlier.landmark for outlier in study.outliers + more], int)
        self.rows = np.union1d(np.arange(0, count, step), faults)

    def placed(self, points: np.ndarray) -> np.ndarray:
        return np.round((points @ self.axes - self.centre) / self.unit)

    def flat(self, points: np.ndarray) -> list[int | None]:
        placed = self.placed(points).ravel()
        return np.ma.masked_array(np.nan_to_num(placed).astype(int), np.isnan(placed)).tolist()

    def reach(self, study: Findings) -> list[float]:
        """Half the width and height of a panel for the grids, the surface and most shapes."""
        shapes = np.ma.masked_invalid(np.abs(self.placed(study.shapes.points[:, self.rows])))
        whole = [view.sheet.reshape(-1, len(self.axes)) for view in self.views]
        whole += [study._surface.at(study.mean.shape)] if study._surface else []
        farthest = np.nanmax(np.abs(self.placed(np.vstack(whole))), axis=0)
        reach = np.maximum(farthest, np.percentile(shapes.max(axis=1).filled(0), 99, axis=0))
        return [1.08 * reach[0], 1.08 * reach[1:].max()]


def panels() -> str:
    return f"<style>\n{_asset('explorer.css')}</style>\n{_asset('explorer.html')}"


def scripts(study: Findings) -> str:
    """They go last on the page, since they also work on its tables."""
    code = "\n".join(_asset(f"{name}.js") for name in SCRIPTS)
    return f'{page.data("study", contents(study))}\n<script>\n"use strict";\n{code}</script>'


def contents(study: Findings) -> list[dict[str, Any]]:
    """For each metric. The second has only what differs from the first."""
    other = study.procrustes
    is_shared = other is not None and other.shapes is study.shapes
    space = Space(study, other.outliers if other and is_shared else [])
    found = [_specimens(study, space) | _results(study, space)]
    if other:
        space = space if is_shared else Space(other, [])
        found.append(({} if is_shared else _specimens(other, space)) | _results(other, space))
    return found


def _specimens(study: Findings, space: Space) -> dict[str, Any]:
    rows, shapes = space.rows, study.shapes.points[:, space.rows]
    return {
        "names": study.names,
        "dim": space.axes.shape[1],
        "reach": space.reach(study),
        "numbers": (rows + 1).tolist(),
        "lines": np.searchsorted(
            rows, study.lines[np.isin(study.lines, rows).all(axis=1)]
        ).tolist(),
        "controls": moving.controls(study.mean.shape[rows]).tolist(),
        "surface": _surface(study, space),
        "shapes": [space.flat(shape) for shape in shapes],
        "views": [
            {"name": view.name, "rows": view.sheet.shape[0], "columns": view.sheet.shape[1]}
            | {"sheet": space.flat(view.sheet)}
            for view in space.views
        ],
        "pieces": moving.PIECES,
        "colours": collection.COLOURS,
        "markers": collection.MARKERS,
        "ramp": [
            colors.to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.95, 64))
        ],
    }


def _surface(study: Findings, space: Space) -> dict[str, Any] | None:
    if not (skin := study._surface):
        return None
    is_own = skin.vertices is None and len(space.rows) == len(skin.landmarks)
    moves = np.linalg.norm(study.shapes.points - study.mean.shape, axis=2)
    return {
        "vertices": None if is_own else space.flat(skin.at(skin.landmarks)),
        "landmarks": space.flat(skin.landmarks[space.rows]),
        "triangles": skin.triangles.tolist(),
        "usualMove": float(np.nanmedian(moves) / space.unit),
        "plain": shading.BONE,
        "moved": surface.MOVED,
        "light": shading.LIGHT,
        "ambient": shading.AMBIENT,
        "skin": shading.SKIN,
    }


def _results(study: Findings, space: Space) -> dict[str, Any]:
    marks, rows = study.shapes.landmark_names, space.rows
    colourings, factor = _colourings(study), leading_factor(study)
    return {
        "metric": study.metric,
        "mean": space.flat(study.mean.shape[rows]),
        "paths": _paths(study, space),
        "axes": _axes(study),
        "colourings": colourings,
        "opening": [one["name"] for one in colourings].index(factor) if factor else 0,
        "outliers": [
            {
                "specimen": k,
                "landmark": int(rows.searchsorted(row)),
                "name": landmark_name(marks, row),
            }
            for k, _, row, _ in study.outliers
        ],
    }


def _asset(name: str) -> str:
    return page.asset(f"assets/{name}", "jaxshoot.study")


def _components(study: Findings) -> list[str]:
    shares = study.pca.explained_variance_ratio[:COMPONENTS]
    return [collection.component_name(k, share) for k, share in enumerate(shares)]


def _paths(study: Findings, space: Space) -> list[dict[str, Any]]:
    """What the slider can move along. The grid is square in the frame numbered `square`."""

    def frames(
        motion: moving.Motion, times: np.ndarray, values: np.ndarray
    ) -> list[dict[str, Any]]:
        if callable(motion):  # the page bends the grid itself
            moved: list[Any] = [(shape, None) for shape in motion(times)]
        else:
            moved = moving.frames(motion, times, space.views)
        return [
            {
                "value": x,
                "shape": space.flat(shape[space.rows]),
                "sheets": sheets and [*map(space.flat, sheets)],
            }
            for x, (shape, sheets) in zip(values.tolist(), moved, strict=True)
        ]

    paths = []
    for k, label in enumerate(_components(study)):
        low, high = np.nanmin([0, *study.pca.scores[:, k]]), np.nanmax([0, *study.pca.scores[:, k]])
        step = (high - low) / STEPS
        steps = np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        moved = frames(moving.along_component(study.pca, k), steps * step, steps * step)
        path = {"name": f"component {k + 1}", "key": f"PC{k + 1}", "label": label, "axis": label}
        paths.append(path | {"reference": "The mean", "frames": moved, "square": int(-steps[0])})
    for name, fit in study.regressions.items():
        times = np.linspace(0, 1, STEPS + 1)
        values = np.interp(times, [0, 1], [np.nanmin(fit.x), np.nanmax(fit.x)])
        moved = frames(moving.along_regression(fit), times, values)
        label = f"regression on {name}{'' if fit.converged else ' (NOT converged)'}"
        path = {"name": name, "key": f"on {name}", "label": label, "axis": name}
        about = {"reference": f"The fit at the least {name}", "plot": [name, SCORE.format(name)]}
        paths.append(path | about | {"frames": moved, "square": 0})
    return paths


def _axes(study: Findings) -> list[dict[str, Any]]:
    """An axis has the same key in both metrics."""
    keys = {name: f"component {k + 1}" for k, name in enumerate(_components(study))}
    distances = dict(zip(keys, study.pca.scores.T, strict=False))
    distances |= {"map x": study.embedding[:, 0], "map y": study.embedding[:, 1]}
    if len(study.pca.components) == 1:  # the map's first axis would only repeat it
        del distances["map x"]
    scores = {SCORE.format(name): fit.scores for name, fit in study.regressions.items()}
    covariates = _covariates(study)
    return [
        {"name": name, "key": keys.get(name), "values": _numbers(values)}
        | {"isDistance": name in distances, "isCovariate": name in covariates and name != FROM_MEAN}
        for name, values in [*distances.items(), *(covariates | scores).items()]
    ]


def _covariates(study: Findings) -> dict[str, np.ndarray]:
    own = {
        name: x
        for name, x in study.variables.items()
        if not variables.is_factor(x) and variables.varies(name, x)
    }
    fitted = {name: fit.x for name, fit in study.regressions.items()}
    return own | fitted | {FROM_MEAN: tables.distances_from_mean(study)}


def _colourings(study: Findings) -> list[dict[str, Any]]:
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
