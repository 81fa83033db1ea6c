"""The result of a match."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxshoot.geodesic import Geodesic
from jaxshoot.kernels import Kernel
from jaxshoot.parameters import is_traced
from jaxshoot.status import Status


class Match(eqx.Module):
    """The geodesic from one shape to another, and how the search for it went.

    If `converged` is false, everything describes the best iterate that was found. A time `t` is
    a number or an array of any shape, which then leads the shape of the result. It is 0 at the
    source and 1 at the target, and may lie outside that range.

    Attributes:
        source, target: the two shapes, (N, d).
        momenta: the initial momenta, (N, d).
        hamiltonian: H, which the geodesic conserves.
        status: a `Status`, as an integer.
        residual: the largest coordinate of the miss.
        tol: the bound on the residual that was asked for.
        iterations: the updates that were made.
        shots: the flows that were integrated.
        history: the residual before each update and after the last, padded with NaN.
    """

    source: Array
    target: Array
    momenta: Array
    hamiltonian: Array
    status: Array
    residual: Array
    tol: Array
    iterations: Array
    shots: Array
    history: Array
    _geodesic: Geodesic

    @property
    def kernel(self) -> Kernel:
        """The kernel that was used."""
        return self._geodesic.system.kernel

    @property
    def converged(self) -> Array:
        """Whether an accurate integration of `momenta` lands on the target."""
        return self.status == Status.CONVERGED.value

    @property
    def message(self) -> str:
        """The status in words, with what to try."""
        if is_traced(self.status):
            return "The status is traced. Read the message outside jit and vmap."
        if self.status.ndim == 0:
            return Status(int(self.status)).message
        statuses, counts = np.unique(np.asarray(self.status), return_counts=True)
        return "\n".join(
            f"{count} of {self.status.size}: {Status(status).message}"
            for status, count in zip(statuses, counts, strict=True)
        )

    @property
    def energy(self) -> Array:
        """2H = pᵀKp. This is the number that the paper reports as H."""
        return 2 * self.hamiltonian

    @property
    def distance(self) -> Array:
        """The length of the geodesic, sqrt(2H)."""
        return jnp.sqrt(self.energy)

    def at(self, t: ArrayLike) -> Array:
        """The landmarks at time `t`. Past 1, this is the paper's prediction."""
        return self._geodesic.positions(t)

    def momenta_at(self, t: ArrayLike) -> Array:
        """The momenta at time `t`."""
        return self._geodesic.momenta_at(t)

    def warp(self, points: ArrayLike, t: ArrayLike = 1) -> Array:
        """Where the flow has carried `points`, of shape (..., d), by time `t`."""
        return self._geodesic.warp(points, t)

    def unwarp(self, points: ArrayLike, t: ArrayLike = 1) -> Array:
        """The inverse of `warp`: where the points that are here at time `t` started."""
        return self._geodesic.unwarp(points, t)

    def velocity(self, points: ArrayLike, t: ArrayLike = 0) -> Array:
        """The velocity field at `points`, of shape (..., d), at time `t`."""
        return self._geodesic.velocity(points, t)

    def __repr__(self) -> str:
        if not eqx.is_array(self.momenta) or is_traced(self):
            return eqx.tree_pformat(self)
        *batch, count, dim = self.momenta.shape
        landmarks = f"{count} landmark{'s' * (count != 1)} in {dim}-D"
        if batch:
            converged = f"{np.count_nonzero(self.converged)} of {self.status.size} converged"
            return f"Match: batch of shape {tuple(batch)}, {landmarks}, {converged}"
        rows: dict[str, Any] = {
            "distance": f"{self.distance:.6g} (energy {self.energy:.6g})",
            "residual": f"{self.residual:.3g} (tol {self.tol:.3g})",
            "iterations": f"{self.iterations} ({self.shots} shots)",
            "kernel": self.kernel,
        }
        outcome = "converged"
        if not self.converged:
            outcome = f"NOT converged ({Status(int(self.status)).name})"
            rows["message"] = self.message
        lines = (f"  {name:<11}{value}" for name, value in rows.items())
        return "\n".join([f"Match: {landmarks}, {outcome}", *lines])
