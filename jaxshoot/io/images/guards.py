"""What stands between a user and the libraries, which may be absent and which trust any header."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from jaxshoot._utils.room import memory
from jaxshoot.errors import InputError

DAMAGED = "it is cut short or damaged. Copy it again, or save it again."
# The most that gzip and PNG can shrink any data.
DEFLATE_RATIO = 1032


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"this format needs {name}, from the extra [images]. Install it with: "
            "pip install 'jaxshoot[images]'"
        ) from None


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError("there is too little free memory for it.") from None
    except Exception as error:  # the libraries raise every kind there is
        raise InputError(DAMAGED) from error


def require_plausible(shape: Iterable[int], itemsize: float, room: float = math.inf) -> None:
    """Before anything is unpacked. `room` is the most bytes that the file could unpack to."""
    sizes = [int(size) for size in shape]
    needed = int(math.prod(sizes) * itemsize)
    claim = f"its header claims {' × '.join(map(str, sizes))} values, or {_in_words(needed)}"
    if needed > room:
        raise InputError(f"{claim}, which is more than the file holds. So {DAMAGED}")
    if needed > memory():
        raise InputError(
            f"{claim}, which is more than this computer's memory. If the header is right, crop "
            "the image or shrink it first."
        )


def require_memory(name: str, shape: tuple[int, ...], itemsize: int, remedy: str) -> None:
    """Before an image is made. `itemsize` is the bytes of a pixel, with all its channels."""
    if (needed := math.prod(shape) * itemsize) > memory():
        raise InputError(
            f"{name} of {' × '.join(map(str, shape[::-1]))} pixels needs {_in_words(needed)}, but "
            f"this computer's memory is {_in_words(memory())}. {remedy}"
        )


def _in_words(size: int) -> str:
    power = min((len(str(size)) - 1) // 3, 4)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"
