"""How a match can end."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

# The status of a match that is still inside the loop. No result carries it.
RUNNING = -1
# The matches that a summary names, for each kind of failure.
NAMED_FAILURES = 5


class _Code(IntEnum):
    """It can be looked up by an integer of any kind, such as an element of a JAX array."""

    @classmethod
    def _missing_(cls, value: Any) -> Any:
        return None if isinstance(value, int) else next((x for x in cls if x.value == value), None)


class Status(_Code):
    """How a match ended. The numbers never change, so they are safe to store.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> js.Status(int(m.status))
        <Status.CONVERGED: 0>
    """

    CONVERGED = 0
    MAX_ITERATIONS = 1
    DIVERGED = 2
    STALLED = 3
    TOO_FEW_STEPS = 4
    PRECISION = 5
    INVALID_INPUT = 6
    COINCIDENT = 7
    SINGULAR = 8
    VELOCITY_SETTLED = 9
    JOINED = 10

    @property
    def message(self) -> str:
        """The cause, and what to try."""
        return message_for(self, has_penalty=False)


def message_for(status: Status, has_penalty: bool) -> str:
    """It does not advise a penalty to someone who has given one."""
    offers = dict.fromkeys(_OFFERS, "") if has_penalty else _OFFERS
    return _MESSAGES[status].format(**offers)


# The endings that call for no warning.
AS_ASKED = (Status.CONVERGED, Status.VELOCITY_SETTLED)
# Those of input for which `match` raises, if it can.
REFUSED = (Status.INVALID_INPUT, Status.COINCIDENT)


def failures(
    statuses: np.ndarray,
    name: Callable[[int], str],
    fault: Callable[[int], str] = lambda _: "",
    has_penalty: bool = False,
) -> str:
    """Which matches of a batch failed, and why. Empty if none did.

    `fault` gives the error that `match` would raise for a pair, which says more than its status.
    """
    failed = ~np.isin(statuses, AS_ASKED)
    if not failed.any():
        return ""
    lines = [f"{np.count_nonzero(failed)} of {len(statuses)} matches did not converge."]
    for status in map(Status, np.unique(statuses[failed])):
        which = np.flatnonzero(statuses == status)
        named = "; ".join(name(int(k)) for k in which[:NAMED_FAILURES])
        more = f" and {len(which) - NAMED_FAILURES} more" * (len(which) > NAMED_FAILURES)
        lines.append(f"{status.name}: {named}{more}.")
        first = fault(int(which[0])) if status in REFUSED else ""
        text = f"{'The first: ' * (len(which) > 1)}{first}"
        lines.append(f"  {text if first else message_for(status, has_penalty)}")
    return "\n".join(lines)


class Route(_Code):
    """Which search found the momenta. Only the default solver has more than the first.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> js.Route(int(m.route))
        <Route.SHOOTING: 0>
    """

    SHOOTING = 0  # the solver, from the initial momenta
    RELAXATION = 1  # Anderson, from a relaxed path
    NEWTON = 2  # Newton, from a relaxed path
    DESCENT = 3  # trust-region Newton on the cost of a penalised match, from a relaxed path


ENABLE_FLOAT64 = (
    "use float64: call jax.config.update('jax_enable_x64', True) at start-up and pass float64 "
    "arrays, or leave out --float32 on the command line"
)

_OFFERS = {"or_a_penalty": ", or allow a miss with a penalty", "a_penalty": ", a penalty"}
_HARD_PAIR = (
    "Check that the landmarks correspond, align the shapes, use a larger alpha if the "
    "landmarks travel far or a smaller one if the kernel is smooth{or_a_penalty}."
)

_MESSAGES = {
    Status.CONVERGED: "Converged: a more accurate repeat confirms that the miss is within tol.",
    Status.MAX_ITERATIONS: (
        "Reached max_iterations before tol. Raise it if the history is still falling; if not, "
        "try a smaller h or another solver."
    ),
    Status.DIVERGED: (
        "The iteration diverged until the flow broke down. Try a smaller h or the default "
        f"solver. {_HARD_PAIR}"
    ),
    Status.STALLED: f"The miss stopped shrinking before it reached tol. {_HARD_PAIR}",
    Status.TOO_FEW_STEPS: (
        "The fixed time steps are too coarse: an accurate integration of these momenta misses "
        "by more than tol. Raise steps, or leave it out to have the steps chosen."
    ),
    Status.PRECISION: (
        "Rounding errors are too large for tol to be reached and confirmed. Raise tol or, if "
        f"this is float32, {ENABLE_FLOAT64}."
    ),
    Status.INVALID_INPUT: (
        "The input is invalid: an infinity, a row that is only partly NaN, no landmark in both "
        "shapes, unequal numbers of landmarks, coordinates out of range, a negative sigma2, or an "
        "alpha, h, tol or penalty that is not positive. Matching this pair alone, outside jit, "
        "says which."
    ),
    Status.COINCIDENT: (
        "Some landmarks coincide in one shape but not in the other, so no exact match exists. "
        "Use penalty or sigma2. Matching this pair alone, outside jit, names them."
    ),
    Status.SINGULAR: (
        "The kernel is too wide and smooth to move landmarks this close separately (its matrix is "
        "singular), so tol was not reached. Use a smaller alpha{a_penalty} or the conical kernel, "
        "and float64."
    ),
    Status.JOINED: (
        "With sigma2, the shortest path joins two landmarks for part of the way, and no shot can "
        "follow that at the sharp tip of the kernel. Use penalty instead, at 1/sigma2, which "
        "smooths about as much."
    ),
    Status.VELOCITY_SETTLED: (
        "Stopped as asked, because the velocity changed by less than tol. The miss is larger "
        "than tol; leave out stop='velocity' to bring it within."
    ),
}
