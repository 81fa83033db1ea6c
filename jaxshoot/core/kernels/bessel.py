"""z^μ K_μ(z), which JAX lacks, for the Matérn kernels and all their derivatives.

With s = z², F_μ(s) = 2 (z/2)^μ K_μ(z) = ∫ t^(μ-1) exp(-t - s/4t) dt. The integral shows that
dF_μ/ds = -F_(μ-1)/4, so every derivative is of the same family, and is right at s = 0.
"""

import math
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev, polynomial

# log F is fitted piecewise in log z, by polynomials of this degree on intervals of this width.
DEGREE, INTERVAL = 11, 0.5
# The log z at which the first interval starts. Any smaller z is raised to it.
SMALLEST_LOG = -42.0
# Beyond this order, the powers of z in a closed form would overflow float32.
LARGEST_CLOSED_FORM = 10.5


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def matern(order: float, lowered: int, s: Array) -> Array:
    """F_(order - lowered)(s) / Γ(order). With `lowered` = 0, that is the kernel."""
    mu, log_scale = order - lowered, math.lgamma(order)
    z = jnp.clip(jnp.sqrt(s), math.exp(SMALLEST_LOG), _vanishes_at(order))
    if mu % 1 == 0.5 and abs(mu) <= LARGEST_CLOSED_FORM:
        value = _closed_form(mu, z) * math.exp(-log_scale)
    else:
        value = jnp.exp(_fitted_log(_coefficients(mu, order), jnp.log(z)))
    # For μ ≤ 0 the limit is infinite, but it only ever multiplies the pair's zero separation.
    return jnp.where(s == 0, math.exp(math.lgamma(mu) - log_scale) if mu > 0 else 0.0, value)


@matern.defjvp
def _matern_jvp(order: float, lowered: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    slope = matern(order, lowered + 1, *primals) * -0.25
    return matern(order, lowered, *primals), slope * tangents[0]


def _vanishes_at(order: float) -> float:
    """A z at which the kernel has underflowed: it falls as exp(-z), or as exp(-z²/(4·order))."""
    return 750 + 60 * math.sqrt(order)


def _closed_form(mu: float, z: Array) -> Array:
    """At half-integer orders, K is exp(-z) times a polynomial in 1/z."""
    n = round(abs(mu) - 0.5)
    total = jnp.ones_like(z)
    for k in range(1, n + 1):
        total = total * z + math.perm(n + k, 2 * k) / math.factorial(k) / 2**k
    power = 0 if mu > 0 else round(2 * mu)
    return math.sqrt(2 * math.pi) * 2**-mu * total * z**power * jnp.exp(-z)


def _fitted_log(coefficients: np.ndarray, log_z: Array) -> Array:
    position = (log_z - SMALLEST_LOG) / INTERVAL
    interval = jnp.clip(jnp.floor(position), 0, coefficients.shape[1] - 1)
    x, index = 2 * (position - interval) - 1, interval.astype(jnp.int32)
    total = jnp.zeros_like(x)
    for column in coefficients[::-1]:
        total = total * x + jnp.take(column.astype(x.dtype), index, mode="clip")
    return total


@cache
def _coefficients(mu: float, order: float) -> np.ndarray:
    """Those of log(F_μ / Γ(order)), by power and interval, from the trapezoidal rule in log t."""
    largest = _vanishes_at(order)
    # The grid covers the integrand for every z, at half the width of its narrowest peak, 1/√z.
    log_t = np.arange(2 * SMALLEST_LOG - 8, math.log(4 * (largest + order)), 0.5 / largest**0.5)
    log_weight = math.log(0.5 / largest**0.5) - math.lgamma(order)

    def log_f(start: float, x: np.ndarray) -> np.ndarray:
        log_s = 2 * (start + INTERVAL * (x[:, None] + 1) / 2)
        exponents = mu * log_t - np.exp(log_t) - np.exp(log_s - log_t) / 4
        peak = exponents.max(axis=1)
        return peak + np.log(np.exp(exponents - peak[:, None]).sum(axis=1)) + log_weight

    nodes = chebyshev.chebpts1(DEGREE + 1)
    table = np.zeros((DEGREE + 1, math.ceil((math.log(largest) - SMALLEST_LOG) / INTERVAL)))
    for index, column in enumerate(table.T):
        column[:] = polynomial.polyfit(nodes, log_f(SMALLEST_LOG + index * INTERVAL, nodes), DEGREE)
    return table
