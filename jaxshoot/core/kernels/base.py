"""What a kernel has to provide."""

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxshoot._utils.parameters import Parameters


class Kernel(Parameters):
    """How strongly the motion of one landmark drags along what lies at a distance r.

    A subclass declares its parameters as annotated fields and defines `__call__`. The function
    must be positive definite, and 1 at r = 0.

    Examples:
        >>> class Cauchy(js.Kernel):
        ...     alpha: float
        ...
        ...     def __call__(self, r):
        ...         return 1 / (1 + (r / self.alpha) ** 2)
        >>> Cauchy(2.0)(2.0)
        0.5
    """

    positive: ClassVar[tuple[str, ...]] = ("alpha",)

    @abc.abstractmethod
    def __call__(self, r: ArrayLike) -> Array:
        """G(r), for each distance in `r`."""

    def from_squared(self, squared: Array) -> Array:
        """G(r), given r². A smooth kernel can override this and spare the square root."""
        return self(_distance(squared))


def width(kernel: Kernel, up_to: Array) -> Array:
    """Roughly the distance at which any kernel has fallen to 1/e, or `up_to` if that is less."""
    distances = up_to * 2 ** (-jnp.arange(48, dtype=up_to.dtype) / 4)
    return jnp.max(jnp.where(kernel(distances) > 0.36, distances, distances[-1]))


@jax.custom_jvp
def _distance(squared: Array) -> Array:
    """A square root with slope 0 at 0: a particle exerts no force on itself (the paper's j ≠ i)."""
    return jnp.sqrt(squared)


@_distance.defjvp
def _distance_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    r = _distance(*primals)
    apart = r > 0
    return r, tangents[0] * jnp.where(apart, 0.5 / jnp.where(apart, r, 1), 0)
