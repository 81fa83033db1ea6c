"""The Bessel kernels, which run from the conical kernel towards the Gaussian."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot._utils.trees import is_traced
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.kernels.bessel import matern
from jaxshoot.errors import InputError

# The highest order ν. There the kernel is all but a Gaussian.
LARGEST_ORDER = 1000


def _as_constant(value: Any) -> float:
    if is_traced(value) or np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"The order of a kernel must be one plain number, not {value!r}.")
    return float(value)


class _Bessel(Kernel):
    """What `Matern` and `Sobolev` share. They differ only in how the order is given."""

    alpha: eqx.AbstractVar[Scalar]
    order: eqx.AbstractVar[float]

    def __check_init__(self) -> None:
        if not self.order >= 0.5:
            raise InputError(
                f"{self} has order {self.order:g}, and orders below 1/2 are refused: their slope "
                "at r = 0 is infinite, so the flow is not unique and the warp has no inverse. Use "
                "an order of at least 1/2; for Sobolev, that is nu ≥ (dim + 1)/2."
            )
        if self.order > LARGEST_ORDER:
            raise InputError(
                f"{self} has an order above {LARGEST_ORDER}. Use its limit, "
                "Gaussian(2·sqrt(order)·alpha)."
            )

    def __call__(self, r: ArrayLike) -> Array:
        if self.order == 0.5:  # by way of r², its slope at r = 0 would be lost
            return jnp.exp(jnp.asarray(r) * (-1 / self.alpha))
        return self.from_squared(jnp.asarray(r) ** 2)

    def from_squared(self, squared: Array) -> Array:
        return matern(self.order, 0, squared * (1 / self.alpha) ** 2)


class Matern(_Bessel):
    """G(r) = 2^(1-ν)/Γ(ν) · z^ν K_ν(z), with z = r/alpha: between `Conical` and `Gaussian`.

    Attributes:
        order: the smoothness ν, from 1/2, which is `Conical`, to 1,000. Half-integers have closed
            forms, and are the fastest. It is the paper's ν less d/2; `Sobolev` takes the paper's.
        alpha: the width, in the data's units.

    Examples:
        >>> print(f"{js.Matern(order=1.5, alpha=2.0)(1.0):.3f}")
        0.910
    """

    order: float = eqx.field(static=True, converter=_as_constant)
    alpha: Scalar = eqx.field(converter=as_float)


class Sobolev(_Bessel):
    """The Green's function of (I - alpha²Δ)^nu: the paper's name for `Matern(nu - dim/2, alpha)`.

    Attributes:
        nu: the power of the operator; at least (dim + 1)/2.
        dim: the dimension of space.
        alpha: the width, in the data's units.

    Examples:
        >>> js.Sobolev(nu=2.5, dim=2, alpha=2.0).order
        1.5
    """

    nu: float = eqx.field(static=True, converter=_as_constant)
    dim: float = eqx.field(static=True, converter=_as_constant)
    alpha: Scalar = eqx.field(converter=as_float)

    @property  # type: ignore[misc]
    def order(self) -> float:  # type: ignore[override]
        return self.nu - self.dim / 2
