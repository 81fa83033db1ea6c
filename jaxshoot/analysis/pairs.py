"""Tests between each two groups of a term, on the means that the whole model fits."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot.analysis import permutation, units
from jaxshoot.analysis.design import Design
from jaxshoot.analysis.effects import Effect, cells, indicators
from jaxshoot.analysis.permutation import COLLINEAR, Matrix, Shuffling

# A contrast that lies farther than this from what the design can estimate has no one value.
INESTIMABLE = 1e-6


class Difference(NamedTuple):
    """Between two groups."""

    distance: float  # between their fitted means, at the average of each covariate
    p: float
    p_adjusted: float  # for the number of pairs, by Benjamini and Hochberg's method


def differences(
    design: Design, effect: Effect, responses: Matrix, shuffling: Shuffling
) -> dict[tuple[str, str], Difference]:
    """The null model has the terms that share no variable with `effect`."""
    assert effect.groups is not None
    responses, members = permutation.narrowed(responses), indicators(effect.groups)
    others = [
        other.columns
        for other in design.effects
        if not (other.parts & effect.implied or other.implied & effect.parts)
    ]
    null = np.hstack(permutation.sequential_bases([*others, members])[:-1])
    weights, estimable = _fitted_means(design, members)
    distances = np.where(estimable, np.sqrt(_squared_gaps(weights @ responses)), np.nan)

    subjects, apart = _subjects(design, effect), np.zeros(len(distances), bool)
    if subjects is not None:
        met = members.T @ indicators(subjects)
        apart = (met @ met.T)[np.triu_indices(len(met), 1)] == 0
    ps = np.full(len(distances), np.nan)
    if not apart.all():
        ps = _by_specimens(responses, null, weights, shuffling.draws(len(null), subjects))
    if subjects is not None and apart.any():
        # No permutation within subjects mixes these two groups.
        whole = cells([subjects, effect.groups])
        ps = np.where(apart, _by_units(responses, null, members, whole, shuffling), ps)
    ps = np.where(estimable, ps, np.nan)

    pairs = combinations(np.unique(effect.groups).tolist(), 2)
    found = np.column_stack([distances, ps, _adjusted(ps)]).tolist()
    return {pair: Difference(*row) for pair, row in zip(pairs, found, strict=True)}


def _fitted_means(design: Design, members: Matrix) -> tuple[Float[np.ndarray, "G S"], np.ndarray]:
    """Each group's mean as weights on the specimens, and which pairs the design can tell apart."""
    effects, ones = design.effects, np.ones((len(members), 1))
    # A covariate that is the same throughout each of a term's groups cannot move without them.
    tied = frozenset().union(*(effect.implied for effect in effects if not effect.covariates))
    columns = np.hstack([ones, *(effect.columns for effect in effects)])
    wanted = np.hstack([ones, *(e.with_averaged(e.covariates - tied) for e in effects)])
    lengths = np.linalg.norm(columns, axis=0)
    columns, wanted = (x / np.where(lengths > 0, lengths, 1) for x in (columns, wanted))
    wanted = (members / members.sum(axis=0)).T @ wanted
    weights = wanted @ np.linalg.pinv(columns, rtol=COLLINEAR)
    return weights, _squared_gaps(weights @ columns - wanted) < INESTIMABLE**2


def _subjects(design: Design, effect: Effect) -> np.ndarray | None:
    """The groups whose specimens are not independent, in a test of this term's groups."""
    if (own := design.unit_term(effect)) is not None:
        return own.groups
    if design.subjects is not None:
        return design.subjects
    related = (design.unit_term(other) for other in design.effects if other.parts & effect.parts)
    finer = (e.groups for e in related if e and e.groups is not None and not effect.contains(e))
    return next(finer, None)


def _by_specimens(
    responses: Matrix, null: Matrix, weights: np.ndarray, orders: np.ndarray
) -> np.ndarray:
    left = permutation.residuals(null, responses)
    fitted = weights @ (responses - left)

    def gaps(some: np.ndarray) -> np.ndarray:
        return _squared_gaps(fitted + np.tensordot(weights.T[some], left, axes=(1, 0)))

    found = permutation.in_chunks(gaps, orders, weights.size + len(weights) ** 2)
    # Groups that are alike but for rounding are a tie.
    return _p_values(found + permutation.TIE * COLLINEAR * np.sum(responses**2))


def _by_units(
    responses: Matrix, null: Matrix, members: Matrix, whole: np.ndarray, shuffling: Shuffling
) -> np.ndarray | float:
    of_units = indicators(whole)
    own = permutation.added_basis(null, members)
    error = permutation.added_basis(np.hstack([null, own]), of_units)
    if not own.size or not error.size:
        return np.nan
    full = np.hstack([null, own, error])
    below = np.sum(permutation.residuals(full, responses) ** 2) / max(len(full) - full.shape[1], 1)
    rotate = units.are_few(members, whole)

    def ps(test: units.Units) -> np.ndarray:
        to_means = np.linalg.pinv(test.own.T @ test.from_specimens @ members, rtol=COLLINEAR)
        found = test.ratios(responses, lambda x: _squared_gaps(to_means @ x), shuffling, rotate)
        return _p_values(found)

    return np.maximum(*map(ps, units.weightings(responses, own, error, of_units, below)))


def _squared_gaps(means: Float[np.ndarray, "*P G k"]) -> Float[np.ndarray, "*P pairs"]:
    offsets = means - means.mean(axis=-2, keepdims=True)
    products, (i, j) = offsets @ offsets.swapaxes(-1, -2), np.triu_indices(means.shape[-2], 1)
    return np.maximum(products[..., i, i] + products[..., j, j] - 2 * products[..., i, j], 0)


def _p_values(found: Float[np.ndarray, "P pairs"]) -> np.ndarray:
    return np.array([permutation.p_value(each[0], each[1:]) for each in found.T])


def _adjusted(ps: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's. SciPy's would take longer to import than a study to run."""
    order = np.argsort(ps)[: np.count_nonzero(~np.isnan(ps))]
    scaled, adjusted = ps[order] * len(order) / np.arange(1, len(order) + 1), ps.copy()
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted
