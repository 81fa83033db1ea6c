"""The paper's kernel, and the default."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot.core.kernels.base import Kernel


class Conical(Kernel):
    """G(r) = exp(-r/alpha): the paper's kernel, and the default. It copes with dense landmarks.

    Attributes:
        alpha: the width, in the data's units. A wider kernel makes a stiffer warp.

    Examples:
        >>> print(f"{js.Conical(alpha=2.0)(1.0):.3f}")
        0.607
    """

    alpha: Scalar = eqx.field(converter=as_float)

    def __call__(self, r: ArrayLike) -> Array:
        # One division, and not one for each pair of landmarks.
        return jnp.exp(jnp.asarray(r) * (-1 / self.alpha))
