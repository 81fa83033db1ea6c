"""`anova`: which variables go with shape, and how surely."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from jaxshoot._utils.annotations import Shapes, ShapesLike
from jaxshoot._utils.wording import listed
from jaxshoot.analysis import components, permutation, variables
from jaxshoot.analysis.anova_table import Anova, Row
from jaxshoot.analysis.design import Design, as_design
from jaxshoot.analysis.frechet import MAX_ROUNDS
from jaxshoot.analysis.permutation import Matrix, Shuffling, as_shuffling, term_p
from jaxshoot.batch.schedule import ScheduleName, scheduling
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError
from jaxshoot.prepare import warning_signs
from jaxshoot.prepare.average import average
from jaxshoot.prepare.procrustes import best_fit
from jaxshoot.prepare.stacks import as_stack

# Shapes are not aligned, if moving and turning them leaves less than this share of the variance.
UNALIGNED = 0.1


def anova(
    shapes: ShapesLike,
    formula: str,
    *,
    data: Any = None,
    metric: Literal["geodesic", "procrustes"] = "geodesic",
    kernel: Kernel | None = None,
    permutations: int = 999,
    within: Any = None,
    seed: int = 0,
    max_rounds: int = MAX_ROUNDS,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Anova:
    """Test how shape depends on factors and covariates, each after those before it.

    Args:
        shapes: aligned specimens, as from `align`.
        formula: a model as in R, such as "log(size) + species * site". It is run as code, so
            never take it from a file or a person that you do not trust.
        data: a table, or a mapping of sequences, with a row for each specimen in their order.
            Numbers, also as text, are a covariate; `C(name)` makes them a factor. The shapes' own
            labels serve too, and an `Alignment` gives centroid size as `size`.
        metric: "geodesic" measures the momenta from the mean. "procrustes" scales each shape to
            unit size and projects it onto the tangent plane, as geomorph does.
        kernel: of the geodesic metric; by default `Conical(R/2)`.
        permutations: how many random orders of the residuals to try.
        within: the column that names each specimen's subject, for repeated measures. Residuals
            are then permuted only within subjects.
        seed: of the permutations.
        max_rounds: for the geodesic metric, as in `mean`.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: for the geodesic metric, those of `match`, such as `penalty`.

    Returns:
        An `Anova`, which prints as a table. A specimen with an unknown value, or whose match
        from the mean fails, is left out with a warning.

    Examples:
        >>> shapes = js.align([js.shapes.ellipse(8, 1 + k / 10, 1) for k in range(12)])
        >>> data = {"site": list("aaaabbbbcccc")}
        >>> result = js.anova(shapes, "site", data=data, metric="procrustes")
        >>> print(result["site"].df, result["site"].p)
        2 0.001
    """
    if metric not in ("geodesic", "procrustes"):
        raise InputError(f"metric must be 'geodesic' or 'procrustes', not {metric!r}.")
    options |= scheduling(schedule, devices, chunk_size, progress)
    options |= {} if max_rounds == MAX_ROUNDS else {"max_rounds": max_rounds}
    if metric == "procrustes" and (kernel is not None or options):
        option = "kernel" if kernel is not None else min(options)
        raise InputError(f"The Procrustes metric makes no matches, so it takes no {option}.")
    specimens, shuffling = variables.as_specimens(shapes), as_shuffling(permutations, seed)
    columns, names = variables.columns_of(shapes, specimens, data), specimens.names
    design = as_design(formula, columns, names, within)
    points, notes = specimens.points, list(design.notes)
    if metric == "procrustes":
        _require_whole(names, points, design.kept)
        coordinates = tangent_coordinates(points[design.kept])
    else:
        own_precision = as_stack("shapes", shapes).points[design.kept]
        coordinates = components.pca(own_precision, kernel=kernel, **options).scores
    if not (matched := ~np.isnan(coordinates).any(axis=1)).all():
        usable = ~design.kept
        usable[design.kept] = matched
        design, coordinates = (
            as_design(formula, columns, names, within, usable),
            coordinates[matched],
        )
        notes = design.notes + variables.left_out(names, usable, "whose match from the mean failed")
    notes += _doubt_alignment(points[design.kept])
    result = tested(formula, design, coordinates, metric, shuffling, notes)
    warning_signs.warn_of(*notes)
    return result


def tested(
    formula: str,
    design: Design,
    coordinates: Matrix,
    metric: str,
    shuffling: Shuffling,
    notes: list[str],
) -> Anova:
    """`coordinates` are the shapes of the design's rows, in a space where the metric is plain."""
    centred, terms = coordinates - coordinates.mean(axis=0), [e.columns for e in design.effects]
    total, bases = float(np.sum(centred**2)), permutation.sequential_bases(terms)
    if total <= permutation.COLLINEAR**2 * np.sum(coordinates**2):
        raise InputError("The shapes are all alike, so there is no variation to test.")

    def row(df: int, ss: float) -> Row:
        return Row(df, float(ss), float(ss / df), float(ss / total), np.nan, np.nan)

    full, rows = np.hstack(bases), {}
    rest = row(len(full) - full.shape[1], np.sum(permutation.residuals(full, centred) ** 2))
    for index, (effect, basis) in enumerate(zip(design.effects, bases[1:], strict=True)):
        own = row(basis.shape[1], np.sum((basis.T @ centred) ** 2))
        p = term_p(centred, terms, index, shuffling, design.subjects)
        rows[effect.name] = own._replace(f=own.ms / rest.ms if rest.ms else np.inf, p=p)
    whole = row(len(full) - 1, total)._replace(ms=np.nan)
    return Anova(rest, whole, formula, metric, notes, rows, design, centred, shuffling)


def tangent_coordinates(points: Shapes) -> Matrix:
    """Shapes of unit size, projected at right angles onto the tangent plane at their mean."""
    rows = (points - points.mean(axis=1, keepdims=True)).reshape(len(points), -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    pole = rows.mean(axis=0) / np.linalg.norm(rows.mean(axis=0))
    return rows - np.outer(rows @ pole, pole) + pole


def _require_whole(names: tuple[str, ...], points: Shapes, kept: np.ndarray) -> None:
    if (faulty := kept & ~(np.ptp(points, axis=1).sum(axis=1) > 0)).any():
        raise InputError(
            f"The specimens {listed([names[k] for k in np.flatnonzero(faulty)])} lack landmarks, "
            "or have no size, so the Procrustes metric cannot measure them. Leave them out, or use "
            "the geodesic metric."
        )


def _doubt_alignment(points: Shapes) -> list[str]:
    turned = best_fit(points, average(points), scale=False, reflect=False).points
    before, after = (np.nansum((x - average(x)) ** 2) for x in (points, turned))
    text = (
        "The shapes differ mostly in position or orientation, so that is what was tested. To test "
        "their shape, give jaxshoot.align(shapes)."
    )
    return [text] if after < UNALIGNED * before else []
