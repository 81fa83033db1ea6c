"""Is `converged` true when it says so? Seeded pairs, many of them hard, judged by the oracle.

python -m bench.honesty [pairs for each row] [solver]
"""

import sys
import warnings
from collections import Counter

import jax
import numpy as np

import jaxshoot as js
from tests import oracle

KERNELS = {js.Conical: oracle.conical, js.Gaussian: oracle.gaussian}
SIZES = ((3, 2), (8, 1), (16, 2), (16, 3))


def study(solver: js.Solver, kind: type, dtype: type, pairs: int) -> tuple[Counter, float]:
    """How the matches ended, and the worst true miss of a converged one, over its tol."""
    rng = np.random.default_rng(0)
    statuses: Counter = Counter()
    worst = 0.0
    for index in range(pairs):
        unit = 10 ** rng.uniform(-6, 6)
        source = rng.normal(size=SIZES[index % len(SIZES)])
        target = source + 10 ** rng.uniform(-2, 0) * rng.normal(size=source.shape)
        source, target = (unit * source).astype(dtype), (unit * target).astype(dtype)
        alpha = unit * 10 ** rng.uniform(-1.7, 0.5)
        tol = unit * 10 ** rng.uniform(-5.3 if dtype is np.float32 else -9, -1)
        match = js.match(
            source, target, kernel=kind(alpha), solver=solver, tol=tol, max_iterations=100
        )
        statuses[js.Status(int(match.status)).name] += 1
        if match.converged:
            miss = oracle.true_miss(source, match.momenta, target, KERNELS[kind](alpha), rtol=1e-12)
            worst = max(worst, miss / tol)
    return statuses, worst


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    pairs = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    solver = getattr(js, sys.argv[2] if len(sys.argv) > 2 else "Collocation")()
    for kind in KERNELS:
        for dtype in (np.float32, np.float64):
            statuses, worst = study(solver, kind, dtype, pairs)
            print(f"{kind.__name__} {dtype.__name__}: worst {worst:.2f}·tol; {dict(statuses)}")


if __name__ == "__main__":
    main()
