"""Penalised matches of trilobites, whose landmarks slide past each other, against two rivals.

python -m bench.trilobites [pairs for each penalty] [how many of them the rivals get] [first pair]

The rivals start from rest, and work on momenta whitened by K: damped Newton, and SciPy's L-BFGS-B.
The data are those of Serra et al. (2023), in the folder that JAXSHOOT_DATA names.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import jaxshoot as js
from jaxshoot._utils.programs import program
from jaxshoot.core.dynamics.stepping import StepControl
from jaxshoot.core.solvers.data_terms import Exact
from jaxshoot.core.solvers.problem import Problem, pose
from tests import oracle

ALPHA, PENALTIES = 0.5, (1, 10, 100)
NEWTON_ITERATIONS, LBFGS_ITERATIONS = 40, 300
ROUGH, FINE = (StepControl(*np.array([error, 0.1, 0.4]), np.int32(200)) for error in (1e-3, 1e-5))


def shapes() -> np.ndarray:
    """Centred, and of unit RMS radius. One that lacks any landmark is all NaN."""
    with warnings.catch_warnings(action="ignore"):
        points = js.read(Path(os.environ["JAXSHOOT_DATA"], "trilobite-cephala.tps")).points
    points = points - points.mean(axis=1, keepdims=True)
    return points / np.sqrt((points**2).sum(axis=2).mean(axis=1))[:, None, None]


def pair(points: np.ndarray, one: int, other: int) -> tuple[np.ndarray, np.ndarray]:
    return js.align(points[one], points[other]).points, points[other]


@program
def _cost(problem: Problem, momenta: np.ndarray) -> tuple:
    shot = problem.shoot(momenta, FINE)
    return problem.cost(momenta, shot.end.q), shot


@program
def _gradient(problem: Problem, shot) -> jax.Array:
    """That of the cost is -2w Jqᵀ·miss, and Jqᵀ is what an exact match pulls back by."""
    exact = problem._replace(term=Exact())
    return -2 * problem.term.weight * exact.pull_back(shot, shot.miss)


@program
def _derivatives(problem: Problem, momenta: np.ndarray) -> jax.Array:
    return problem.derivatives(momenta, ROUGH)


_posed = program(pose)


class Rivals:
    def __init__(self, match: js.Match) -> None:
        self.problem, self.weight = _posed(match._input.definition), float(match.penalty)
        source = np.asarray(self.problem.source)
        _, first, group = np.unique(source, axis=0, return_index=True, return_inverse=True)
        lower = np.linalg.cholesky(np.exp(-cdist(source[first], source[first]) / ALPHA))
        self.basis = np.kron(
            np.linalg.inv(lower).T[group] / np.bincount(group)[group, None], np.eye(2)
        )

    def cost(self, x: np.ndarray) -> tuple[float, object]:
        cost, shot = _cost(self.problem, (self.basis @ x).reshape(-1, 2))
        return float(np.nan_to_num(cost, nan=1e6)), shot

    def newton(self) -> float:
        x, damping = np.zeros(self.basis.shape[1]), 10.0
        cost, shot = self.cost(x)
        for _ in range(NEWTON_ITERATIONS):
            by_q, by_p = (
                np.asarray(_derivatives(self.problem, np.asarray(shot.momenta))) @ self.basis
            )
            hessian = by_q.T @ (by_p + self.weight * by_q)
            values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
            slopes, before = vectors.T @ by_q.T @ np.ravel(shot.miss) * self.weight, cost
            while cost >= before and damping < 1e8:
                trial = x + vectors @ (slopes / (np.abs(values) + damping))
                new_cost, new_shot = self.cost(trial)
                x, cost, shot = (trial, new_cost, new_shot) if new_cost < cost else (x, cost, shot)
                damping *= 0.25 if cost < before else 4
            if before - cost < 1e-4 * cost and (damping < 1 or damping >= 1e8):
                break
        return cost

    def lbfgs(self) -> float:
        def both(x: np.ndarray) -> tuple[float, np.ndarray]:
            cost, shot = self.cost(x)
            return cost, self.basis.T @ np.nan_to_num(_gradient(self.problem, shot)).ravel()

        options = {"maxfun": LBFGS_ITERATIONS, "maxcor": 100, "ftol": 1e-6}
        return minimize(
            both, np.zeros(self.basis.shape[1]), jac=True, method="L-BFGS-B", options=options
        ).fun


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    js.enable_cache()
    count, contested, skipped = map(int, [*sys.argv[1:], *(100, 100, 0)[len(sys.argv) - 1 :]])
    points = shapes()
    complete = np.flatnonzero(~np.isnan(points[:, 0, 0]))
    for penalty in PENALTIES:
        converged, worst, seconds, ratios = 0, 0.0, [], []
        for seed in range(skipped, skipped + count):
            ends = np.random.default_rng([penalty, seed]).choice(complete, 2, replace=False)
            start = time.process_time()
            match = js.match(*pair(points, *ends), kernel=js.Conical(ALPHA), penalty=penalty)
            seconds.append(time.process_time() - start)
            converged += bool(match.converged)
            if match.converged:
                q, p, _ = oracle.flow(match.source, match.momenta, oracle.conical(ALPHA), rtol=1e-8)
                worst = max(worst, np.abs(match.target - q - p / penalty).max() / match.tol)
            line = f"{penalty} {ends} {js.Status(int(match.status)).name} {match.cost:.3f}"
            if seed - skipped < contested:
                rivals = Rivals(match)
                costs = rivals.newton(), rivals.lbfgs()
                ratios.append(float(match.cost) / min(costs))
                line += f", Newton {costs[0]:.3f}, L-BFGS {costs[1]:.3f}"
            print(line, file=sys.stderr, flush=True)
        print(
            f"penalty {penalty}: {converged} of {count} converged, in a median of "
            f"{np.median(seconds):.2f} processor seconds. By DOP853 the worst residual is "
            f"{worst:.2f} tol. Of {len(ratios)}, "
            f"{np.sum(np.less(ratios, 1.01))} are within 1% of the better rival or lower, and "
            f"{np.sum(np.less(ratios, 0.99))} are over 1% lower.",
            flush=True,
        )


if __name__ == "__main__":
    main()
