"""All pairs of the 53 aligned hands, in both precisions. JAXSHOOT_DATA names the data's folder."""

import os
import time
from pathlib import Path

import jax
import numpy as np

import jaxshoot as js
from bench.timing import machine

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    hands = js.align(js.read(Path(os.environ["JAXSHOOT_DATA"]) / "hands.txt", dim=3).points).points
    upper, found = np.triu_indices(len(hands), 1), {}
    for dtype in (np.float64, np.float32):
        start, matrix = time.perf_counter(), js.distance_matrix(hands.astype(dtype))
        found[dtype] = matrix.distances[upper]
        print(
            f"{dtype.__name__}: {matrix.converged[upper].sum()} of {len(upper[0])} converged, "
            f"in {time.perf_counter() - start:.0f} s with compiling"
        )
    difference = np.abs(found[np.float32] / found[np.float64] - 1)
    print(f"The distances differ by at most {difference.max():.1e}, relative.\n{machine()}")
