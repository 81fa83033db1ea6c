"""Linear models of many responses, tested by permuting the residuals of a reduced model.

The method is RRPP, of Collyer, Sekora and Adams (2015). It runs in NumPy.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxshoot._utils.parameters import as_count
from jaxshoot._utils.room import require_room
from jaxshoot.errors import InputError

Matrix = Float[np.ndarray, "S k"]
# A column that is so small a share of itself, once others are taken out, adds nothing to them.
COLLINEAR = 1e-9
# Statistics that differ by a smaller share are a tie, which rounding must not break.
TIE = 1e-9
# The entries of the permuted matrices that are held at once.
ENTRIES = 2**22


class Shuffling(NamedTuple):
    permutations: int
    seed: Any

    def orders(self, count: int, subjects: np.ndarray | None) -> Int[np.ndarray, "P S"]:
        """Random orders of `count` specimens, in which each goes to a place of its own subject."""
        require_room(
            3 * 8 * self.permutations * count,  # the keys, and two copies of their order
            f"A test of {count:,} specimens by {self.permutations:,} permutations",
            "Ask for fewer permutations.",
        )
        keys = np.random.default_rng(self.seed).random((self.permutations, count))
        codes = np.zeros(count) if subjects is None else np.unique_inverse(subjects).inverse_indices
        places = np.argsort(np.argsort(codes, kind="stable"))
        return np.argsort(codes + keys, axis=1)[:, places]

    def draws(self, count: int, subjects: np.ndarray | None = None) -> Int[np.ndarray, "P S"]:
        """The observed order, and then the random ones."""
        return np.vstack([np.arange(count), self.orders(count, subjects)])

    def frames(self, count: int, axes: int) -> Float[np.ndarray, "P count axes"]:
        """The first of `count` axes, and then the same after each random rotation."""
        require_room(
            3 * 8 * self.permutations * count * axes,
            f"A test by {self.permutations:,} rotations",
            "Ask for fewer permutations.",
        )
        normal = np.random.default_rng(self.seed).normal(size=(self.permutations, count, axes))
        frames, triangles = np.linalg.qr(normal)
        signs = np.sign(np.diagonal(triangles, axis1=1, axis2=2))
        return np.concatenate([np.eye(count, axes)[None], frames * signs[:, None]])


def as_shuffling(permutations: Any, seed: Any) -> Shuffling:
    try:
        fixed = np.random.default_rng(seed).integers(2**63)
    except (TypeError, ValueError):
        raise InputError(f"seed must be an integer from 0, not {seed!r}.") from None
    return Shuffling(as_count("permutations", permutations, least=0), fixed)


def p_value(observed: float, permuted: np.ndarray) -> float:
    """The observed order counts as one of the permutations. With no other, there is no test."""
    as_large = np.count_nonzero(permuted >= observed * (1 - TIE))
    return float((1 + as_large) / (1 + len(permuted))) if len(permuted) else np.nan


def constant_basis(count: int) -> Matrix:
    return np.full((count, 1), count**-0.5)


def added_basis(basis: Matrix, columns: Matrix) -> Matrix:
    """Orthonormal columns for what `columns` add to an orthonormal `basis`."""
    lengths = np.linalg.norm(columns, axis=0)
    rest = residuals(basis, residuals(basis, columns / np.where(lengths > 0, lengths, 1)))
    vectors, values, _ = np.linalg.svd(rest, full_matrices=False)
    return vectors[:, values > COLLINEAR]


def sequential_bases(terms: Sequence[Matrix]) -> list[Matrix]:
    """For the intercept, and then for what each term adds to those before it."""
    bases = [constant_basis(len(terms[0]))]
    for columns in terms:
        bases.append(added_basis(np.hstack(bases), columns))
    return bases


def residuals(basis: Matrix, responses: Matrix) -> Matrix:
    return responses - basis @ (basis.T @ responses)


def narrowed(responses: Matrix) -> Matrix:
    """No more columns than rows, with the same sums of squares."""
    return np.linalg.qr(responses.T).R.T if responses.shape[1] > len(responses) else responses


def term_sums(
    responses: Matrix,
    terms: Sequence[Matrix],
    index: int,
    shuffling: Shuffling,
    subjects: np.ndarray | None = None,
) -> Float[np.ndarray, "2 P"]:
    """The sums of squares of `terms[index]` and of the residuals: as observed, and then as they
    might be if only the terms before it mattered. If there can be no test, there are none.
    """
    if subjects is not None and is_between(terms[index], subjects):
        # No permutation within subjects would move this term, so whole subjects are permuted.
        responses, *means = (subject_means(x, subjects) for x in (responses, *terms[: index + 1]))
        return term_sums(responses, means, index, shuffling)
    bases = sequential_bases(terms)
    before, own, full = np.hstack(bases[: index + 1]), bases[index + 1], np.hstack(bases)
    if not own.size or full.shape[1] >= len(full):
        return np.empty((2, 0))
    left, orders = narrowed(residuals(before, responses)), shuffling.draws(len(full), subjects)
    total = np.sum(left**2)
    if total <= COLLINEAR**2 * np.sum(responses**2):
        return np.ones((2, len(orders)))
    rows = slice(before.shape[1], before.shape[1] + own.shape[1])

    def sums(some: np.ndarray) -> np.ndarray:
        explained = np.sum(np.tensordot(full[some], left, axes=(1, 0)) ** 2, axis=2)
        rest = np.maximum(total - explained.sum(axis=1), TIE * total)
        return np.column_stack([explained[:, rows].sum(axis=1), rest])

    return in_chunks(sums, orders, full.size).T


def term_p(
    responses: Matrix,
    terms: Sequence[Matrix],
    index: int,
    shuffling: Shuffling,
    subjects: np.ndarray | None = None,
) -> float:
    """The chance of so large an F for `terms[index]`, if only the terms before it matter."""
    return ratio_p(np.divide(*term_sums(responses, terms, index, shuffling, subjects)))


def ratio_p(ratios: np.ndarray) -> float:
    """For the first of some multiples of F. As shares, two perfect fits are a tie."""
    shares = ratios / (1 + ratios)
    return p_value(shares[0], shares[1:]) if len(shares) else np.nan


def in_chunks(function: Any, orders: np.ndarray, entries_each: int) -> np.ndarray:
    step = max(1, ENTRIES // entries_each)
    return np.concatenate([function(orders[k : k + step]) for k in range(0, len(orders), step)])


def is_between(columns: Matrix, subjects: np.ndarray) -> bool:
    """Whether the columns are the same for all the specimens of each subject."""
    _, firsts, codes = np.unique(subjects, return_index=True, return_inverse=True)
    changes = np.abs(columns - columns[firsts[codes]])
    return bool(np.all(changes <= COLLINEAR * np.abs(columns).max(axis=0)))


def subject_means(values: Matrix, subjects: np.ndarray) -> Matrix:
    """NaN takes no part."""
    codes = np.unique_inverse(subjects).inverse_indices
    sums, counts = np.zeros((2, codes.max() + 1, *values.shape[1:]))
    np.add.at(sums, codes, np.nan_to_num(values))
    np.add.at(counts, codes, ~np.isnan(values))
    return sums / np.where(counts, counts, np.nan)
