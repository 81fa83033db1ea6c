"""The N-particle system of the Euler-Poincaré equations. Positions and momenta are (N, d)."""

from typing import NamedTuple

import jax
from jax import Array

from jaxshoot.kernels import Kernel
from jaxshoot.summation.direct import kernel_sum, quadratic_form


class ParticleSystem(NamedTuple):
    kernel: Kernel

    def hamiltonian(self, q: Array, p: Array) -> Array:
        """H = ½ Σ_i Σ_j (p_i·p_j) G(|q_i - q_j|)."""
        return quadratic_form(self.kernel, q, p) / 2

    def vector_field(self, q: Array, p: Array) -> tuple[Array, Array]:
        """dq/dt = ∂H/∂p and dp/dt = -∂H/∂q."""
        dH_dq, dH_dp = jax.grad(self.hamiltonian, argnums=(0, 1))(q, p)
        return dH_dp, -dH_dq

    def velocity(self, x: Array, q: Array, p: Array) -> Array:
        """u(x) = Σ_j G(|x - q_j|) p_j, at each row of `x`."""
        return kernel_sum(self.kernel, x, q, p)
