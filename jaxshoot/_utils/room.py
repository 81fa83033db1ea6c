"""Refuse at once what cannot fit in the computer's memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from jaxshoot.errors import InputError

# For a system that does not say, such as Windows. Only the absurd is then refused.
ASSUMED_BYTES = 2**38
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_room(needed: float, what: str, remedy: str) -> None:
    """`needed` is a lower bound in bytes, so that nothing is refused that would have fitted."""
    if needed > memory():
        raise InputError(
            f"{what} needs at least {needed / 1e9:,.1f} GB of memory, and there is "
            f"{memory() / 1e9:,.1f} GB. {remedy}"
        )


@cache
def memory() -> int:
    """The bytes that the computer has, or that this process is limited to."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=ASSUMED_BYTES)
