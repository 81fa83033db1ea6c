"""Two claims of the paper: the conical kernel converges fastest, and lets landmarks cross.

python -m bench.claims
"""

import warnings

import jax
import numpy as np

import jaxshoot as js
from jaxshoot.shapes import circle, heart

ORDERS = (0.5, 0.75, 1.0, 1.5, 2.5)
GAINS = (0.2, 0.4, 0.6, 0.8, 1.0)
OFFSETS = (0.0, 1e-6, 1e-3, 0.1, 1.0)


def smoothness() -> None:
    """Each kernel is scaled to fall to 1/e at r = 1, so that only its smoothness differs."""
    print("Iterations for the heart, N = 32, tol = 0.001: Feedback at its best h, and Anderson")
    r = np.linspace(0, 6, 6001)
    widths = {order: np.interp(-np.exp(-1), -js.Matern(order, 1.0)(r), r) for order in ORDERS}
    for kernel in (*(js.Matern(o, 1 / width) for o, width in widths.items()), js.Gaussian(1.0)):
        counts = []
        for solver in (*map(js.Feedback, GAINS), js.Anderson()):
            match = js.match(circle(32), heart(32), kernel=kernel, solver=solver, tol=1e-3)
            counts.append(int(match.iterations) if match.converged else np.inf)
        best = min(counts[:-1])
        print(
            f"  {kernel!s:36}{best:5} (h = {GAINS[counts.index(best)]}){counts[-1]:5}", flush=True
        )


def collisions() -> None:
    print("Two landmarks meet head on, but for an offset. At t = 6, their gap in x (distance):")
    print(f"{'offset':20}", *(f"{offset:18g}" for offset in OFFSETS))
    for kernel in (js.Conical(1.0), js.Gaussian(1.0)):
        ends = (
            js.shoot([[-2, 0], [2, offset]], [[1, 0], [-1, 0]], kernel=kernel, t=6)
            for offset in OFFSETS
        )
        gaps = (f"{b[0] - a[0]:.2g} ({np.linalg.norm(b - a):.2g})" for a, b in ends)
        print(f"{kernel!s:20}", *(gap.rjust(18) for gap in gaps))
    print("A negative gap means that they have crossed, and nan that the momenta blew up.")


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    smoothness()
    collisions()


if __name__ == "__main__":
    main()
