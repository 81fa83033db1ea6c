"""What run a batch is, in the store's terms."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.registry import name_of
from jaxshoot.batch import chunks, settings
from jaxshoot.batch.job import Job, typical_radius
from jaxshoot.batch.processes import Team
from jaxshoot.errors import InputError
from jaxshoot.io.store import runs
from jaxshoot.io.store.files import Files
from jaxshoot.io.store.identity import digest
from jaxshoot.prepare.stacks import Stack

OTHER = runs.Wording("a run on other shapes", "a run with other settings")


def open_run(
    folder: Path, job: Job, given: Sequence[Stack], team: Team, **more: Any
) -> chunks.RunFolder | None:
    """Start a run in `folder`, or check that the one there is the same. The leader alone does."""
    if folder.suffix.lower() in (".csv", ".npy", ".npz", ".json"):
        raise InputError(f"out (--out) names a folder, for several files. Try {folder.stem}.")
    if not team.leads:
        return None

    def may_start(key: str) -> bool:
        is_empty = all(path.name.startswith(".") for path in folder.iterdir())
        return is_empty or chunks.any_of(folder, key)

    run = _run(job, given, more)
    key = runs.open_run(folder / runs.MANIFEST, run, folder, OTHER, may_start, pairs=job.size)
    return chunks.RunFolder(folder, key, Files(folder, "run", chunks.FOLDER))


def _run(job: Job, given: Sequence[Stack], more: settings.Settings) -> runs.Run:
    """Where and how it runs may differ when a run goes on."""
    inputs = digest(*(x for stack in given for x in (stack.points, stack.counts.astype("<i8"))))
    rounding, defaults = 1e-6 if job.dtype == np.float32 else 1e-12, _defaults(job)

    def spelled(spelling: settings.Spelling) -> settings.Settings:
        values = more | {"float32": job.dtype == np.float32}
        values |= settings.of_match(job.options, spelling)
        values["initial_momenta"] = digest(job.guesses) if job.guesses.any() else None
        usual = [
            name for name, x in defaults.items() if runs.is_same(values.get(name), x, rounding)
        ]
        return values | dict.fromkeys(usual)

    own = settings.of_own_code(job.options, lambda: typical_radius(job.sources), job.dtype)
    now, unsealed = spelled(settings.by_value) | own, spelled(settings.by_repr)
    return runs.Run(inputs, now, rounding, defaults, unsealed)


def _defaults(job: Job) -> settings.Settings:
    solver, is_matern = type(job.options.solver), name_of(job.options.system.kernel) == "matern"
    fields = dataclasses.fields(solver)
    gains = {x.name: x.default for x in fields if x.name == "h" and isinstance(x.default, float)}
    return gains | {"sigma2": 0} | ({"order": 1.5} if is_matern else {})
