"""`anova`: which variables go with shape, and how surely."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import ShapesLike
from jaxshoot.analysis import components, permutation, size_doubts, tangent_plane, units, variables
from jaxshoot.analysis.anova_table import Anova, Row, is_rotated
from jaxshoot.analysis.design import Design, as_design
from jaxshoot.analysis.effect_size import z_score
from jaxshoot.analysis.effects import Effect
from jaxshoot.analysis.frechet import MAX_ROUNDS
from jaxshoot.analysis.permutation import Matrix, Shuffling, as_shuffling
from jaxshoot.batch.schedule import ScheduleName, scheduling
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.prepare import warning_signs
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.stacks import as_stack

# Shapes are aligned if position and orientation add no more than this share to their variance.
ALIGNED = 0.05


def anova(
    shapes: ShapesLike,
    formula: str,
    *,
    data: Any = None,
    metric: components.Metric = "geodesic",
    ss_type: int = 1,
    error: Mapping[str, str] | None = None,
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
    """Test how shape depends on factors and covariates.

    Args:
        shapes: aligned specimens, as from `align`.
        formula: a model as in R, such as "log(size) + species * site". It is run as code, so
            never take it from a file or a person that you do not trust.
        data: a table, its path, or a mapping of sequences. Rows go to specimens by name if a
            column or the index holds their names, and else by order. Numbers, also as text, are a
            covariate; `C(name)` makes them a factor. The shapes' own labels serve too, and an
            `Alignment` gives centroid size as `size`.
        metric: "geodesic" measures the momenta from the mean. "procrustes" superimposes the shapes
            at unit size and projects them onto the tangent plane, as geomorph does.
        ss_type: 1 tests each term after those before it, and 2 after all that do not contain it.
        error: for a term, the one whose mean square divides its own, or "residuals". By default
            that is the factor nested in it, as in {"species": "species:population"}, if it has one.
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
    options |= scheduling(schedule, devices, chunk_size, progress)
    options |= {} if max_rounds == MAX_ROUNDS else {"max_rounds": max_rounds}
    components.require_metric(metric, kernel, options)
    specimens, shuffling = variables.as_specimens(shapes), as_shuffling(permutations, seed)
    points, names = specimens.points, specimens.names
    with collected_warnings(UserWarning) as of_data:
        given = variables.as_columns(data, names)
    columns = variables.columns_of(shapes, specimens) | given
    designed = partial(as_design, formula, columns, names, within, ss_type=ss_type, error=error)
    design, failed = designed(), []
    if metric == "procrustes":
        tangent_plane.require_whole(names, points, design.kept)
        plane = tangent_plane.at_mean(points[design.kept])
        coordinates = (plane.pole + plane.offsets(points[design.kept])).reshape(-1, plane.pole.size)
    else:
        own_precision = as_stack("shapes", shapes).points[design.kept]
        coordinates = components.pca(own_precision, kernel=kernel, **options).scores
    if not (matched := ~np.isnan(coordinates).any(axis=1)).all():
        usable = ~design.kept
        usable[design.kept] = matched
        design, coordinates = designed(usable), coordinates[matched]
        failed = variables.left_out(names, usable, "whose match from the mean failed")

    notes = [*of_data, *design.notes, *failed]
    if not isinstance(shapes, Alignment):
        notes.append(_doubt_alignment(points[design.kept], metric))
    elif variables.SIZE in {*design.variables} - {*given} and variables.has_centroid_size(shapes):
        notes.append(size_doubts.about(variables.as_measured(shapes)))
    result = tested(formula, design, coordinates, metric, shuffling, list(filter(None, notes)))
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
    centred = permutation.narrowed(coordinates - coordinates.mean(axis=0))
    if (total := float(np.sum(centred**2))) <= permutation.COLLINEAR**2 * np.sum(coordinates**2):
        raise InputError("The shapes are all alike, so there is no variation to test.")

    def row(df: int, ss: float) -> Row:
        return Row(df, float(ss), float(ss / df), float(ss / total), np.nan, np.nan)

    effects, bases = design.effects, {effect: design.basis(effect) for effect in design.effects}
    full = np.hstack(permutation.sequential_bases([effect.columns for effect in effects]))
    rest = row(len(full) - full.shape[1], np.sum(permutation.residuals(full, centred) ** 2))
    plain = {e: row(basis.shape[1], np.sum((basis.T @ centred) ** 2)) for e, basis in bases.items()}

    def divisor(effect: Effect) -> float:
        return (plain[design.errors[effect.name]] if effect.name in design.errors else rest).ms

    @cache
    def sums(effect: Effect) -> np.ndarray:
        before = design.before(effect)
        terms = [term.columns for term in dict.fromkeys([*before, effect, *effects])]
        return permutation.term_sums(centred, terms, len(before), shuffling, design.subjects)

    def ratios(effect: Effect) -> np.ndarray:
        """Multiples of F: as observed, and then by chance."""
        if error := design.unit_term(effect):
            members = _about_averages(error)
            tests = units.weightings(centred, bases[effect], bases[error], members, divisor(error))
            rotate = is_rotated(effect, error)
            found = (test.ratios(centred, _sums_of_squares, shuffling, rotate) for test in tests)
            return max(found, key=permutation.ratio_p)
        own, below = sums(effect)
        if (error := design.errors.get(effect.name)) and not design.is_between(effect, error):
            below = np.maximum(sums(error)[0], permutation.TIE * total)
        return own / below

    rows = {}
    for effect, own in plain.items():
        found, f = ratios(effect), own.ms / divisor(effect) if divisor(effect) else np.inf
        rows[effect.name] = Row(*own[:4], f, permutation.ratio_p(found), z=z_score(found))
    whole = row(len(full) - 1, total)._replace(ms=np.nan)
    return Anova(rest, whole, formula, metric, notes, rows, design, centred, shuffling)


def _sums_of_squares(parts: np.ndarray) -> np.ndarray:
    return np.sum(parts**2, axis=(1, 2))


def _about_averages(effect: Effect) -> Matrix:
    """Its columns, such that a slope does not depend on where its covariate is 0."""
    if not effect.covariates:
        return effect.columns
    return effect.columns - effect.with_averaged(effect.covariates)


def _doubt_alignment(points: np.ndarray, metric: str) -> str:
    if not (text := warning_signs.not_superimposed(points, ALIGNED)):
        return ""
    if metric == "procrustes":
        return f"{text} For this test they were superimposed, with no mirror image allowed."
    return f"{text} As they are, this is no test of shape."
