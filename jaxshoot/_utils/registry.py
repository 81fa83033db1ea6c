"""The public names, read from `__init__.pyi`. Asking which exist loads none of them."""

import ast
import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

# A source file that is newer than this may not be the one that is running.
IMPORTED_AT = time.time()

_LISTING = ast.parse((Path(__file__).parents[1] / "__init__.pyi").read_bytes())
# The module that defines each name, or "" for a name that is itself a module.
MODULES = {
    alias.name: line.module or ""
    for line in _LISTING.body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}


@contextmanager
def loading() -> Iterator[None]:
    """Loading a library makes no garbage, and looking for some meanwhile would slow it."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def load(name: str) -> Any:
    with loading():
        module = import_module(f"jaxshoot.{MODULES[name] or name}")
    return getattr(module, name) if MODULES[name] else module


def built_in(folder: str) -> dict[str, str]:
    """The kernels, solvers or sums: each one's name in files and flags, and that of its class."""
    return {
        name.lower(): name
        for name, module in MODULES.items()
        if module.startswith(f"core.{folder}.") and not module.endswith((".base", ".problem"))
    }


def name_of(instance: object) -> str | None:
    """The name in files and flags of a built-in kernel, solver or sum. None for a user's own."""
    kind = type(instance)
    return (
        kind.__name__.lower() if kind.__name__ in MODULES and load(kind.__name__) is kind else None
    )
