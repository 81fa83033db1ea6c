"""The least-squares geodesic through shapes at known times, from -½ to ½.

A geodesic is smooth in time, so a polynomial through a few of its shapes gives all the others. One
flow each way from t = 0 then serves every specimen, however many there are.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial.chebyshev import chebvander
from scipy import optimize

from jaxshoot._utils.annotations import Mask, Shapes
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.programs import program
from jaxshoot.core.dynamics.flow import Phase
from jaxshoot.core.dynamics.metric import momenta_for
from jaxshoot.core.dynamics.particle_system import ParticleSystem

# Each landmark's position and velocity at t = 0.
Line = Float[np.ndarray, "N 2 d"]
Times = Float[np.ndarray, " S"]
# The search aims for a gradient of this share of tol, though it is content with more.
AIM = 1e-3
# The time steps in a leg, which is the way from one node of the polynomial to the next.
STEPS = 5


class Samples(NamedTuple):
    times: Times
    points: Shapes  # 0 where missing
    weights: Float[np.ndarray, "S N"]  # how many measurements each point stands for


class Fit(NamedTuple):
    line: Line
    first: Phase  # at t = -½
    middle: Phase
    fitted: Shapes
    gradient: float  # in a scale in which it is about the way left to go, in the data's units
    iterations: int


def straight_line(samples: Samples) -> tuple[Line, Float[np.ndarray, "N 2 2"], np.ndarray]:
    """The linear fit, the inverse root of its Hessian, and which landmarks have a slope at all."""
    times, points, weights = samples
    totals = weights.sum(axis=0)
    middle = times @ weights / totals
    offsets = times[:, None] - middle
    spread = np.sqrt(np.sum(weights * offsets**2, axis=0) / totals)
    moves = spread > 1e-9
    per_spread = moves / np.where(moves, spread, 1)
    roots = np.zeros((len(totals), 2, 2))
    roots[:, 0, 0], roots[:, 0, 1], roots[:, 1, 1] = 1, -middle * per_spread, per_spread
    regressors = np.stack([np.ones_like(offsets), offsets * per_spread], axis=-1)
    moments = np.einsum("sn,snk,snd->nkd", weights / totals, regressors, points)
    return roots @ moments, roots * np.sqrt(totals.max() / totals)[:, None, None], moves


def fit(
    system: ParticleSystem,
    samples: Samples,
    guess: Line | None,
    legs: int,
    tol: float,
    max_iterations: int,
    dtype: np.dtype,
) -> Fit:
    """By L-BFGS, with so many `legs` each way, in variables in which the Hessian is near I."""
    linear, roots, moves = straight_line(samples)
    nodes = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * legs + 1)) / 2  # Chebyshev's
    at_nodes, at_times = (chebvander(2 * t, 2 * legs) for t in (nodes, samples.times))
    interpolation = np.linalg.solve(at_nodes.T, at_times.T).T
    problem = system, moves, np.diff(nodes[legs:]).astype(dtype)
    targets = [x.astype(dtype) for x in _condensed(samples, interpolation)]

    def evaluated(line: Line) -> tuple[float, np.ndarray, Any]:
        gradient, (misses, path) = _gradient(line.astype(dtype), *problem, *targets)
        return np.sum(np.asarray(misses, float) ** 2) / 2, np.asarray(gradient, float), path

    # The linear fit may be too bold for a kernel that is stiff, and the mean alone is always safe.
    # Where the paths bend much, a curve's tangent is nearer than the straight line.
    slower = [linear * np.array([[1], [share]]) for share in (1, 0.5, 0.1, 0)]
    bent = [np.where(moves[:, None, None], _tangent(samples, k), linear) for k in (3, 5, 7)]
    candidates = [*([] if guess is None else [guess]), *slower, *bent]
    costs = np.nan_to_num([evaluated(line)[0] for line in candidates], nan=np.inf)
    start, ceiling = candidates[np.argmin(costs)], 10 * costs.min() / tol**2 + 1

    def moved(step: np.ndarray) -> Line:
        return start + tol * roots @ step.reshape(start.shape)

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient, _ = evaluated(moved(step))
        if not np.isfinite(cost + gradient.sum()):  # the flow broke down, so turn back
            return ceiling, np.ones_like(step)
        return cost / tol**2, (roots.mT @ gradient).ravel() / tol

    step, steepness, iterations = _minimised(objective, start.size, max_iterations)
    q, p = (np.asarray(x, float) for x in evaluated(moved(step))[2])
    first, fitted = Phase(q[0], p[0]), np.tensordot(interpolation, q, axes=1)
    return Fit(moved(step), first, Phase(q[legs], p[legs]), fitted, steepness * tol, iterations)


def _tangent(samples: Samples, degree: int) -> Line:
    """At t = 0, to the polynomial that best fits each landmark's path."""
    lines = []
    for weights, points in zip(samples.weights.T, samples.points.swapaxes(0, 1), strict=True):
        times = samples.times[weights > 0]
        powers = np.vander(times, min(degree + 1, max(2, len(set(times)))), increasing=True)
        lines.append(np.linalg.lstsq(powers, points[weights > 0])[0][:2])
    return np.array(lines)


def _minimised(objective: Any, size: int, max_iterations: int) -> tuple[np.ndarray, float, int]:
    step, iterations = np.zeros(size), 0
    if max_iterations:
        limits = {"maxiter": max_iterations, "maxcor": 50, "ftol": 0, "gtol": AIM, "maxls": 10}
        found = optimize.minimize(objective, step, jac=True, method="L-BFGS-B", options=limits)
        step, iterations = found.x, found.nit

    def steepness(step: np.ndarray) -> float:
        return float(np.abs(objective(step)[1]).max())

    if steepness(step) > 10 * AIM and iterations < max_iterations:
        # Rounding hides the last of the cost's fall, above all in float32, but not its gradient.
        limits = {"maxfev": 40, "fatol": AIM, "ftol": 0}
        with np.errstate(all="ignore"):
            last = optimize.root(lambda x: objective(x)[1], step, method="df-sane", options=limits)
        if objective(last.x)[0] <= 1.001 * objective(step)[0] + 1:
            step = min(step, last.x, key=steepness)
    return step, steepness(step), iterations


def _condensed(samples: Samples, interpolation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each landmark, A and b with Σ miss² = |A nodes - b|² + constant, whatever S is."""
    count, weights = interpolation.shape[1], samples.weights / samples.weights.sum(axis=0).max()
    factors = []
    for its_weights, points in zip(weights.T, samples.points.swapaxes(0, 1), strict=True):
        rows = np.sqrt(its_weights)[:, None] * np.hstack([interpolation, points])
        factors.append(np.linalg.qr(np.pad(rows, ((0, count), (0, 0))), mode="r")[:count])
    return np.array(factors)[..., :count], np.array(factors)[..., count:]


@program
def _gradient(*arguments: Any) -> tuple[Array, Any]:
    return jax.grad(_misfit, has_aux=True)(*arguments)


def _misfit(
    line: Array, system: ParticleSystem, moves: Mask, steps: Array, matrices: Array, wanted: Array
) -> tuple[Array, Any]:
    """½ Σ miss², with the misses and the path."""
    start = jnp.stack([line[:, 0], momenta_for(system, line[:, 0], line[:, 1], moves)])

    def one_way(steps: Array) -> Array:
        short = jnp.repeat(steps / STEPS, STEPS)
        return jax.lax.scan(partial(_runge_kutta, system), start, short)[1][STEPS - 1 :: STEPS]

    back, forth = jax.lax.map(one_way, jnp.stack([-steps, steps]))
    path = Phase(*jnp.concatenate([back[::-1], start[None], forth]).swapaxes(0, 1))
    misses = matmul(matrices, path.q.swapaxes(0, 1)) - wanted
    return jnp.sum(misses**2) / 2, (misses, (path.q, path.p))


def _runge_kutta(system: ParticleSystem, now: Array, dt: Array) -> tuple[Array, Array]:
    """One classical step of (q, p). Its gradient compiles much faster than that of `flow`."""

    @jax.checkpoint
    def stage(last: Array, ahead: Array) -> tuple[Array, Array]:
        rate = jnp.stack(system.vector_field(*(now + ahead * dt * last)))
        return rate, rate

    a, b, c, d = jax.lax.scan(stage, jnp.zeros_like(now), jnp.array([0, 0.5, 0.5, 1], now.dtype))[1]
    later = now + dt * (a + 2 * b + 2 * c + d) / 6
    return later, later
