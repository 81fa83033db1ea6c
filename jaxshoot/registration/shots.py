"""The compiled parts of a fit. Lengths are in units of R, and in float32, which is ample."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxshoot._utils.annotations import Momenta, Number, Positions, Velocities
from jaxshoot._utils.parameters import with_dtype
from jaxshoot._utils.programs import program
from jaxshoot.core.dynamics.flow import Phase, flow
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD, StepControl
from jaxshoot.core.gram import dense
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.solvers.data_terms import Penalised
from jaxshoot.matching.flow_options import as_system
from jaxshoot.registration.cells import Cloud

# The error of a time step, and the longest step, in a shot and in a flow that checks it.
ROUGH, ACCURATE = (1e-3, 1.0), (1e-4, 0.5)
# A flow that needs more steps has met a collision, and is given up.
MOST_STEPS = 60


class Trial(NamedTuple):
    """A shot: the momenta at t = 0, and the phase at t = 1. That is NaN if the flow broke down."""

    momenta: Cloud
    q: Cloud
    p: Cloud


class Shooter(NamedTuple):
    system: ParticleSystem
    start: Cloud  # the control points, which carry the momenta

    def shoot(self, momenta: Cloud) -> Trial:
        end = self._flow(ROUGH, self.start, momenta)
        return Trial(momenta, end.q, end.p)

    def carry(self, trial: Trial, points: Cloud) -> tuple[Cloud, Cloud]:
        """Where the points and the control points end, by a more accurate flow."""
        end = self._flow(ACCURATE, self.start, trial.momenta, points)
        return end.points, end.q

    def carry_back(self, trial: Trial, points: Cloud) -> Cloud:
        return self._flow(ROUGH, trial.q, -trial.p, points).points

    def factor(self, trial: Trial, term: Penalised) -> dense.DenseGram:
        """K + I/w, averaged over both ends of the path, which is near the flow's Jacobian."""
        return _factor(self.system, *_narrow((self.start, trial.q, term.diagonal(self.system))))

    def _flow(self, steps: tuple[float, float], *start: Cloud) -> Any:
        end = _flow(self.system, Phase(*_narrow(start)), *_narrow(steps))
        return jax.tree.map(lambda x: np.asarray(x, float), end)


def shooter(kernel: Kernel, radius: float, start: Cloud) -> Shooter:
    system = as_system(kernel, None, np.dtype(np.float32))
    return Shooter(system._replace(kernel=_InRadii(system.kernel, _narrow(radius))), start)


def to_momenta(gram: dense.DenseGram, velocity: Cloud) -> Cloud:
    return np.asarray(_solve(gram, _narrow(velocity)), float)


class _InRadii(Kernel):
    """A kernel in the data's units, for lengths in units of R."""

    kernel: Kernel
    radius: Number

    positive: ClassVar[tuple[str, ...]] = ()

    def __call__(self, r: ArrayLike) -> Array:
        return self.kernel(r * self.radius)

    def from_squared(self, squared: Array) -> Array:
        return self.kernel.from_squared(squared * self.radius**2)


def _narrow(tree: Any) -> Any:
    return with_dtype(tree, np.float32)


@program
def _flow(system: ParticleSystem, start: Phase, accuracy: Number, step: Number) -> Phase:
    control = StepControl(accuracy, step, step, jnp.int32(MOST_STEPS))
    return flow(system, start, jnp.ones_like(step), DEFAULT_METHOD, control, True)[0]


@program
def _factor(
    system: ParticleSystem, start: Positions, end: Positions, diagonal: Float[Array, "N 1"]
) -> dense.DenseGram:
    everyone = jnp.ones(len(start), bool)
    return dense.factor(system.kernel, [(0.5, start), (0.5, end)], everyone, diagonal)


@program
def _solve(gram: dense.DenseGram, velocity: Velocities) -> Momenta:
    return gram.solve(velocity)
