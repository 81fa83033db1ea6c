"""The wait for a first answer, against an earlier release, in new processes that take turns.

python -m bench.release FOLDER [rows], where FOLDER holds the earlier package. `make bench-release`
sets that up. Times are medians of wall-clock seconds.
"""

import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import jaxshoot as js

ROOT = Path(__file__).parents[1]
README = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[0]
ROUNDS = int(os.environ.get("ROUNDS", 3))
IMPORT_JAX = "import jax; jax.devices()"
START = """
import time, warnings, jax, numpy as np, jaxshoot as js
jax.config.update("jax_enable_x64", True)
warnings.simplefilter("ignore")
circle, heart, kernel = js.shapes.circle(), js.shapes.heart(), js.Conical(1.0)
def report(run):
    start = time.perf_counter()
    jax.block_until_ready(run())
    print(time.perf_counter() - start)
"""
# Each prints its own time.
TIMED_INSIDE = {
    "gradient": """
energy = lambda target, match=js.match: match(circle, target).energy
report(lambda: jax.jit(jax.grad(energy))(heart))
""",
    "rescue": """
turned = js.shapes.ellipse(64, 2, 2, angle=np.radians(170))
js.match(circle, heart, kernel=kernel)
report(lambda: js.match(circle, turned, kernel=kernel))
""",
}
MATCH = ("-m", "jaxshoot", "match", "a.csv", "b.csv")


class Bench:
    def __init__(self, release: Path, folder: Path) -> None:
        self.packages, self.folder = {"release": release.resolve(), "now": ROOT}, folder

    def run(self, which: str, *arguments: str, cache: str | None = None) -> tuple[float, str]:
        environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
        # An installed package has its bytecode.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        environment["PYTHONPYCACHEPREFIX"] = str(self.folder / "bytecode")
        cache_home = self.folder / f"{which}-{cache}" if cache else mkdtemp(dir=self.folder)
        environment |= {"PYTHONPATH": str(self.packages[which]), "XDG_CACHE_HOME": str(cache_home)}
        start, command = time.perf_counter(), [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return time.perf_counter() - start, done.stdout

    def turns(self, name: str, rounds: int, **rivals) -> None:
        rows = [[run() for run in rivals.values()] for _ in range(rounds)]
        first, second = map(statistics.median, zip(*rows, strict=True))
        (one, other), ratio = rivals, second / first
        print(f"{name}: {one} {first:.4g} s, {other} {second:.4g} s, ratio {ratio:.2f}", flush=True)

    def both(self, name: str, rounds: int, *arguments: str, inside: bool = False, **cache) -> None:
        def timed(which: str):
            return lambda: float(self.run(which, *arguments, **cache)[inside])

        self.turns(name, rounds, release=timed("release"), now=timed("now"))

    def against_jax(self, name: str, *arguments: str) -> None:
        self.run("now", *arguments, cache="kept")
        importing = lambda: self.run("now", "-c", IMPORT_JAX)[0]  # noqa: E731
        self.turns(name, 7, jax=importing, now=lambda: self.run("now", *arguments, cache="kept")[0])


def main() -> None:
    with TemporaryDirectory() as folder:
        bench = Bench(Path(sys.argv[1]), Path(folder))
        js.write(Path(folder, "a.csv"), js.shapes.circle())
        js.write(Path(folder, "b.csv"), js.shapes.heart())
        for which in bench.packages:
            bench.run(which, "-c", "import jaxshoot.cli, diffrax, scipy.linalg; jaxshoot.match")
        cached = f"import jaxshoot; jaxshoot.enable_cache()\n{README}"
        rows = {
            "repeated": lambda: bench.against_jax("a repeated jaxshoot match", *MATCH),
            "cached": lambda: bench.against_jax(
                "the README's match, with a warm cache", "-c", cached
            ),
            "first": lambda: bench.both("a first jaxshoot match", ROUNDS, *MATCH),
            "readme": lambda: bench.both("the README's match, with no cache", ROUNDS, "-c", README),
        }
        for name in sys.argv[2:] or [*rows, *TIMED_INSIDE]:
            if name in rows:
                rows[name]()
            else:
                bench.both(name, ROUNDS, "-c", START + TIMED_INSIDE[name], inside=True)


if __name__ == "__main__":
    main()
