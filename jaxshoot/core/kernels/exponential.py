"""exp, which is most of what a kernel sum costs."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.target import CPU_FUSED, TARGET

# ln 2 in two parts, of which the first has so few digits that its multiples are exact.
LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
SMALLEST_EXPONENT = -708.0
# Where |x| ≤ ½ ln 2, the next term is below the rounding error.
TAYLOR = [1 / math.factorial(k) for k in range(14)]


def decay(x: Array) -> Array:
    """exp(x), for x ≤ 0. In a fused float64 loop, a polynomial takes half the time of XLA's exp."""
    return _polynomial(x) if TARGET.value == CPU_FUSED and x.dtype == jnp.float64 else jnp.exp(x)


@jax.custom_jvp
@jax.jit
def _polynomial(x: Array) -> Array:
    """exp(x) = 2ⁿ exp(r), with x = n ln 2 + r. The terms go in pairs, which overlap in time."""
    n = jnp.floor(jnp.maximum(x, SMALLEST_EXPONENT) * (1 / math.log(2)) + 0.5)
    r = jnp.maximum(x, SMALLEST_EXPONENT) - n * LN2[0] - n * LN2[1]
    terms: list = TAYLOR
    while len(terms) > 1:
        odd = terms[len(terms) // 2 * 2 :]
        terms, r = [a + b * r for a, b in zip(terms[::2], terms[1::2], strict=False)] + odd, r * r
    # Adding 2⁵² leaves a whole number in the lowest bits, from where it moves to the exponent's.
    bits = lax.bitcast_convert_type(n + (2.0**52 + 1023), jnp.int64) << 52
    return terms[0] * lax.bitcast_convert_type(bits, jnp.float64)


@_polynomial.defjvp
def _polynomial_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = _polynomial(*primals)
    return value, value * tangents[0]
