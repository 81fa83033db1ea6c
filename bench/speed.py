"""jaxshoot against JaxGeometry and lmshoot, at the same true miss. `make bench-speed` runs it.

python -m bench.speed PYTHON_OF_THE_PEERS
"""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path

import jax
import numpy as np

import jaxshoot as js
from bench.timing import machine, warm_medians
from tests import oracle

TOL = 1e-3
ROUNDS = 5
FIRST_CALL = f"""
import time, jax
from jaxshoot import Conical, match, shapes
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_enable_compilation_cache", False)
start = time.perf_counter()
assert match(shapes.circle(), shapes.heart(), kernel=Conical(1.0), tol={TOL}).converged
print(time.perf_counter() - start)
"""


@contextmanager
def peer(python: str, name: str, **common: object) -> Iterator[Callable[..., dict]]:
    """A function that runs one match in the peer's own process, which idles in between."""
    command = [python, Path(__file__).parent / "peers" / f"with_{name}.py"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def ask(**settings: object) -> dict:
            print(json.dumps(common | settings), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def fastest(ask: Callable[..., dict], true_miss: Callable, **grid: list) -> dict:
    """Of all these settings, the fastest with which the peer truly lands within tol."""
    landed = []
    for values in product(*grid.values()):
        settings = dict(zip(grid, values, strict=True))
        answer = ask(**settings)
        miss = true_miss(answer["momenta"])
        print(f"  {settings}: {answer['seconds']:.2f} s, true miss {miss:.1e}", file=sys.stderr)
        if miss <= TOL:
            landed.append((answer["seconds"], settings))
    return min(landed, key=lambda entry: entry[0])[1]


def race(
    ours: dict[str, Callable], ask: Callable[..., dict], rivals: list[dict], true_miss: Callable
) -> list[float]:
    """Take turns with the rival's settings, print the result, and give the rival's times."""
    rounds = [(warm_medians(ours, 40), [ask(**rival) for rival in rivals]) for _ in range(ROUNDS)]
    our_times = {name: statistics.median(row[name] for row, _ in rounds) for name in ours}
    for name, time in our_times.items():
        match = ours[name]()
        miss = true_miss(match.momenta)
        print(f"  jaxshoot, {name}: {1e3 * time:.1f} ms, {match.shots} shots, true miss {miss:.1e}")
    times = []
    for rival, answers in zip(rivals, zip(*(row for _, row in rounds), strict=True), strict=True):
        times.append(statistics.median(answer["seconds"] for answer in answers))
        shots = f"{answers[0]['shots']} shots, " if "shots" in answers[0] else ""
        miss = true_miss(answers[0]["momenta"])
        print(f"  {rival}: {times[-1]:.2f} s, {shots}true miss {miss:.1e}")
        for name, time in our_times.items():
            print(f"    {times[-1] / time:.0f} times our {name}")
    return times


def in_both_precisions(source: np.ndarray, target: np.ndarray, kernel: js.Kernel) -> dict:
    return {
        name: partial(js.match, source.astype(name), target.astype(name), kernel=kernel, tol=TOL)
        for name in ("float64", "float32")
    }


def against_jaxgeometry(python: str) -> None:
    print("JaxGeometry: circle to heart, N = 64, conical, alpha = 1", flush=True)
    source, target = js.shapes.circle(), js.shapes.heart()
    ours = in_both_precisions(source, target, js.Conical(1.0))
    true_miss = partial(oracle.true_miss, source, target=target, kernel=oracle.conical(1.0))
    with peer(
        python, "jaxgeometry", source=source.tolist(), target=target.tolist(), tol=TOL
    ) as ask:
        plain = {"float64": True, "steps": 6, "memory": 10}
        tuned = fastest(ask, true_miss, float64=[True, False], steps=[4, 5, 6], memory=[200])
        times = race(ours, ask, [plain, tuned], true_miss)
    command = [sys.executable, "-c", FIRST_CALL]
    first = statistics.median(float(subprocess.check_output(command)) for _ in range(ROUNDS))
    shares = " and ".join(f"{first / time:.2f}" for time in times)
    print(f"  our first call, with compiling: {first:.2f} s, which is {shares} of those warm runs")


def against_lmshoot(python: str) -> None:
    print("lmshoot: circle to heart, N = 32, Gaussian, alpha² = 0.2", flush=True)
    source, target, alpha = js.shapes.circle(32), js.shapes.heart(32), 0.2**0.5
    ours = in_both_precisions(source, target, js.Gaussian(alpha))
    true_miss = partial(oracle.true_miss, source, target=target, kernel=oracle.gaussian(alpha))
    with peer(
        python, "lmshoot", source=source.tolist(), target=target.tolist(), alpha=alpha
    ) as ask:
        grid = {"weight": [1e4, 1e6], "steps": [28, 34, 40], "evaluations": [160, 200]}
        race(ours, ask, [fastest(ask, true_miss, threads=[1, 2], **grid)], true_miss)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(machine())
    against_jaxgeometry(sys.argv[1])
    against_lmshoot(sys.argv[1])


if __name__ == "__main__":
    main()
