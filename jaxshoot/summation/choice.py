"""Which sum to use. The crossovers come from `bench/multipole.py`."""

from typing import Any

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.parameters import with_dtype
from jaxshoot.summation.direct import Direct
from jaxshoot.summation.multipole import DEGREES, FastSum, Multipole

Summation = Direct | Multipole

# A match tightens the sum to what its tol needs. `shoot` has no tol, so it stays near to exact.
FOR_MATCH = Multipole(1e-4)
FOR_SHOOT = Multipole(1e-7)
# For each dimension, the most landmarks for which the direct sum is the default.
LARGEST_DIRECT = {1: 2048, 2: 2048, 3: 6144}


def choose(summation: Any, shape: tuple[int, ...], dtype: np.dtype, large: Multipole) -> Any:
    """A `FastSum`, or None for the direct sum. By default, many landmarks get `large`."""
    count, dim = shape[-2:]
    if summation is None:
        summation = large if count > LARGEST_DIRECT.get(dim, count) else Direct()
    if isinstance(summation, Direct):
        return None
    if not isinstance(summation, Multipole):
        raise InputError(
            "summation must be an instance such as jaxshoot.Multipole(rtol=1e-5) or "
            f"jaxshoot.Direct(), not {summation!r}."
        )
    if dim not in DEGREES:
        raise InputError(
            f"Multipole works in 1 to 3 dimensions, and these landmarks have {dim}. "
            "Use summation=jaxshoot.Direct()."
        )
    return FastSum(*with_dtype((summation.rtol, np.inf), dtype))
