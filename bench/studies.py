"""`jaxshoot analyze` on public collections. JAXSHOOT_DATA names their folder.

Each runs with the defaults. If that is refused, it runs with the penalty that the message gives.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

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
    arguments, added = STUDIES[name].split(), []
    start, result = processor_time(), analyze(arguments, out)
    if result.returncode == 2 and (advice := re.search(r"--penalty [\d.]*\d", result.stderr)):
        added = advice[0].split()
        start, result = processor_time(), analyze(arguments + added, out)
    if not result.stdout:
        raise SystemExit(result.stderr)
    elapsed, found = processor_time() - start, json.loads(result.stdout)
    accuracies = [found["accuracy"], found["procrustes_accuracy"]]
    cells = [name, found["specimens"], " ".join(added), f"{elapsed:.0f}"]
    cells += [f"{found['pairs_converged']} of {found['pairs']}", found["mean_converged"]]
    cells += ["" if share is None else f"{share:.3f}" for share in accuracies]
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, nargs="?", help="a new folder, to keep the results")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    arguments = parser.parse_args()
    print(
        "| collection | S | option | processor seconds | converged | mean | geodesic | Procrustes |"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            print(row(name, Path(arguments.out or scratch).resolve() / name), flush=True)
