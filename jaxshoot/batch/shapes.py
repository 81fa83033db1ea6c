"""The shapes of a batch, as they will be matched."""

from collections.abc import Sequence

import numpy as np

from jaxshoot.batch.processes import Team
from jaxshoot.errors import InputError
from jaxshoot.landmarks import warn_of_landmark_order
from jaxshoot.prepare import warning_signs
from jaxshoot.prepare.alignment import Alignment, align
from jaxshoot.prepare.stacks import Stack


def made_ready(
    stacks: Sequence[Stack], aligning: dict[str, bool] | None, team: Team
) -> tuple[Sequence[Stack], Alignment | None]:
    """All go onto one common mean, so that their distances compare. Named ones are looked over."""
    alignment, have_files = None, all(stack.files for stack in stacks)
    names = [name for stack in stacks for name in stack.names] if aligning or have_files else []
    warn_of_landmark_order(file for stack in stacks for file in stack.files)
    if aligning:
        if len({(n, stack.points.shape[2]) for stack in stacks for n in stack.counts}) > 1:
            raise InputError("To be aligned, all shapes need the same landmarks. Leave out align.")
        together = np.concatenate([stack.points for stack in stacks])
        alignment = align(together, **aligning)
        # Machines may round an alignment differently.
        points = team.of_the_first(alignment.points).astype(together.dtype)
        parts = np.split(points, [len(stacks[0].points)])
        stacks = [stack._replace(points=part) for stack, part in zip(stacks, parts, strict=False)]
        warning_signs.warn_of(warning_signs.mirrors(names, points))
    if have_files:
        units = warning_signs.units(names, *(stack.points for stack in stacks))
        files = [file for stack in stacks for file in stack.files]
        warning_signs.warn_of(units or warning_signs.scales(files, aligning))
    return stacks, alignment
