"""The package's errors, and its one way to give and to collect warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Self


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy.

    Examples:
        >>> js.match(js.shapes.circle(12), js.shapes.square(10))
        Traceback (most recent call last):
        jaxshoot.errors.InputError: source has 12 landmarks...
    """

    def __init__(self, *args: object, _remedy: str = "") -> None:
        # A remedy that is given apart can be replaced by a caller that knows a better one.
        super().__init__(*([f"{args[0]} {_remedy}"] if _remedy else args))
        self._cause, self._remedy = str(args[0] if _remedy else self), _remedy


class NothingConverged(InputError):
    """So many matches failed that there is no result to give."""


class FlowBrokeDown(NothingConverged):
    """The flow gave no positions, so there is no image to give."""


class ConvergenceWarning(RuntimeWarning):
    """A match did not converge, or a flow broke down.

    Examples:
        To stop at the first failure, turn the warning into an error.

        >>> import warnings
        >>> targets = [js.shapes.square(12), np.full((12, 2), np.nan)]
        >>> with warnings.catch_warnings(action="error", category=js.ConvergenceWarning):
        ...     js.match_batch(js.shapes.circle(12), targets)
        Traceback (most recent call last):
        jaxshoot.errors.ConvergenceWarning: 1 of 2 matches did not converge...
    """


class Doubt(str):
    """The record of a warning: its text, with its kind. Code goes by the kind, never the words."""

    kind: type[Warning]

    def __new__(cls, text: str, kind: type[Warning] = UserWarning) -> Self:
        record = super().__new__(cls, text)
        record.kind = kind
        return record


# The packages whose lines lie between a warning and the user's call.
_BETWEEN = ("jaxshoot", "equinox", "contextlib")


class _Collector(NamedTuple):
    kind: type[Warning]
    passes_on: bool
    doubts: list[Doubt]


# The innermost first. Python's own warning filters are shared by all threads, so the package never
# changes them.
_COLLECTORS: ContextVar[tuple[_Collector, ...]] = ContextVar("collectors", default=())


def warn(message: str, kind: type[Warning] = ConvergenceWarning) -> None:
    """Give a warning that points at the user's own line. A `Doubt` keeps its own kind."""
    record = message if isinstance(message, Doubt) else Doubt(message, kind)
    for collector in _COLLECTORS.get():
        if issubclass(record.kind, collector.kind):
            collector.doubts.append(record)
            if not collector.passes_on:
                return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _BETWEEN:
        level, frame = level + 1, frame.f_back
    warnings.warn(str(record), record.kind, stacklevel=level)


def doubt(message: str) -> None:
    """Warn of input that can be used, but may not mean what the user thinks."""
    warn(message, UserWarning)


@contextmanager
def collected_warnings(
    kind: type[Warning] = ConvergenceWarning, *, pass_on: bool = False
) -> Iterator[list[Doubt]]:
    """List this thread's warnings of a kind. Unless they are passed on, the caller reports them."""
    collector = _Collector(kind, pass_on, [])
    token = _COLLECTORS.set((collector, *_COLLECTORS.get()))
    try:
        yield collector.doubts
    finally:
        _COLLECTORS.reset(token)
