"""Every kind of run is killed, or meets a full disk, and must then go on to the same tables.

    python -m bench.stops [--no-figures] [KIND ...]

A kill is a real SIGKILL, just before a seeded one of the run's changes to its folder. A full disk
either refuses every write from such a change on, or cuts files off at a seeded size.
"""

import multiprocessing
import os
import resource
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np

import jaxshoot as js
from jaxshoot.batch import journal
from jaxshoot.study import figures
from tests.store.runs import KINDS, before_each_operation, disk_full_from, run, tables

KILLS, FULL_DISKS = 20, 3
# One pair in each chunk, so that a kill can fall between any two.
ONE_BY_ONE = {kind: {"chunk_size": 1} for kind in ("batch", "distances", "analyze")}


def go(kind: str, out: Path) -> None:
    run(kind, out, **ONE_BY_ONE.get(kind, {}))


def set_up(has_figures: bool) -> None:
    jax.config.update("jax_enable_x64", True)
    js.enable_cache()
    journal.SAVE_EVERY = (0, 0)
    if not has_figures:
        figures.files = lambda _: {}


def die(kind: str, out: Path, moment: int, has_figures: bool) -> None:
    def kill(number: int, _: str) -> None:
        if number == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    set_up(has_figures)
    with before_each_operation(kill):
        go(kind, out)


@contextmanager
def files_up_to(size: int) -> Iterator[None]:
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def study(kind: str, folder: Path, has_figures: bool) -> bool:
    go(kind, folder / "whole")
    operations: list[str] = []
    with before_each_operation(lambda _, name: operations.append(name)):
        go(kind, folder / "counted")
    expected, rng = tables(folder / "whole"), np.random.default_rng(0)

    def goes_on(out: Path) -> bool:
        go(kind, out)
        return tables(out) == expected and not list(out.rglob("*.part"))

    killed, stopped = [], []
    for k, moment in enumerate(1 + rng.choice(len(operations), KILLS, len(operations) < KILLS)):
        out = folder / f"kill-{k}"
        (
            victim := multiprocessing.Process(target=die, args=(kind, out, moment, has_figures))
        ).start()
        victim.join()
        killed.append(victim.exitcode == -signal.SIGKILL and goes_on(out))

    writes = 1 + np.flatnonzero(np.array(operations) == "fsync")
    largest = max(path.stat().st_size for path in (folder / "whole").rglob("*") if path.is_file())
    disks = [disk_full_from(moment) for moment in rng.choice(writes, FULL_DISKS, replace=False)]
    disks += [files_up_to(int(largest**share)) for share in rng.uniform(0.5, 1, FULL_DISKS)]
    for k, disk in enumerate(disks):
        try:
            with disk:
                go(kind, folder / f"full-{k}")
            stopped.append(False)
        except js.InputError:
            stopped.append(goes_on(folder / f"full-{k}"))
    print(
        f"{kind}, of {len(operations)} changes: the same tables after {sum(killed)} of "
        f"{len(killed)} kills, and {sum(stopped)} of {len(stopped)} full disks",
        flush=True,
    )
    return all(killed + stopped)


def main() -> None:
    # Each victim is forked from a process that has done the imports, and has not started JAX.
    multiprocessing.set_start_method("forkserver")
    multiprocessing.set_forkserver_preload(["tests.store.runs", "diffrax", "formulaic"])
    kinds = [word for word in sys.argv[1:] if word != "--no-figures"]
    set_up(has_figures := "--no-figures" not in sys.argv)
    with TemporaryDirectory() as folder:
        passed = [study(kind, Path(folder, kind), has_figures) for kind in kinds or KINDS]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
