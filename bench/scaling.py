"""The time of a match against the number of landmarks, on the paper's ellipse.

python -m bench.scaling
"""

from functools import partial
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxshoot as js
from bench.timing import machine, seconds
from jaxshoot.io.atomic import replacing
from jaxshoot.plot import SOURCE

COUNTS = 2 ** np.arange(4, 13)
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "scaling.png"


def measure(count: int) -> float:
    shapes = js.shapes.circle(count), js.shapes.tilted_ellipse(count)
    run = partial(js.match, *shapes, kernel=js.Conical(1.0), tol=1e-3, summation=js.Direct())
    match = run()
    assert match.converged
    time = np.median([seconds(run) for _ in range(15 if count <= 512 else 1)])
    print(f"N = {count:4}: {time:8.4f} s, {match.shots} shots", flush=True)
    return float(time)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(machine())
    times = np.array([measure(count) for count in COUNTS])

    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    ax = figure.add_subplot()
    ax.loglog(COUNTS, times[-1] * (COUNTS / COUNTS[-1]) ** 2, "--", color="grey", label="slope N²")
    ax.loglog(COUNTS, times, "o-", color=SOURCE, label="match, after compiling")
    ax.set(xlabel="landmarks N", ylabel="seconds", title="Circle to ellipse, tol = 0.001, float64")
    ax.set_xticks(COUNTS, map(str, COUNTS))
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
    with replacing(PICTURE) as file:
        figure.savefig(file, format="png", dpi=110)


if __name__ == "__main__":
    main()
