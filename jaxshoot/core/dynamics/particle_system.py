"""The N-particle system of the Euler-Poincaré equations.

H is written once, in `hamiltonian`. All that moves follows from it by autodiff. The matrix K, in
`gram/`, is built from the kernel alone: in a match, it is only a preconditioner.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxshoot._utils.annotations import Flag, Momenta, Number, Points, Positions, Rows, Velocities
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.base import Summation
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.core.summation.hessian import WithDenseHessian


class ParticleSystem(NamedTuple):
    """All that H depends on, besides q and p."""

    kernel: Kernel
    sigma2: Number | None = None  # the paper's σ², by which landmarks slip against the flow
    ties: Rows | None = None  # for each landmark, the one whose position it shares throughout
    summation: Summation = DIRECT

    def hamiltonian(self, q: Positions, p: Momenta) -> Number:
        """H = ½ Σ_i Σ_j (p_i·p_j) G(|q_i - q_j|) + ½ σ² Σ_i |p_i|²."""
        over_pairs = self.summation.quadratic_form(self.kernel, self.tied(q), p)
        return (over_pairs + self.slip(jnp.sum(p**2))) / 2

    def vector_field(self, q: Positions, p: Momenta) -> tuple[Velocities, Momenta]:
        """dq/dt = ∂H/∂p and dp/dt = -∂H/∂q."""
        dH_dq, dH_dp = jax.grad(self.hamiltonian, argnums=(0, 1))(q, p)
        return dH_dp, -dH_dq

    def velocity(self, x: Points, q: Positions, p: Momenta) -> Points:
        """u(x) = Σ_j G(|x - q_j|) p_j, which is ∂H/∂p of a landmark at x with no momentum."""
        system, *joined = self.joined_by(x, q, p)
        system = system._replace(summation=self.summation.for_velocities(len(q)))
        return jax.grad(system.hamiltonian, argnums=1)(*joined)[len(q) :]

    def linearised(
        self, q: Positions, p: Momenta, dq: Positions, dp: Momenta
    ) -> tuple[Velocities, Momenta]:
        """The variational equation: the rates of a small change (δq, δp). It is made for `vmap`."""
        system = self._replace(summation=WithDenseHessian())
        return jax.jvp(system.vector_field, (q, p), (dq, dp))[1]

    @property
    def slips(self) -> bool:
        return self.sigma2 is not None

    def slip(self, p: Any) -> Any:
        """σ²p, by which a landmark outruns the flow."""
        return 0 if self.sigma2 is None else self.sigma2 * p

    def joined_by(
        self, x: Points, q: Positions, p: Momenta
    ) -> tuple["ParticleSystem", Positions, Momenta]:
        """With the points `x` as further landmarks. Having no momentum, they move no other."""
        own = jnp.arange(len(q), len(q) + len(x), dtype=jnp.int32)
        ties = None if self.ties is None else jnp.concatenate([self.ties, own])
        return self._replace(ties=ties), jnp.concatenate([q, x]), jnp.pad(p, ((0, len(x)), (0, 0)))

    def ordered_for(self, *shapes: Positions) -> "ParticleSystem":
        return self._replace(summation=self.summation.ordered_for(*shapes))

    def summed_within(self, atol: Number) -> "ParticleSystem":
        return self._replace(summation=self.summation.within(atol))

    def is_valid(self) -> Flag:
        slip_is_valid = self.sigma2 is None or (self.sigma2 >= 0) & jnp.isfinite(self.sigma2)
        return self.kernel.is_valid() & self.summation.is_valid() & slip_is_valid

    def tied(self, q: Positions) -> Positions:
        """Undo any rounding that parts tied landmarks: the conical force would jump at once."""
        return q if self.ties is None else q + jax.lax.stop_gradient(q[self.ties] - q)
