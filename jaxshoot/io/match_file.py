"""The container of a saved match or registration: its fields, and their types and shapes."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io.atomic import replacing
from jaxshoot.io.formats import npy, npz
from jaxshoot.io.reader import contents
from jaxshoot.landmarks import SPACES

FORMAT, VERSION = "jaxshoot match", 2
REGISTRATION = "jaxshoot registration"

# Each field's kind of dtype, and its axes. All are required, so that a lost one is noticed.
LAYOUT = {
    **dict.fromkeys(("source", "target", "momenta"), ("f", "Nd")),
    **dict.fromkeys(("centre", "translation"), ("f", "d")),
    "rotation": ("f", "dd"),
    "history": ("f", "H"),
    **dict.fromkeys(("hamiltonian", "residual", "tol", "step_error"), ("f", "")),
    **dict.fromkeys(("penalty", "sigma2", "scale"), ("f", "")),
    **dict.fromkeys(("status", "route", "iterations", "shots"), ("i", "")),
    **dict.fromkeys(("kernel", "space"), ("U", "")),
    "aligned": ("b", ""),
}
REGISTRATION_LAYOUT = {
    **dict.fromkeys(("control_points", "momenta"), ("f", "Nd")),
    **dict.fromkeys(("centre", "translation"), ("f", "d")),
    "rotation": ("f", "dd"),
    **dict.fromkeys(("scale", "step_error", "gap"), ("f", "")),
    "source_vertices": ("f", "Vd"),
    "source_cells": ("i", "Cc"),
    "target_vertices": ("f", "Wd"),
    "target_cells": ("i", "Ee"),
    **dict.fromkeys(("kernel", "space", "source_kind", "target_kind", "doubts"), ("U", "")),
    **dict.fromkeys(("aligned", "converged"), ("b", "")),
}
LAYOUTS = {FORMAT: LAYOUT, REGISTRATION: REGISTRATION_LAYOUT}
# Earlier files lack these.
OPTIONAL = {"rtol": ("f", ""), "by_pairs_alone": ("b", "")}
FINITE: tuple[str, ...] = ("momenta", "centre", "translation", "rotation", "scale", "step_error")
FINITE += ("control_points", "source_vertices", "target_vertices")
AGAIN = "Copy it again, or repeat the match."


def write(path: Path, fields: dict[str, Any], kind: str = FORMAT) -> None:
    arrays = {name: np.asarray(value) for name, value in fields.items()}
    version = 2 if "file_spaces" in fields else 1  # the oldest that warps it right
    with replacing(path) as file:
        np.savez(file, format=kind, version=version, **arrays)  # type: ignore[arg-type]


def read(path: Path) -> dict[str, np.ndarray]:
    arrays = _arrays(contents(path))
    if not _is(arrays.get("format"), "U", 0) or str(arrays["format"]) not in LAYOUTS:
        raise InputError(
            "it is not a saved match. Make one with Match.save, or with jaxshoot match --out."
        )
    if not _is(version := arrays.get("version", 0), "i", 0) or version < 1:
        raise InputError(f"it is damaged: it has no version. {AGAIN}")
    if version > VERSION:
        raise InputError(
            f"it is in version {version} of the format, from a newer jaxshoot, and this release "
            f"reads up to version {VERSION}. Upgrade jaxshoot."
        )
    sizes: dict[str, int] = {}
    layout = {"format": ("U", "")} | LAYOUTS[str(arrays["format"])]
    layout |= {name: form for name, form in OPTIONAL.items() if name in arrays}
    if version > 1:
        layout["file_spaces"], sizes["2"] = ("U", "2"), 2
    for name, (kind, axes) in layout.items():
        array: Any = arrays.get(name)
        fits = _is(array, kind, len(axes)) and all(
            0 < size == sizes.setdefault(axis, size)
            for axis, size in zip(axes, array.shape, strict=True)
        )
        fits = fits and ("space" not in name or set(array.flat) <= {"", *SPACES})
        if not fits or (name in FINITE and not np.isfinite(array).all()):
            raise InputError(f"it is damaged: its field {name!r} is absent or wrong. {AGAIN}")
    return {name: arrays[name].astype(arrays[name].dtype.newbyteorder("=")) for name in layout}


def _arrays(data: bytes) -> dict[str, Any]:
    if not npz.recognises(data):
        return {}
    try:
        return {name: npy.array(member) for name, member in npz.members(data).items()}
    except InputError:
        raise InputError(f"it is damaged, or is not a saved match. {AGAIN}") from None


def _is(array: Any, kind: str, ndim: int) -> bool:
    if not isinstance(array, np.ndarray) or (array.dtype.kind, array.ndim) != (kind, ndim):
        return False
    return kind != "f" or array.dtype.itemsize in (4, 8)
