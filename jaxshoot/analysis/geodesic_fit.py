"""The least-squares geodesic through shapes at known times, from -½ to ½.

A geodesic is smooth in time, so a polynomial through a few of its shapes gives all the others. One
flow each way from t = 0 then serves every specimen, however many there are.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.polynomial.chebyshev import chebvander

from jaxshoot._utils.annotations import Mask, Shapes
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.programs import program
from jaxshoot.core.dynamics.flow import Phase, flow
from jaxshoot.core.dynamics.metric import momenta_for
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import Method, StepControl
from jaxshoot.core.solvers import lbfgs

# Each landmark's position and velocity at t = 0.
Line = Float[np.ndarray, "N 2 d"]
Times = Float[np.ndarray, " S"]
# The search aims for a gradient of this share of tol, though it is content with more.
AIM = 1e-3
# The fixed time steps for each leg, which is the way from one node of the polynomial to the next.
STEPS = 3
# The past steps that L-BFGS remembers, and the rejected ones in a row after which it stops.
MEMORY, MOST_REJECTIONS = 50, 8
# The error of a fitted coordinate, in rounding errors of the largest.
ROUNDING = 4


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
    problem = system, moves, (2 * nodes[legs + 1 :]).astype(dtype)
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
    start = candidates[np.argmin(costs)]

    def moved(step: np.ndarray) -> Line:
        return start + roots @ step

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient, _ = evaluated(moved(step))
        return cost, roots.mT @ gradient

    rounding = ROUNDING * float(np.finfo(dtype).eps) * np.abs(samples.points).max()
    limits = AIM * tol, rounding, max_iterations
    step, steepness, iterations = _minimised(objective, np.zeros(start.shape, dtype), *limits)
    q, p = (np.asarray(x, float) for x in evaluated(moved(step))[2])
    first, fitted = Phase(q[0], p[0]), np.tensordot(interpolation, q, axes=1)
    return Fit(moved(step), first, Phase(q[legs], p[legs]), fitted, steepness, iterations)


def _tangent(samples: Samples, degree: int) -> Line:
    """At t = 0, to the polynomial that best fits each landmark's path."""
    lines = []
    for weights, points in zip(samples.weights.T, samples.points.swapaxes(0, 1), strict=True):
        times = samples.times[weights > 0]
        powers = np.vander(times, min(degree + 1, max(2, len(set(times)))), increasing=True)
        lines.append(np.linalg.lstsq(powers, points[weights > 0])[0][:2])
    return np.array(lines)


def _minimised(
    objective: Callable, zero: Any, aim: float, rounding: float, max_iterations: int
) -> tuple[np.ndarray, float, int]:
    """The best step from zero, the largest entry of its gradient, and the iterations."""
    step, (cost, gradient), iterations = zero, objective(zero), 0
    # The Hessian is near I, so in this unit the first step, of length 1, is about Newton's.
    unit, steepness = float(np.linalg.norm(gradient)), float(np.abs(gradient).max())
    search = _begin(zero, MEMORY)
    while steepness > aim and iterations < max_iterations:
        noise = rounding * np.sqrt(2 * search.lowest.item()) * unit if iterations else 0
        scaled: Any = (np.asarray(x / unit**2, zero.dtype) for x in (cost, gradient * unit, noise))
        search = _update(search, *scaled)
        if search.rejections.item() >= MOST_REJECTIONS:
            break
        if not search.rejections.item():
            iterations += bool(np.any(search.best))
            step, steepness = unit * np.asarray(search.best), float(np.abs(gradient).max())
        cost, gradient = objective(unit * (np.asarray(search.best) + np.asarray(search.step)))
    return step, steepness, iterations


_begin = program(lbfgs.begin)


@program
def _update(search: lbfgs.Search, value: Array, gradient: Array, noise: Array) -> lbfgs.Search:
    return lbfgs.update(search, value, gradient, MEMORY, noise)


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
    line: Array, system: ParticleSystem, moves: Mask, nodes: Array, matrices: Array, wanted: Array
) -> tuple[Array, Any]:
    """½ Σ miss², with the misses and the path. `nodes` are fractions of the way to each end."""
    middle = Phase(line[:, 0], momenta_for(system, line[:, 0], line[:, 1], moves))
    # Fixed steps keep the cost smooth, and their gradient is quick to compile.
    method, one = Method(steps=STEPS * len(nodes)), jnp.ones((), line.dtype)

    def one_way(t: Array) -> Phase:
        return flow(system, middle, t, method, StepControl(one, one, one), fractions=nodes)[0]

    def in_order(halves: Array, at_zero: Array) -> Array:
        return jnp.concatenate([halves[0, ::-1], at_zero[None], halves[1]])

    path = jax.tree.map(in_order, jax.lax.map(one_way, jnp.stack([-one, one]) / 2), middle)
    misses = matmul(matrices, path.q.swapaxes(0, 1)) - wanted
    return jnp.sum(misses**2) / 2, (misses, (path.q, path.p))
