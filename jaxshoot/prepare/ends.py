"""The two ends of one match, from what the user gave to the arrays that the core takes."""

from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.trees import is_traced
from jaxshoot.core.pair import Pair
from jaxshoot.io.folders import lined_up
from jaxshoot.landmarks import Landmarks, as_two, warn_of_landmark_order
from jaxshoot.prepare import advice, anatomy, checks, warning_signs
from jaxshoot.prepare.alignment import Alignment, aligned_onto
from jaxshoot.prepare.anatomy import Spaces
from jaxshoot.prepare.intake import numbers_of, taken


class Ends(NamedTuple):
    pair: Pair  # after any alignment
    source: Any  # the same, before they were centred
    target: Any
    files: tuple[Landmarks, ...]  # both shapes, if both came with names
    alignment: Alignment | None
    spaces: Spaces

    def warn_of_files(self, aligning: dict[str, bool] | None) -> None:
        """Signs that two files will match, but to a result that means nothing."""
        if self.files:
            warn_of_landmark_order(self.files)
            names = [file.names[0] for file in self.files]
            units = warning_signs.units(names, self.source[None], self.target[None])
            units = units or warning_signs.scales(self.files, aligning)
            warning_signs.warn_of(units, advice.reversal(self.source, self.target))

    def mirror_sign(self) -> str | None:
        """For arrays, to be given if they match. The message of a failure says so itself."""
        if self.files or is_traced(self.pair.source, self.pair.target):
            return None
        return advice.reversal(self.pair.source, self.pair.target)


def as_ends(source: Any, target: Any, aligning: dict[str, bool] | None) -> Ends:
    """With no target, the source holds both."""
    source = taken("source", source)
    given = as_two(source) if target is None else (source, taken("target", target))
    files: tuple[Landmarks, ...] = ()
    if all(isinstance(shape, Landmarks) for shape in given):
        first, second = lined_up(given)
        given = files = first, anatomy.in_one_space(first, second, bool(aligning))
    source, target = map(numbers_of, given)
    checks.require_shape("source", source)
    checks.require_shape("target", target)
    checks.require_same_shape(source, target, [file.names[0] for file in files] or checks.ENDS)
    alignment = None
    if aligning:
        alignment = aligned_onto(source, target, aligning["scale"], aligning["reflect"])
        source = alignment.points.astype(np.result_type(source.dtype, np.float32))
    spaces = anatomy.spaces_of(given[:1], given[1:], bool(aligning))
    return Ends(checks.as_pair(source, target), source, target, files, alignment, spaces)
