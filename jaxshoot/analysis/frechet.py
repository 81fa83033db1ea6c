"""The Fréchet mean: the shape from which the energies to all the others have the least sum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from jaxshoot.analysis import tangent
from jaxshoot.analysis.coincidences import average, find_split
from jaxshoot.analysis.references import require_landing
from jaxshoot.batch.job import default_alpha
from jaxshoot.batch.matches import match_batch
from jaxshoot.batch.stacks import as_stack, sizes
from jaxshoot.checks import fault, working_dtype
from jaxshoot.errors import InputError, unwarned, warn
from jaxshoot.kernels.base import Conical, Kernel
from jaxshoot.parameters import as_count
from jaxshoot.result import Match
from jaxshoot.status import failures

# The mean is reached when the average momentum is this share of a typical one.
BALANCED = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Mean:
    shape: np.ndarray  # (N, d), NaN where every shape lacks the landmark
    matches: Match  # from the mean to each shape; only those that converged count towards it
    history: np.ndarray  # the average momentum as a share of a typical one, in each round
    _options: Mapping[str, Any]

    @property
    def converged(self) -> bool:
        """Whether the momenta balance, and every match converged."""
        return bool(self.history[-1] <= BALANCED and self.matches.converged.all())

    def __repr__(self) -> str:
        used, outcome = self.matches.converged, "converged" if self.converged else "NOT converged"
        return (
            f"Mean of {np.count_nonzero(used)} of {len(used)} shapes: {outcome} after "
            f"{len(self.history)} round(s), with {self.matches.kernel}"
        )


def mean(
    shapes: ArrayLike | Sequence[ArrayLike],
    *,
    kernel: Kernel | None = None,
    max_rounds: int = 50,
    **options: Any,
) -> Mean:
    """The Fréchet mean of aligned `shapes`. The options are those of `match_batch`.

    The gradient of an energy by its source is -2p(0). So each round matches the mean to every
    shape, from the last round's momenta, and moves it by their average. A shape whose match fails
    is left out, and a warning names it.
    """
    stack = as_stack("shapes", shapes)
    if stack.is_single or len(set(stack.counts)) > 1:
        raise InputError(
            "A mean needs several shapes with the same landmarks, as (S, N, d). Put a row of NaN "
            "wherever a shape lacks one."
        )
    require_landing(options)
    points, dtype = stack.points, working_dtype(stack.points)
    valid = sizes(points, dtype).is_valid
    if not valid.any():
        raise InputError("No shape can be used: each is empty, infinite or has partly NaN rows.")
    options |= {"kernel": Conical(default_alpha(stack)) if kernel is None else kernel}
    guess, shape = options.pop("initial_momenta", None), average(points[valid]).astype(points.dtype)
    if exact := not (options.get("penalty") or options.get("sigma2")):
        usable = np.where(valid[:, None, None], points, np.nan)
        if split := find_split(usable, dtype, getattr(options["kernel"], "alpha", None)):
            raise InputError(
                f"In {len(split.shapes)} of the {len(points)} shapes, landmarks coincide that are "
                f"apart in others, so no exact match exists; the first is shape {split.shapes[0]}, "
                f"counted from 0. Allow a miss with penalty={split.penalty:g}."
            )

    history, gain = [], 1.0
    for rounds_left in reversed(range(as_count("max_rounds", max_rounds, least=1))):
        with unwarned():
            matches = match_batch(shape, points, initial_momenta=guess, **options)
        history.append(_imbalance(shape, matches))
        if not history[-1] > BALANCED or not rounds_left:
            break
        # Where space curves much, a whole step overshoots.
        gain /= 2 if len(history) > 1 and history[-1] > history[-2] else 1
        shape, guess = _moved(shape, matches, gain)

    result = Mean(shape, matches, np.array(history), options)
    statuses = np.asarray(matches.status)
    if summary := failures(statuses, "shape {}".format, lambda k: fault(shape, points[k], exact)):
        warn(f"The shapes whose match from the mean failed were left out of it. {summary}")
    if history[-1] > BALANCED:
        warn(
            f"The mean has not settled: the average momentum is {history[-1]:.2g} of a typical "
            "one. Align the shapes, or raise max_rounds."
        )
    return result


def _ties(shape: np.ndarray, within: float = 0) -> np.ndarray:
    """(N, N): row i has a 1 at the first landmark that coincides with i. Those move as one."""
    together = (cdist(shape, shape) <= within) | np.eye(len(shape), dtype=bool)
    return np.eye(len(shape))[together.argmax(axis=1)]


def _imbalance(shape: np.ndarray, matches: Match) -> float:
    """In the kernel's norm and in the plain one, whichever is larger. NaN if no match converged."""
    # With a penalty, two landmarks of the mean can meet. The cost has a cusp there, at which only
    # the sum of their momenta balances.
    ties = _ties(shape, 0 if matches.penalty is None else float(np.nanmedian(matches.tol)))
    momenta = ties.T @ np.asarray(matches.momenta, float)[matches.converged]
    if not len(momenta):
        return np.nan
    middle, shares = momenta.mean(axis=0), []
    for matrix in (tangent.metric(shape, matches), np.eye(len(middle))):
        typical = np.sum(momenta * (matrix @ momenta)) / len(momenta)
        shares.append(np.sum(middle * (matrix @ middle)) / typical if typical > 0 else 0)
    return float(np.sqrt(max(shares)))


def _moved(shape: np.ndarray, matches: Match, gain: float) -> tuple[np.ndarray, np.ndarray]:
    """A Gauss-Newton step, and the momenta that it should leave.

    Moving the mean by δ changes a match's momenta by about -K⁻¹δ, with K over that match's own
    landmarks. If none is missing, the step is just the velocity of the average momentum.
    """
    used = np.asarray(matches.converged)
    momenta = np.where(used[:, None, None], np.asarray(matches.momenta, float), 0)
    matrix = tangent.metric(shape, matches)
    if matches.penalty is not None:
        matrix = matrix + np.eye(len(shape)) / float(matches.penalty[0])
    patterns, kinds = np.unique(~np.isnan(matches.target[..., 0]), axis=0, return_inverse=True)
    inverses = np.array([_inverse(matrix * np.outer(present, present)) for present in patterns])
    hessian = np.tensordot(np.bincount(kinds[used], minlength=len(patterns)), inverses, axes=1)
    ties = _ties(shape)
    step = gain * ties @ (_inverse(ties.T @ hessian @ ties) @ ties.T @ momenta.sum(axis=0))
    for kind, inverse in enumerate(inverses):
        momenta[used & (kinds == kind)] -= inverse @ step
    return (shape + step).astype(shape.dtype), momenta


def _inverse(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrix, rtol=1e-10, hermitian=True)
