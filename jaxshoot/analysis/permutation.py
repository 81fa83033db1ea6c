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


def term_p(
    responses: Matrix,
    terms: Sequence[Matrix],
    index: int,
    shuffling: Shuffling,
    subjects: np.ndarray | None = None,
) -> float:
    """The chance of so large an F for `terms[index]`, if only the terms before it matter."""
    if subjects is not None and is_between(terms[index], subjects):
        # No permutation within subjects would move this term, so whole subjects are permuted.
        responses, *means = (subject_means(x, subjects) for x in (responses, *terms[: index + 1]))
        return term_p(responses, means, index, shuffling)
    bases = sequential_bases(terms)
    before, own, full = np.hstack(bases[: index + 1]), bases[index + 1], np.hstack(bases)
    if not own.size or full.shape[1] >= len(full):
        return np.nan
    left = residuals(before, responses)
    total = np.sum(left**2)
    if total <= COLLINEAR**2 * np.sum(responses**2):
        return 1.0
    if left.shape[1] > len(left):
        left = np.linalg.qr(left.T).R.T  # fewer columns, with the same sums of squares
    rows = slice(before.shape[1], before.shape[1] + own.shape[1])

    def statistic(orders: np.ndarray) -> np.ndarray:
        """SS / (SS + residual SS), which rises with F and is finite for a perfect fit."""
        explained = np.sum(np.tensordot(full[orders], left, axes=(1, 0)) ** 2, axis=2)
        of_term = explained[:, rows].sum(axis=1)
        return of_term / np.maximum(of_term + total - explained.sum(axis=1), TIE * total)

    orders = np.vstack([np.arange(len(full)), shuffling.orders(len(full), subjects)])
    found = in_chunks(statistic, orders, full.size)
    return p_value(found[0], found[1:])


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
