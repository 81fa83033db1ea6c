"""Which sum to use. `bench/multipole.py` measures the crossovers."""

from typing import Any

from jaxshoot._utils.parameters import require_instance, with_dtype
from jaxshoot.core.summation.base import Summation
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.core.summation.multipole import DEGREES, Multipole
from jaxshoot.errors import InputError

# The multipole sums that are chosen by default.
# A match tightens the sum to what its tol needs. `shoot` has no tol, so it stays near to exact.
FOR_MATCH = Multipole(1e-4)
FOR_SHOOT = Multipole(1e-7)
BY_NAME = {"auto": None, "direct": DIRECT, "multipole": FOR_MATCH}
# For each dimension, the most landmarks for which the direct sum is the default.
LARGEST_DIRECT = {1: 2048, 2: 2048, 3: 4096}


def choose(given: Summation | None, shape: Any, for_many: Summation) -> Summation:
    """The sum for landmarks like those of `shape`."""
    count, dim = shape.shape[-2:]
    require_instance(
        "summation", DIRECT if given is None else given, Summation, "jaxshoot.Multipole(rtol=1e-5)"
    )
    if given is None and count <= LARGEST_DIRECT.get(dim, count):
        return DIRECT
    if isinstance(given, Multipole) and dim not in DEGREES:
        raise InputError(
            f"Multipole works in 1 to 3 dimensions, and these landmarks have {dim}. "
            "Use summation=jaxshoot.Direct()."
        )
    return with_dtype(given or for_many, shape.dtype)
