"""Match with lmshoot, in the peers' environment."""

import io
import re
import tempfile
import time
from pathlib import Path

import numpy as np
from picsl_greedy import LMShoot2D
from serve import serve


def write_points(path: Path, points) -> None:
    head = "# vtk DataFile Version 3.0\npoints\nASCII\nDATASET POLYDATA\n"
    rows = "".join(f"{x!r} {y!r} 0\n" for x, y in points)
    path.write_text(f"{head}POINTS {len(points)} double\n{rows}")


def read_momenta(path: Path, count: int):
    found = re.search(r"InitialMomentum (\d+) \d+ \w+\s(.*)", path.read_text(), re.DOTALL)
    width = int(found[1])
    return np.array(found[2].split()[: count * width], float).reshape(count, width)[:, :2].tolist()


def match(source, target, alpha, weight, steps, evaluations, threads):
    with tempfile.TemporaryDirectory() as folder:
        a, b, out = (Path(folder, name) for name in ("a.vtk", "b.vtk", "out.vtk"))
        write_points(a, source)
        write_points(b, target)
        # Its kernel is exp(-r²/2σ²), and -R is its second-order integrator.
        command = (
            f"-m {a} {b} -o {out} -s {alpha / 2**0.5!r} -l {weight} -n {steps} -R "
            f"-i {evaluations} 0 -t {threads}"
        )
        start = time.perf_counter()
        LMShoot2D().fit(command, out=io.StringIO(), err=io.StringIO())
        seconds = time.perf_counter() - start
        return {"seconds": seconds, "momenta": read_momenta(out, len(source))}


if __name__ == "__main__":
    serve(match)
