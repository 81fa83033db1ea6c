"""A small run of each kind, and ways to stop one."""

import errno
import os
import threading
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import jaxshoot as js
from tests.files import FOLDER
from tests.pairs import random_pair

RNG = np.random.default_rng(0)
SHAPES = np.array([random_pair(k % 2)[1] + RNG.normal(0, 0.02, (12, 2)) for k in range(6)])
GROUPS = list("xyxyxy")
SCANS = FOLDER / "records" / "shapes"
TEMPLATE = js.read(FOLDER / "records" / "template.csv").points[0]
OUTLINES = [js.read(SCANS / "wide.csv").points[0], TEMPLATE]

# Each kind's function, and its arguments but for `out`.
KINDS = {
    "batch": (js.match_batch, {"sources": SHAPES[0], "targets": SHAPES, "align": True}),
    "distances": (js.distance_matrix, {"shapes": SHAPES}),
    "analyze": (js.analyze, {"shapes": SHAPES, "groups": GROUPS}),
    "tangent": (js.analyze, {"shapes": SHAPES, "groups": GROUPS, "tangent": True}),
    "transfer": (
        js.transfer,
        {"template": TEMPLATE, "landmarks": TEMPLATE[::12], "shapes": SCANS, "outline": True},
    ),
    "atlas": (js.atlas, {"shapes": OUTLINES, "count": 8, "outline": True}),
}
# What changes a folder. Every file is synchronised after it is written.
OPERATIONS = ("fsync", "replace", "rename", "unlink", "mkdir", "rmdir")


def run(kind, out, **changes):
    function, arguments = KINDS[kind]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Transfer: landmarks for")  # one scan is mirrored
        return function(**arguments | {"out": out} | changes)


def tables(folder):
    """All that a user would look at, but for the pictures, which hold dates."""
    paths = [path for path in Path(folder).rglob("*") if path.suffix in (".csv", ".npy", ".json")]
    named = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path.read_bytes() for name, path in named.items() if name[0] != "."}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@contextmanager
def before_each_operation(call):
    """`call(number, name)` runs while no other thread can finish a change to a folder."""
    lock, state = threading.RLock(), {"count": 0, "is_inside": False}

    def watched(name, operation):
        def operate(*arguments, **options):
            with lock:
                if not state["is_inside"]:
                    state["is_inside"], state["count"] = True, state["count"] + 1
                    try:
                        call(state["count"], name)
                    finally:
                        state["is_inside"] = False
                return operation(*arguments, **options)

        return operate

    with ExitStack() as patches:
        for name in OPERATIONS:
            patches.enter_context(mock.patch.object(os, name, watched(name, getattr(os, name))))
        yield


def disk_full_from(moment):
    def refuse(number, name):
        if number >= moment and name in ("fsync", "mkdir"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    return before_each_operation(refuse)
