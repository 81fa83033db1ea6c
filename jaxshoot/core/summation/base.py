"""What a way of summing over pairs of landmarks has to provide."""

import abc
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp

from jaxshoot._utils.annotations import Momenta, Number, Points, Positions
from jaxshoot._utils.parameters import Parameters
from jaxshoot.core.kernels.base import Kernel


class Summation(Parameters):
    """It defines `quadratic_form`. The other methods let it save work, or bound its error."""

    # Whether a flow should carry other points as further landmarks, so that one sum serves all.
    joins_points: ClassVar[bool] = False

    @abc.abstractmethod
    def quadratic_form(self, kernel: Kernel, q: Positions, p: Momenta) -> Number:
        """Σ_i Σ_j (p_i·p_j) G(|q_i - q_j|)."""

    def velocity(self, kernel: Kernel, x: Points, q: Positions, p: Momenta) -> Points:
        """Σ_j G(|x_i - q_j|) p_j. Released programs may call it; the flow takes its own from H."""
        form, joined = self.for_velocities(len(q)).quadratic_form, jnp.concatenate([q, x])
        return jax.grad(lambda own: form(kernel, joined, jnp.concatenate([p, own])) / 2)(0 * x)

    def for_velocities(self, landmarks: int) -> "Summation":
        """A sum that may skip pairs, if all rows after so many are points with no momentum."""
        return self

    def ordered_for(self, *shapes: Positions) -> Self:
        """With the landmarks sorted once, to suit these shapes, and not again in each sum."""
        return self

    def within(self, atol: Number) -> Self:
        """With this bound on the RMS error of the velocities."""
        return self

    def tightened(self, factor: Number) -> Self:
        """With the relative error multiplied by `factor`."""
        return self

    def relative_error(self) -> Number | float:
        return 0

    def sample(self, p: Momenta) -> Any:
        """An index of the landmarks that are enough to judge the flow's speed by."""
        return ...
