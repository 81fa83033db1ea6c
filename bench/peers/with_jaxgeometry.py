"""Match with JaxGeometry, in the peers' environment."""

import time

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from serve import serve


class Landed(Exception):
    """Carries the momenta out of the optimiser, at the first shot that is within tol."""


def compiled_loss(source: np.ndarray, target: np.ndarray, steps: int):
    # isort: off
    from jaxgeometry.manifolds.landmarks import landmarks  # must be imported first
    from jaxgeometry import utils
    from jaxgeometry.dynamics import Hamiltonian
    from jaxgeometry.Riemannian import metric
    # isort: on

    utils.integrator.__defaults__ = (None, "rk4")
    manifold = landmarks(len(source), k_sigma=jnp.eye(2), kernel="K0")
    metric.initialize(manifold)
    Hamiltonian.initialize(manifold)
    start = manifold.coords(jnp.asarray(source.ravel()))

    def loss(momenta):
        miss = manifold.Exp_Hamiltonian(start, momenta, n_steps=steps)[0] - target.ravel()
        return jnp.sum(miss**2), jnp.abs(miss).max()

    compiled = jax.jit(jax.value_and_grad(loss, has_aux=True))
    jax.block_until_ready(compiled(np.zeros(source.size)))
    return compiled


def match(source, target, tol, steps, memory, float64):
    jax.config.update("jax_enable_x64", float64)
    source, target = np.array(source), np.array(target)
    loss, shots = compiled_loss(source, target, steps), []

    def objective(momenta):
        (value, residual), gradient = loss(momenta)
        shots.append(residual)
        if residual <= tol:
            raise Landed(momenta)
        return float(value), np.asarray(gradient, float)

    options = {"maxcor": memory, "ftol": 0, "gtol": 0, "maxfun": 2000}
    start = time.perf_counter()
    try:
        momenta = minimize(
            objective, np.zeros(source.size), jac=True, method="L-BFGS-B", options=options
        ).x
    except Landed as landed:
        momenta = landed.args[0]
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "shots": len(shots), "momenta": momenta.reshape(-1, 2).tolist()}


if __name__ == "__main__":
    serve(match)
