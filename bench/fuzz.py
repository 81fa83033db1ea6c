"""Damage a file of every format at random, and list whatever neither reads nor is refused.

python -m bench.fuzz SECONDS [SEED]
"""

import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from jaxshoot.io.formats import r_objects
from tests.files import FOLDER
from tests.io import damage, test_workbooks

OPTIONS = [{}] * 6 + [{"each": True}, {"dim": 2}, {"dim": 3}, {"columns": "2-5"}, {"missing": 0}]
OPTIONS += [{"curves": 0}, {"curves": 5}]
OPTIONS += [{"layout": layout} for layout in ("one", "wide", "pair", "blocks")]


def main(seconds: int, seed: int = 0) -> None:
    rng, folder = random.Random(seed), Path(tempfile.mkdtemp(prefix="jaxshoot-fuzz-"))
    samples = damage.samples(folder)
    samples |= {
        kind: test_workbooks.workbook(kind, a=test_workbooks.WIDE) for kind in ("xls", "ods")
    }
    # Damage to a compressed file seldom gets past its checksum.
    for path in (FOLDER / "r").glob("*.rd?"):
        samples[f"plain {path.name}"] = r_objects.unpacked(path.read_bytes())
    # A workbook takes far longer than the rest.
    weights = [0.2 if name.endswith(("xlsx", "xls", "ods")) else 1 for name in samples]
    counts: Counter[str] = Counter()
    path, end = folder / "damaged", time.monotonic() + seconds
    while time.monotonic() < end:
        name, content = rng.choices(list(samples.items()), weights)[0]
        if content.startswith(b"PK") and rng.random() < 0.5:
            content = damage.damaged_inside(content, *rng.choices(range(10**6), k=3))
        else:
            for _ in range(rng.choice([1, 1, 2, 3, 6])):
                content = damage.damaged(content, *rng.choices(range(10**6), k=3))
        path.unlink(missing_ok=True)  # overwriting a file makes some disks wait
        path.write_bytes(content)
        options = rng.choice(OPTIONS)
        try:
            counts["read" if damage.is_read(path, **options) else "refused"] += 1
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            counts[fault := f"{Path(frame.filename).name}-{frame.lineno}"] += 1
            if counts[fault] == 1:
                print(path.rename(folder / fault), name, options, repr(error)[:200])
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
