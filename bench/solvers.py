"""The paper's comparison with a trust-region Newton method, on its ellipse.

python -m bench.solvers [N ...]
"""

import sys
import time
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

import jaxshoot as js
from bench.timing import machine, seconds
from jaxshoot.core.dynamics.stepping import Method
from jaxshoot.core.solvers import accuracy
from jaxshoot.core.solvers.newton import JACOBIAN_ERROR
from jaxshoot.core.solvers.problem import Problem, pose

COUNTS = (30, 60, 128)
TOL = 1e-6
KERNEL = js.Conical(1.0)
SOLVERS = (js.Feedback(0.3), js.Anderson(), js.Collocation(), js.Newton(), js.Gradient())
# Beyond these, L-BFGS takes many minutes, only to stall.
GRADIENT_LARGEST = 128
GRADIENT_ITERATIONS = 100


class Landed(Exception):
    """Carries the momenta out of SciPy, at the first shot that is within tol."""


@jax.jit
def miss_and_control(problem: Problem, velocity: jax.Array) -> tuple:
    control = accuracy.first(problem, jnp.asarray(TOL), rough=False).control
    shot = problem.shoot(problem.to_momenta(velocity.reshape(-1, 2)), control)
    return shot, control


@jax.jit
def jacobian(problem: Problem, velocity: jax.Array) -> jax.Array:
    """Of the miss by the velocity. SciPy gets the same cheap, exact Jacobian as our Newton."""
    shot, control = miss_and_control(problem, velocity)
    rough = jnp.maximum(control.accuracy, JACOBIAN_ERROR * jnp.max(jnp.abs(shot.miss)))
    by_momenta = problem.jacobian(shot.momenta, control._replace(accuracy=rough))
    return -problem.to_momenta(by_momenta.T.reshape(len(shot.miss), -1)).reshape(by_momenta.shape).T


def trust_region(problem: Problem) -> np.ndarray:
    def miss(velocity: np.ndarray) -> np.ndarray:
        shot, _ = miss_and_control(problem, velocity)
        if np.abs(shot.miss).max() <= TOL:
            raise Landed(shot.momenta)
        return np.ravel(shot.miss)

    start = np.zeros(problem.source.size)
    # Scaled so that the first trust region is as large as the way to the target.
    scale = float(np.linalg.norm(problem.target - problem.source))
    try:
        least_squares(
            miss,
            start,
            lambda u: np.array(jacobian(problem, u)),
            x_scale=scale,
            gtol=None,
            xtol=1e-15,
        )
    except Landed as landed:
        return landed.args[0]
    raise RuntimeError("SciPy stopped short of tol")


def cell(solver: js.Solver, source: np.ndarray, target: np.ndarray, shortest: js.Match) -> str:
    cap = 500 if isinstance(solver, js.Anderson) else 2000
    if isinstance(solver, js.Gradient):
        if len(source) > GRADIENT_LARGEST:
            return "not run "
        cap = GRADIENT_ITERATIONS
    run = partial(js.match, source, kernel=KERNEL, solver=solver, tol=TOL, max_iterations=cap)
    run(source)  # compiles, at almost no other cost
    start = time.perf_counter()
    match = run(target)
    elapsed = time.perf_counter() - start
    if len(source) <= 60:
        elapsed = np.median([seconds(partial(run, target)) for _ in range(5)])
    mark = "*" if match.energy > 1.001 * shortest.energy else " "
    return f"{elapsed:.3f} ({match.iterations:3}){mark if match.converged else '×'}"


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    print(machine())
    print(
        f"Seconds after compiling (iterations), to tol = {TOL}. * is a longer geodesic; × failed."
    )
    print("    N", *(f"{type(solver).__name__:>15} " for solver in SOLVERS), f"{'SciPy':>9}")
    for count in map(int, sys.argv[1:] or COUNTS):
        source, target = js.shapes.circle(count), js.shapes.tilted_ellipse(count)
        shortest = js.match(source, target, kernel=KERNEL, solver=js.Anderson(), tol=TOL)
        cells = [cell(solver, source, target, shortest).rjust(16) for solver in SOLVERS]

        problem = pose(shortest._input.definition, Method())
        jacobian(problem, np.zeros(source.size)), miss_and_control(problem, np.zeros(source.size))
        times = []
        for _ in range(5 if count <= 60 else 1):
            start = time.perf_counter()
            momenta = trust_region(problem)
            times.append(time.perf_counter() - start)
        longer = (
            "*" if js.hamiltonian(source, momenta, KERNEL) > 1.001 * shortest.hamiltonian else ""
        )
        print(f"{count:5}", *cells, f"{np.median(times):9.3f}{longer}", flush=True)


if __name__ == "__main__":
    main()
