"""`load`, for every kind of saved result."""

import os
from pathlib import Path
from typing import Any

from jaxshoot.core.kernels.base import Kernel
from jaxshoot.io import match_file
from jaxshoot.io.reader import naming
from jaxshoot.matching import saving as saved_match
from jaxshoot.matching.result import Match


def load(path: str | os.PathLike[str], *, kernel: Kernel | None = None) -> Any:
    """The match or the registration that `.save`, or a verb's `--out`, wrote.

    Args:
        path: the file.
        kernel: for one made with a kernel class of your own, that kernel again.

    Returns:
        A `Match` or a `Registration`, in the precision that it was made in, if JAX has that
        enabled.

    Raises:
        InputError: if the file is damaged, or comes from a newer release.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> m.save("match.npz")
        >>> print(js.load("match.npz").distance == m.distance)
        True
    """
    path = Path(path)
    with naming(path):
        fields = match_file.read(path)
        if fields["format"] == match_file.REGISTRATION:
            # It is slow to import, and a match does without it.
            from jaxshoot.registration import saving as saved_registration
            from jaxshoot.registration.result import Registration

            return Registration(*saved_registration.restored(fields, kernel))
    return Match(*saved_match.load(path, fields, kernel))
