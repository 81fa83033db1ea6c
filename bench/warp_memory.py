"""The peak memory of a process that warps a million points through a match of 100 landmarks.

python -m bench.warp_memory

Each case runs in a process of its own, and the peak counts all of it: Python, JAX and compiling.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxshoot as js

POINTS, LANDMARKS = 10**6, 100
LIMIT = 10**9
MATCH_AND_WARP = """
import jax, numpy as np, jaxshoot as js
jax.config.update("jax_enable_x64", True)
match = js.match(np.load("source.npy"), np.load("target.npy"))
assert match.converged
np.save("warped.npy", match.warp(np.load("points.npy")))
match.save("match.npz")
"""
VERB = ("-m", "jaxshoot", "warp", "match.npz")
CASES = {
    "match and warp in Python": ("-c", MATCH_AND_WARP),
    "jaxshoot warp --inverse": (*VERB, "warped.npy", "--inverse", "--out", "back.npy"),
}


def peak_bytes(arguments: tuple[str, ...], folder: Path) -> int:
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The case failed, with status {status}.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print(f"jax {jax.__version__}")
    rng, peaks = np.random.default_rng(0), []
    cloud = rng.uniform(-2, 2, (LANDMARKS, 3))
    pairs = {
        "circle to heart": (js.shapes.circle(LANDMARKS), js.shapes.heart(LANDMARKS)),
        "a cloud in 3-D": (cloud, cloud + 0.3 * np.sin(np.roll(cloud, 1, axis=1))),
    }
    for title, (source, target) in pairs.items():
        with tempfile.TemporaryDirectory() as name:
            folder, points = Path(name), rng.uniform(-3, 3, (POINTS, source.shape[1]))
            for stem, array in {"source": source, "target": target, "points": points}.items():
                np.save(folder / stem, array)
            for case, arguments in CASES.items():
                peaks.append(peak_bytes(arguments, folder))
                print(f"{title}, {case}: {peaks[-1] / 1e6:.0f} MB", flush=True)
            error = np.abs(np.load(folder / "back.npy") - points).max()
            print(f"{title}: there and back, the worst point is off by {error:.1e}")
    if max(peaks) >= LIMIT:
        raise SystemExit("A case needed 1 GB or more.")


if __name__ == "__main__":
    main()
