"""The memory maps and the memory of one process that matches shapes of ever new sizes.

python -m bench.many_sizes [SIZES]
"""

import resource
import sys

import jaxshoot as js
from jaxshoot._utils.eviction import memory_maps


def main() -> None:
    most = 0
    for done, count in enumerate(range(8, 8 + int(sys.argv[1] if sys.argv[1:] else 300)), 1):
        assert js.match(js.shapes.circle(count), js.shapes.ellipse(count, 2.2, 2)).converged
        most = max(most, maps := memory_maps())
        if done % 10 == 0:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(f"{done} sizes: {maps} maps, at most {most}; at most {peak:.2f} GiB", flush=True)


if __name__ == "__main__":
    main()
