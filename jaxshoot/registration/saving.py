"""A registration on disk: an .npz archive of the plain fields that docs/saving.md lists."""

import json
from pathlib import Path
from typing import Any, NamedTuple, get_args

import jax
import numpy as np

from jaxshoot import __version__
from jaxshoot.core.dynamics.start import GeodesicStart
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import Doubt, InputError
from jaxshoot.io import match_file
from jaxshoot.matching import kernel_file
from jaxshoot.matching.flow_options import as_system
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.procrustes import moved
from jaxshoot.registration import doubts
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.pose import Poses
from jaxshoot.registration.shape import Kind, Shape

Fields = dict[str, Any]


class Stored(NamedTuple):
    """The fields of a `Registration`."""

    start: GeodesicStart
    source: Shape
    target: Shape
    alignment: Alignment | None
    gap: float
    converged: bool
    doubts: tuple[Doubt, ...]
    space: str | None
    is_by_pairs_alone: bool


def start_of(
    offsets: Cloud, momenta: Cloud, centre: np.ndarray, kernel: Kernel, accuracy: float, dtype: Any
) -> GeodesicStart:
    """The geodesic of control points that lie at `offsets` from the centre."""
    numbers: Any = (np.asarray(x, dtype) for x in (offsets, momenta, centre, accuracy))
    offsets, momenta, centre, accuracy = numbers
    leaders: Any = np.arange(len(offsets), dtype=np.int32)
    system = as_system(kernel, None, dtype)
    return GeodesicStart(system, offsets, momenta, centre, leaders, accuracy)


def alignment_of(pose: Poses, source: Shape, target: Shape) -> Alignment:
    placed = moved(source.vertices, pose.scale * pose.rotation, pose.translation)
    return Alignment(placed, *pose, target.vertices)


def save(path: Path, stored: Stored) -> None:
    start, pose, dim = stored.start, stored.alignment, stored.source.dim
    radius = np.asarray(stored.target.radius, start.source.dtype)
    fields = {
        "written_by": f"jaxshoot {__version__}",
        "control_points": start.source,
        "momenta": start.momenta,
        "centre": start.centre,
        "step_error": start.accuracy,
        "kernel": json.dumps(kernel_file.describe(start.system.kernel, radius)),
        "aligned": pose is not None,
        "rotation": np.eye(dim) if pose is None else pose.rotation,
        "scale": 1.0 if pose is None else pose.scale,
        "translation": np.zeros(dim) if pose is None else pose.translation,
        "gap": stored.gap,
        "converged": stored.converged,
        "doubts": "\n".join(stored.doubts),
        "space": stored.space or "",
        "by_pairs_alone": stored.is_by_pairs_alone,
    }
    for role, shape in (("source", stored.source), ("target", stored.target)):
        fields[f"{role}_vertices"], fields[f"{role}_kind"] = shape.vertices, shape.kind
        fields[f"{role}_cells"] = shape.cells.astype(np.int32)
    match_file.write(path, fields, match_file.REGISTRATION)


def restored(fields: Fields, kernel: Kernel | None) -> Stored:
    dtype = np.dtype(jax.dtypes.canonicalize_dtype(fields["momenta"].dtype))
    kernel = kernel_file.rebuild(str(fields["kernel"]), kernel, dtype)
    # A narrower type rounds the centre, and the control points make up for that.
    centre = fields["centre"].astype(dtype)
    offsets = fields["control_points"] + (fields["centre"] - centre)
    start = start_of(offsets, fields["momenta"], centre, kernel, fields["step_error"], dtype)
    source, target = _shape(fields, "source"), _shape(fields, "target")
    pose = Poses(*(fields[name].astype(float) for name in Poses._fields))
    alignment = alignment_of(pose, source, target) if fields["aligned"] else None
    verdict = float(fields["gap"]), bool(fields["converged"])
    reasons = tuple(map(doubts.restored, str(fields["doubts"]).splitlines()))
    rest = str(fields["space"]) or None, bool(fields.get("by_pairs_alone", False))
    return Stored(start, source, target, alignment, *verdict, reasons, *rest)


def _shape(fields: Fields, role: str) -> Shape:
    vertices, cells, kind = (fields[f"{role}_{name}"] for name in ("vertices", "cells", "kind"))
    is_whole = cells.shape[1] in (2, 3) and 0 <= cells.min() <= cells.max() < len(vertices)
    if not is_whole or str(kind) not in get_args(Kind):
        raise InputError(f"it is damaged: its {role} is no shape. {match_file.AGAIN}")
    return Shape(vertices.astype(float), cells.astype(np.int64), kind.item())
