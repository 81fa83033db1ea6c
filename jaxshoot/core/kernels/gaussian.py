"""The smoothest kernel."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot.core.kernels.base import Kernel


class Gaussian(Kernel):
    """G(r) = exp(-r²/alpha²), which gives the smoothest warps.

    Attributes:
        alpha: the width, in the data's units. Keep it near the spacing of the landmarks: at a few
            times that, an exact match fails.

    Examples:
        >>> print(f"{js.Gaussian(alpha=2.0)(1.0):.3f}")
        0.779
    """

    alpha: Scalar = eqx.field(converter=as_float)

    def __call__(self, r: ArrayLike) -> Array:
        return self.from_squared(jnp.asarray(r) ** 2)

    def from_squared(self, squared: Array) -> Array:
        return jnp.exp(squared * -((1 / self.alpha) ** 2))
