"""The paper's tables beside ours. Cells read "paper/ours", and × means no convergence.

python -m bench.paper
"""

import warnings

import jax
import numpy as np

import jaxshoot as js
from jaxshoot.shapes import circle, dome, ellipse, heart, square, tilted_ellipse

GAINS = (0.2, 0.4, 0.6, 0.8, 1.0)
SQUARED_ALPHAS = (0.2, 0.4, 0.6, 0.8, 1.0)
ITERATIONS_BY_GAIN = {0.2: "83", 0.4: "40", 0.6: "26", 0.8: "18", 1.0: "38", 1.1: "×"}
# A row for each α², and a column for each h.
TABLES = {
    (js.Gaussian, 16): [
        "61 37 32 48 ×",
        "53 25 17 15 18",
        "52 25 19 14 ×",
        "59 34 22 × ×",
        "73 37 × × ×",
    ],
    (js.Gaussian, 32): ["227 × × × ×", "× × × × ×", "× × × × ×", "× × × × ×", "× × × × ×"],
    (js.Conical, 16): [
        "39 18 12 9 8",
        "40 18 11 8 9",
        "40 18 11 9 11",
        "40 18 11 9 12",
        "40 18 11 10 13",
    ],
    (js.Conical, 32): [
        "46 22 16 15 ×",
        "47 22 13 10 17",
        "54 25 16 11 20",
        "58 27 17 12 21",
        "60 29 18 12 24",
    ],
}
A, B = ellipse(64, 1, 4), ellipse(64, 1.05, 4)
# The paper gives no h after its first two examples.
ENERGIES = (
    ("circle 2 → tilted ellipse", circle(), tilted_ellipse(), 0.3, 46.5022),
    ("circle 2 → heart", circle(), heart(), 0.8, 18.5728),
    ("circle 2 → circle 1", circle(), circle(64, 1), 0.3, 7.2456),
    ("circle 2 → circle 3 (CD)", circle(), circle(64, 3), 0.3, 9.1209),
    ("circle 2 → ellipse A (CA)", circle(), A, 0.3, 19.2438),
    ("circle 2 → dome", circle(), dome(), 0.3, 8.2542),
    ("circle 2 → square", circle(), square(), 0.3, 2.9958),
    ("dome → circle 3", dome(), circle(64, 3), 0.3, 10.0070),
    ("circle 3 → dome", circle(64, 3), dome(), 0.3, 10.0132),
    ("circle 2 → ellipse B (CB)", circle(), B, 0.3, 18.7700),
    ("circle 3 → ellipse A (DA)", circle(64, 3), A, 0.3, 28.3570),
    ("circle 3 → ellipse B (DB)", circle(64, 3), B, 0.3, 27.0526),
    ("ellipse A → ellipse B (AB)", A, B, 0.3, 0.0215),
)
HEART_STAGES = {0.2: 0.7404, 0.4: 2.9693, 0.6: 6.6782, 0.8: 11.8702, 1.0: 18.5728}
ELLIPSE_STAGES = {0.2: 1.8595, 0.4: 7.4417, 0.6: 16.7461, 0.8: 29.7594, 1.0: 46.5022}
CONON = js.Conical(1.0)


def algorithm_1(
    source: np.ndarray, target: np.ndarray, h: float, kernel: js.Kernel = CONON
) -> js.Match:
    return js.match(source, target, kernel=kernel, solver=js.Feedback(h), tol=1e-3)


def cell(paper: str, match: js.Match) -> str:
    ours = str(match.iterations) if match.converged else "×"
    return f"{paper}/{ours}{' ' if ours == paper else '*'}".rjust(10)


def iteration_tables() -> None:
    print("Iterations of Algorithm 1, as paper/ours. * marks a cell that differs.\n")
    print("Ellipse, h = 0.3:", cell("197", algorithm_1(circle(), tilted_ellipse(), 0.3)))
    print("\nHeart, h =", *(f"{h:9} " for h in ITERATIONS_BY_GAIN))
    cells = (cell(n, algorithm_1(circle(), heart(), h)) for h, n in ITERATIONS_BY_GAIN.items())
    print(" " * 10, *cells)
    for (kind, count), table in TABLES.items():
        print(f"\nHeart, {kind.__name__}, N = {count}\n       h =", *(f"{h:9} " for h in GAINS))
        for squared, row in zip(SQUARED_ALPHAS, table, strict=True):
            kernel = kind(squared**0.5)
            matches = (algorithm_1(circle(count), heart(count), h, kernel) for h in GAINS)
            print(f"  α² = {squared}", *map(cell, row.split(), matches), flush=True)


def energies() -> None:
    print(f"\n{'Energy':30}{'paper':>10}{'ours, 1e-3':>12}{'ours, 1e-8':>12}")
    for name, source, target, h, paper in ENERGIES:
        stopped = algorithm_1(source, target, h)
        converged = js.match(source, target, kernel=CONON, tol=1e-8)
        assert stopped.converged and converged.converged
        print(f"{name:30}{paper:10.4f}{stopped.energy:12.4f}{converged.energy:12.5f}")

    print("\nEnergy of the match to the shape at t =", *(f"{t:>8}{'':8}" for t in HEART_STAGES))
    for name, target, h, stages in (
        ("ellipse", tilted_ellipse(), 0.3, ELLIPSE_STAGES),
        ("heart", heart(), 0.8, HEART_STAGES),
    ):
        whole = algorithm_1(circle(), target, h)
        parts = (js.match(circle(), whole.at(t), kernel=CONON, tol=1e-8) for t in stages)
        pairs = zip(stages.values(), parts, strict=True)
        print(f"{name:39}", *(f"{paper:8.4f}/{part.energy:<7.4f}" for paper, part in pairs))


def isometries() -> None:
    print("\nChange of energy, circle → dome        paper  ours, 1e-3  ours, 1e-11")
    cos, sin = np.cos(np.pi / 3), np.sin(np.pi / 3)

    def both_energies(source: np.ndarray, target: np.ndarray) -> np.ndarray:
        converged = js.match(source, target, kernel=CONON, tol=1e-11)
        return np.array([algorithm_1(source, target, 0.3).energy, converged.energy])

    plain = both_energies(circle(), dome())
    for name, matrix, shift, paper in (
        ("rotation by π/3", [[cos, sin], [-sin, cos]], 0, -2.3e-14),
        ("translation by (0.5, 0.5)", np.eye(2), 0.5, -7.1e-15),
        ("reflection in the x axis", np.diag([1, -1]), 0, 0),
    ):
        change = both_energies(circle() @ matrix + shift, dome() @ matrix + shift) - plain
        print(f"{name:34}{paper:10.1e}{change[0]:12.1e}{change[1]:13.1e}")


def prediction() -> None:
    stage = algorithm_1(circle(), heart(), 0.8).at(0.6)
    predicted = algorithm_1(circle(), stage, 0.8).at(1 / 0.6)
    print("\nThe heart, predicted from the shape at t = 0.6")
    print("paper: no visible difference")
    print(f"ours:  largest miss {np.abs(predicted - heart()).max():.1e}, on a shape 6.4 high")


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    iteration_tables()
    energies()
    isometries()
    prediction()


if __name__ == "__main__":
    main()
