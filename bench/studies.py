"""`jaxshoot analyze` on public collections. JAXSHOOT_DATA names their folder.

Each runs with the defaults. --against times the tails' study beside an earlier release's instead.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from bench.release import ROUNDS, Bench

STUDIES = {
    "hands": "hands.txt --dim 3 --groups hands-labels.txt",
    "dolphins": "dolphin-crania.TPS --groups dolphin-crania-data.csv --group-by species",
    "dolphins28": "dolphin-crania-unscaled.TPS --groups dolphin-crania-data.csv --group-by species",
    "mosquitoes": "mosquito-wing-outlines.csv",
    "skulls": "carnivore-skulls-morphologika.txt --group-by Family",
}


def processor_time() -> float:
    """Of the finished runs, summed over the cores."""
    times = os.times()
    return times.children_user + times.children_system


def analyze(arguments: list[str], out: Path) -> subprocess.CompletedProcess:
    command = [sys.executable, "-m", "jaxshoot", "analyze", *arguments, "--json", "--out", str(out)]
    with tempfile.TemporaryDirectory() as cache:  # so that the time includes compiling
        variables = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        data = os.environ["JAXSHOOT_DATA"]
        return subprocess.run(command, cwd=data, env=variables, capture_output=True, text=True)


def row(name: str, out: Path) -> str:
    start, result = processor_time(), analyze(STUDIES[name].split(), out)
    if not result.stdout:
        raise SystemExit(result.stderr)
    elapsed, found = processor_time() - start, json.loads(result.stdout)
    accuracies = [found["accuracy"], found["procrustes_accuracy"]]
    cells = [name, found["specimens"], "10" * ("penalty 10" in result.stderr), f"{elapsed:.0f}"]
    cells += [f"{found['pairs_converged']} of {found['pairs']}", found["mean_converged"]]
    cells += ["" if share is None else f"{share:.3f}" for share in accuracies]
    return f"| {' | '.join(map(str, cells))} |"


def against(release: Path) -> None:
    """Whole commands that take turns, each into a new folder, and with a warm cache."""
    tails = Path(os.environ["JAXSHOOT_DATA"], "geomorph", "tails.csv").resolve()
    command = "-m", "jaxshoot", "analyze", str(tails), "--model", "log(size) + a * b"
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(release, Path(folder))

        def seconds(which: str, *options: str) -> float:
            out = tempfile.mkdtemp(dir=folder)
            return bench.run(which, *command, "--out", out, *options, cache="kept")[0]

        for which in bench.packages:
            seconds(which)
        for metric in ("geodesic", "procrustes"):
            now = partial(seconds, "now", "--metric", metric)
            bench.turns(metric, ROUNDS, release=partial(seconds, "release"), now=now)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, nargs="?", help="a new folder, to keep the results")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--against", type=Path, help="the folder of an earlier package")
    arguments = parser.parse_args()
    if arguments.against:
        sys.exit(against(arguments.against))
    print("| collection | S | penalty | CPU seconds | converged | mean | geodesic | Procrustes |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            print(row(name, Path(arguments.out or scratch).resolve() / name), flush=True)
