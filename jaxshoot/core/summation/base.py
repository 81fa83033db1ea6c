"""What a way of summing over pairs of landmarks has to provide."""

import abc
from typing import Any, ClassVar, Self

from jaxshoot._utils.annotations import Momenta, Number, Points, Positions
from jaxshoot._utils.parameters import Parameters
from jaxshoot.core.kernels.base import Kernel


class Summation(Parameters):
    """The methods that have a default are for a sum that is approximate, or that builds a tree."""

    # Whether a flow should carry other points as further landmarks, so that one sum serves all.
    joins_points: ClassVar[bool] = False

    @abc.abstractmethod
    def quadratic_form(self, kernel: Kernel, q: Positions, p: Momenta) -> Number:
        """Σ_i Σ_j (p_i·p_j) G(|q_i - q_j|)."""

    @abc.abstractmethod
    def velocity(self, kernel: Kernel, x: Points, q: Positions, p: Momenta) -> Points:
        """Σ_j G(|x_i - q_j|) p_j, for each row x_i."""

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
