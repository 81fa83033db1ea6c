"""The paper's update."""

from typing import ClassVar

import equinox as eqx

from jaxshoot._utils.annotations import Momenta
from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.problem import Problem, Shot


class Feedback(Solver):
    """Algorithm 1 with M = hI: u ← u + h·miss, and p = K⁻¹u.

    Attributes:
        h: the share of the miss that is fed back. The iteration diverges from about h = 1.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Feedback(h=0.8))
        >>> print(m.converged)
        True
    """

    h: Scalar = eqx.field(default=0.3, converter=as_float)

    positive: ClassVar[tuple[str, ...]] = ("h",)
    _only_shoots: ClassVar[bool] = True

    def step(self, problem: Problem, shot: Shot, state: None) -> tuple[Momenta, None]:
        # K⁻¹ is linear, so only the change of velocity need pass through it.
        return shot.momenta + problem.to_momenta(self.h * shot.miss), state
