"""Factor K once, densely or sparsely, so that K⁻¹ is then cheap to apply."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.annotations import Flag, Mask, Number, Positions
from jaxshoot._utils.target import for_target
from jaxshoot.core.gram import dense, sparse
from jaxshoot.core.kernels.base import Kernel

# K counts as singular if a random probe suggests an eigenvalue below so many times the ridge.
SINGULAR = 10
# The most landmarks for which K is dense. `bench/multipole_match.py` measures the crossover.
LARGEST_DENSE = 2048

Gram = dense.DenseGram | sparse.SparseGram
WeightedShapes = Sequence[tuple[float, Positions]]


def factor(kernel: Kernel, shapes: WeightedShapes, active: Mask, diagonal: Number | None) -> Gram:
    """For the mean of K over weighted shapes, plus `diagonal`. Inactive landmarks are cut off."""
    if len(active) <= LARGEST_DENSE:
        return dense.factor(kernel, shapes, active, diagonal)
    return for_target(lambda: sparse.factor(kernel, shapes, active, diagonal))


def is_singular(gram: Gram, count: int) -> Flag:
    """Judged by how much K⁻¹ magnifies a vector with no pattern."""
    probe = np.random.default_rng(0).normal(size=(count, 1)).astype(gram.ridge.dtype)
    return ~(jnp.max(jnp.abs(gram.solve(jnp.asarray(probe)))) * gram.ridge * SINGULAR < 1)
