"""`run.json`, which says what run a folder holds, so that no other run is mixed into it."""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from jaxshoot.errors import InputError
from jaxshoot.io.atomic import make_folder
from jaxshoot.io.store import records
from jaxshoot.io.store.identity import digest_of_json

MANIFEST, VERSION = "run.json", 1
AFRESH = "To start afresh, name another folder."
NOTHING: Mapping[str, Any] = MappingProxyType({})


class Run(NamedTuple):
    """The values that decide a result."""

    inputs: str  # a digest
    settings: Mapping[str, Any]  # JSON's values. One that is absent counts as null.
    # A number that is computed from the shapes may differ by this share on another machine.
    rounding: float
    defaults: Mapping[str, Any] = NOTHING  # what a setting of null stands for
    unsealed: Mapping[str, Any] | None = None  # the settings, as a file with no checksum has them


class Wording(NamedTuple):
    """What a folder holds, if its inputs differ, and if its settings do."""

    inputs: str
    settings: str


def key_of(inputs: str, settings: Mapping[str, Any]) -> str:
    return digest_of_json(inputs, {name: x for name, x in settings.items() if x is not None})


def open_run(
    path: Path,
    run: Run,
    folder: Path,
    other: Wording,
    may_start: Callable[[str], bool],
    **more: Any,
) -> str:
    """Start a run, or make sure that the one at `path` is the same. Gives the key of its records.

    With no whole file at `path`, `may_start` says whether a run of that key may take the folder.
    `more` is written for people to read.
    """
    stored = records.read(path)
    if isinstance(version := stored.get("version"), int) and version > VERSION:
        raise InputError(f"{folder} was written by a newer jaxshoot. Upgrade to go on with it.")
    is_sealed = records.CHECKSUM in stored
    is_run = "inputs" in stored and isinstance(stored.get("settings"), dict)
    if is_run and (records.is_whole(stored) or not is_sealed):
        if stored["inputs"] != run.inputs:
            raise InputError(f"{folder} holds {other.inputs}. {AFRESH}")
        now = run.settings if is_sealed else run.unsealed or run.settings
        if changes := _changes(stored["settings"], now, run):
            raise InputError(
                f"{folder} holds {other.settings}: {'; '.join(changes)}. To go on with it, give "
                f"the same. {AFRESH}"
            )
        return key_of(run.inputs, stored["settings"])
    make_folder(folder)
    if not may_start(key := key_of(run.inputs, run.settings)):
        if os.path.lexists(path):
            raise InputError(f"{path} is damaged, or not jaxshoot's. {AFRESH}")
        raise InputError(
            f"{folder} holds other files, and no run to go on with. Name a new or empty folder."
        )
    make_folder(path.parent)
    fields = {"version": VERSION, **more, "inputs": run.inputs, "settings": run.settings}
    records.write(path, fields, indent=2)
    return key


def is_same(old: Any, new: Any, rounding: float, scale: float = 0) -> bool:
    """The numbers in a list are the values of a kernel, whose scale is 1."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return all(is_same(*both, rounding, 1) for both in zip(old, new, strict=True))
    if isinstance(old, float) and isinstance(new, float):
        are_nan = math.isnan(old) and math.isnan(new)
        return are_nan or math.isclose(old, new, rel_tol=rounding, abs_tol=rounding * scale)
    return old == new


def _changes(before: Mapping[str, Any], now: Mapping[str, Any], run: Run) -> list[str]:
    changes = []
    for name in {**now, **before}:
        old, new = given = before.get(name), now.get(name)
        meant = [run.defaults.get(name) if value is None else value for value in given]
        if not is_same(meant[0], meant[1], run.rounding):
            was, is_now = ("not given" if value is None else str(value) for value in given)
            is_long = isinstance(old, list) or isinstance(new, list)
            changes.append(f"{name} differ" if is_long else f"{name} was {was} and is now {is_now}")
    return changes
