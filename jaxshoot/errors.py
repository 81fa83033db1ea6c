"""The package's exception and warning."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class ConvergenceWarning(RuntimeWarning):
    """A match did not converge, or a flow broke down."""


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Give a warning that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("jaxshoot", "equinox"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def unwarned() -> Iterator[None]:
    """For a caller that reports the failures in its own words."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield
