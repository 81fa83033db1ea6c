"""How far the momenta at an estimate of the mean are from balancing, and the step to take."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from jaxshoot._utils.annotations import Shape, Shapes
from jaxshoot.analysis import tangent
from jaxshoot.core.gram.factor import LARGEST_DENSE
from jaxshoot.core.pair import find_leaders, gathered
from jaxshoot.matching.result import Match


def imbalance(shape: Shape, matches: Match) -> float:
    """In the kernel's norm and in the plain one, whichever is larger. NaN if no match converged."""
    # With a penalty, two landmarks of the mean can meet. The cost has a cusp there, at which only
    # the sum of their momenta balances.
    lands = matches._input.definition.term.lands
    leaders = _leaders(shape, 0 if lands else float(np.nanmedian(matches.tol)))
    momenta = _gathered(np.asarray(matches.momenta, float)[matches.converged], leaders)
    if not len(momenta):
        return np.nan
    shares = []
    for velocities in (tangent.velocities(shape, matches, momenta), momenta):
        typical = np.sum(momenta * velocities) / len(momenta)
        of_average = np.sum(momenta.mean(axis=0) * velocities.mean(axis=0))
        shares.append(of_average / typical if typical > 0 else 0)
    return float(np.sqrt(max(shares)))


def moved(shape: Shape, matches: Match, gain: float) -> tuple[np.ndarray, np.ndarray]:
    """The next estimate, and the momenta that it should leave."""
    used = np.asarray(matches.converged)[:, None, None]
    momenta = np.where(used, np.asarray(matches.momenta, float), 0)
    method = _gauss_newton if len(shape) <= LARGEST_DENSE else _along_average
    step, changes = method(shape, matches, momenta)
    return (shape + gain * step).astype(shape.dtype), momenta + np.where(used, gain * changes, 0)


def _gauss_newton(shape: Shape, matches: Match, momenta: Shapes) -> tuple[Shape, Shapes]:
    """Moving the mean by δ changes a match's momenta by about -K⁻¹δ, over its own landmarks."""
    matrix = tangent.metric(shape, matches) + _slack(matches) * np.eye(len(shape))
    patterns, kinds = np.unique(~np.isnan(matches.target[..., 0]), axis=0, return_inverse=True)
    inverses = np.array([_inverse(matrix * np.outer(present, present)) for present in patterns])
    counts = np.bincount(kinds[np.asarray(matches.converged)], minlength=len(patterns))
    hessian = np.tensordot(counts, inverses, axes=1)
    ties = np.eye(len(shape))[_leaders(shape)]
    step = ties @ (_inverse(ties.T @ hessian @ ties) @ ties.T @ momenta.sum(axis=0))
    return step, -(inverses @ step)[kinds]


def _along_average(shape: Shape, matches: Match, momenta: Shapes) -> tuple[Shape, Shapes]:
    """The velocity of the average momentum. If no landmark is missing, it is the same step."""
    leaders = _leaders(shape)
    shares = np.count_nonzero(matches.converged) * np.bincount(leaders)[leaders, None]
    average = _gathered(momenta, leaders).sum(axis=0)[leaders] / shares
    step = tangent.velocities(shape, matches, average) + _slack(matches) * average
    return step[leaders], -average * ~np.isnan(matches.target)


def _leaders(shape: Shape, within: float = 0) -> np.ndarray:
    """For each landmark, the first that lies so near to it. Those move as one."""
    leaders = find_leaders(shape, present := ~np.isnan(shape[:, 0]))
    if within:
        near = KDTree(shape[present]).query_pairs(within, output_type="ndarray")
        first, second = np.flatnonzero(present)[near].T
        np.minimum.at(leaders, second, first)
    return leaders


def _gathered(momenta: Any, leaders: Any) -> Any:
    return gathered(momenta, np.broadcast_to(leaders, momenta.shape[:-1]))  # type: ignore[arg-type]


def _slack(matches: Match) -> float:
    """How far short of its target a landmark stops, for each unit of its momentum."""
    return float(matches[0]._input.definition.term.leftover(np.ones((), matches.tol.dtype)))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrix, rtol=1e-10, hermitian=True)
