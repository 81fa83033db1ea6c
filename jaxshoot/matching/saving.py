"""A match on disk: an .npz archive of the plain fields that docs/saving.md lists.

Every release must open every earlier version. A reader ignores fields that it does not know, so a
new one needs a new version only if ignoring it would give a wrong warp.
"""

import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxshoot import __version__
from jaxshoot._utils.trees import is_traced
from jaxshoot.core.compiled import SolverInput, SolverOutput
from jaxshoot.core.dynamics.stepping import StepControl
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.pair import Pair, finest_tol, gathered, prepare
from jaxshoot.core.solvers.best import BestIterate, padded_history
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.core.summation.multipole import Multipole
from jaxshoot.errors import InputError, warn
from jaxshoot.io import match_file
from jaxshoot.io.reader import naming
from jaxshoot.matching import kernel_file
from jaxshoot.matching.options import as_options
from jaxshoot.prepare import checks
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.anatomy import UNKNOWN, FileSpaces, Spaces
from jaxshoot.status import ENABLE_FLOAT64, REFUSED, Route, Status

Fields = dict[str, Any]

COUNTS = ("status", "route", "iterations", "shots")
FLOATS = ("momenta", "hamiltonian", "residual", "history", "step_error")
TERM_OPTIONS = ("penalty", "sigma2")


def save(
    path: Path, given: SolverInput, found: SolverOutput, moved: Alignment | None, spaces: Spaces
) -> None:
    if is_traced(given, found):
        raise InputError("A traced match cannot be saved. Return it from jit, and then save it.")
    if found.best.status.ndim:
        raise InputError("This is a batch, and a file holds one match. Use batch[i].save(path).")
    if (status := Status(int(found.best.status))) in REFUSED:
        raise InputError(f"This match has no momenta to save. {status.message}")
    system, pair, _ = given.definition
    centre, dim = np.asarray(pair.centre), pair.source.shape[1]
    fields = dict.fromkeys(TERM_OPTIONS, np.nan) | given.definition.term_options()
    fields |= fields_of(found) | {
        "history": padded_history(found.best),
        "written_by": f"jaxshoot {__version__}",
        # The sums are in float64, so a float32 match far from the origin loses nothing.
        "source": np.asarray(pair.source, np.float64) + centre,
        "target": np.asarray(pair.target, np.float64) + centre,
        "centre": centre,
        "kernel": json.dumps(kernel_file.describe(system.kernel, np.asarray(pair.radius))),
        "tol": given.settings.tol,
        "rtol": system.summation.relative_error() or np.nan,
        "aligned": moved is not None,
        "rotation": np.eye(dim) if moved is None else moved.rotation,
        "scale": 1.0 if moved is None else moved.scale,
        "translation": np.zeros(dim) if moved is None else moved.translation,
        "space": spaces.own or "",
    }
    if spaces.files != UNKNOWN:
        fields["file_spaces"] = [space or "" for space in spaces.files]
    match_file.write(path, fields)


def load(
    path: Path, fields: Fields, kernel: Kernel | None
) -> tuple[SolverInput, SolverOutput, Alignment | None, str | None, FileSpaces]:
    with naming(path):
        given = _input(fields, kernel)
    dtype, extent = given.guess.dtype, given.definition.pair.extent
    eps = np.finfo(dtype).eps
    rounding = max(finest_tol(extent), eps * np.linalg.norm(fields["momenta"]))
    if dtype != fields["momenta"].dtype and rounding > fields["tol"]:
        warn(
            f"{path} was made in float64, with tol = {fields['tol']:.3g}. In float32, rounding "
            f"may move its warp by about {rounding:.1g}. To avoid that, {ENABLE_FLOAT64}."
        )
    found = restored(given, fields | {"step_error": max(fields["step_error"], eps * extent)})
    names = ("source", "rotation", "scale", "translation", "target")
    moved = Alignment(*(fields[k].astype(float) for k in names)) if fields["aligned"] else None
    source, target = (str(space) or None for space in fields.get("file_spaces", ("", "")))
    return given, jax.device_put(found), moved, str(fields["space"]) or None, (source, target)


def fields_of(found: SolverOutput) -> Fields:
    """What is stored of one result or of a batch, apart from the history."""
    best, outputs = found.best, {"momenta": found.momenta, "hamiltonian": found.hamiltonian}
    kept = {name: getattr(best, name) for name in (*COUNTS, "residual")}
    return kept | outputs | {"step_error": best.control.accuracy}


def restored(given: SolverInput, fields: Fields) -> SolverOutput:
    """The opposite of `fields_of`, given the history too."""
    counts: Fields = {name: np.asarray(fields[name], np.int32) for name in COUNTS}
    floats: Fields = {name: np.asarray(fields[name], given.guess.dtype) for name in FLOATS}
    momenta, accuracy = floats["momenta"], floats["step_error"]
    best = BestIterate(
        momenta=gathered(momenta, given.definition.leaders()),
        end_momenta=np.nan * momenta,  # only derivatives by the shapes need them
        residual=floats["residual"],
        control=StepControl(accuracy, 0 * accuracy + 1, 0 * accuracy + 1),
        history=floats["history"],
        evaluations=0 * counts["shots"],  # only `compare` shows them
        **counts,
    )
    return SolverOutput(best, momenta, floats["hamiltonian"], best.status < 0)


def _input(fields: Fields, kernel: Kernel | None) -> SolverInput:
    if fields["status"] not in list(Status) or fields["route"] not in list(Route):
        raise InputError("its status is unknown to this release. Upgrade jaxshoot.")
    dtype = np.dtype(jax.dtypes.canonicalize_dtype(fields["momenta"].dtype))
    pair = _pair(fields, dtype)
    others = {name: fields[name] for name in TERM_OPTIONS if not np.isnan(fields[name])}
    if "rtol" in fields:
        others["summation"] = DIRECT if np.isnan(rtol := fields["rtol"]) else Multipole(float(rtol))
    kernel = kernel_file.rebuild(str(fields["kernel"]), kernel, dtype)
    others |= {"tol": fields["tol"], "max_iterations": len(fields["history"]) - 1}
    return as_options(dtype, kernel, **others).applied_to(pair, np.zeros_like(pair.source))


def _pair(fields: Fields, dtype: np.dtype) -> Pair:
    """About the saved centre, which makes the warp the same to the last bit."""
    source, target = (checks.as_shape(name, fields[name]) for name in ("source", "target"))
    with np.errstate(over="ignore", invalid="ignore"):
        centre = fields["centre"].astype(dtype)
        source, target = source - centre.astype(float), target - centre.astype(float)
        pair = prepare(source, target, dtype)
    checks.require_in_range(pair)
    return pair._replace(source=source.astype(dtype), target=target.astype(dtype), centre=centre)
