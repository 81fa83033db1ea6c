"""Digests of values. Two that cannot be shown to be the same get different ones."""

import dataclasses
import hashlib
import json
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Their code goes by its name, so that a run outlasts an upgrade. Any other goes by what it does.
LIBRARIES = {"jaxshoot", "jax", "jaxlib", "equinox", "diffrax", "optax", "optimistix", "lineax"}
LIBRARIES |= {"numpy", "scipy", *sys.stdlib_module_names}
# These add nothing to the function that they wrap.
WRAPPERS = ("PjitFunction", "_lru_cache_wrapper", "staticmethod", "classmethod")


def digest(*arrays: Any) -> str:
    """Runs on disk are recognised by it, so it must never change."""
    hashed = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update(array.reshape(-1).view(np.uint8).data)
    return hashed.hexdigest()


def digest_of_json(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def fingerprint(value: Any, unknown: str | None = None) -> str:
    """Of any object, by all that it holds: its fields, and a function's code and variables.

    A part that cannot be looked into counts as `unknown`, which by default equals nothing.
    """
    walk = _Walk(unknown or uuid.uuid4().hex)
    try:
        return digest_of_json(walk(value))
    except RecursionError:
        return digest_of_json(walk.unknown)


class _Walk:
    """Turns an object into JSON's values."""

    def __init__(self, unknown: str) -> None:
        self.unknown, self.inside = unknown, list[int]()

    def __call__(self, value: Any) -> Any:
        if isinstance(value, str | int | float | None):
            return value
        if id(value) in self.inside:
            return {"cycle": self.inside.index(id(value))}
        self.inside.append(id(value))
        try:
            return _library_name(value) or self._contents(value)
        finally:
            self.inside.pop()

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return list(map(self, value))
        if kind in (set, frozenset):
            return sorted(digest_of_json(self(item)) for item in value)
        if kind is dict:
            return {"items": self(list(value.items()))}
        if kind in (bytes, complex, type(...)):
            return {"literal": repr(value)}
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return self((value.co_code, value.co_consts, value.co_names))
        if isinstance(value, ModuleType):
            return value.__name__ if _is_library(value.__name__) else self.unknown
        if isinstance(value, property):
            return self(value.fget)
        if dataclasses.is_dataclass(value):
            return [self(kind), self._fields(value)]
        # Looking into an object runs its own code, which may fail in any way.
        with suppress(Exception):
            if hasattr(value, "__array__") and not (array := np.asarray(value)).dtype.hasobject:
                return self(array.item()) if array.ndim == 0 else digest(array)
            if kind.__name__ in WRAPPERS:
                return [self(kind), self(value.__wrapped__)]
            parts = value.__reduce_ex__(4)
            return self([list(part) if isinstance(part, Iterator) else part for part in parts])
        return self.unknown

    def _fields(self, value: Any) -> dict[str, Any]:
        """A library may gain a field, so those at their defaults are left out."""
        fields = {}
        for field in dataclasses.fields(value):
            own = self(getattr(value, field.name, None))
            if not _library_name(type(value)) or own != self(field.default):
                fields[field.name] = own
        return fields

    def _class(self, kind: type) -> Any:
        members = {
            name: self(member)
            for name, member in vars(kind).items()
            if name == "__call__" or not name.startswith(("__", "_abc_"))
        }
        for name in getattr(kind, "_fields", ()) or getattr(kind, "__slots__", ()):
            members.pop(name, None)  # these only fetch an instance's values
        return [kind.__qualname__, self(kind.__bases__), members]

    def _function(self, function: FunctionType) -> Any:
        code, variables = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it was never assigned
                variables[name] = cell.cell_contents
        defaults = self((function.__defaults__, function.__kwdefaults__))
        # `__module__` may be borrowed from a function that this one wraps.
        is_known = _is_library(function.__globals__.get("__name__"))
        names = sorted(set(_names(code)))
        if not is_known:
            variables |= {n: function.__globals__[n] for n in names if n in function.__globals__}
        by_name = is_known and code.co_name != "<lambda>"
        return [code.co_qualname if by_name else self(code), defaults, self._used(variables, names)]

    def _used(self, variables: Mapping[str, Any], names: list[str], depth: int = 3) -> Any:
        """Of a user's own module, only the attributes that the code names can matter."""
        used = {}
        for name, value in variables.items():
            if isinstance(value, ModuleType) and not _is_library(value.__name__) and depth:
                attributes = {n: vars(value)[n] for n in names if n in vars(value)}
                used[name] = self._used(attributes, names, depth - 1)
            else:
                used[name] = self(value)
        return used


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_library(module: Any) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in LIBRARIES


def _library_name(value: Any) -> dict[str, str] | None:
    """For a library's own class or function. Which of its modules has it may change."""
    with suppress(Exception):
        module, name = value.__module__, getattr(value, "__qualname__", None) or value.__name__
        if _is_library(module) and reduce(getattr, name.split("."), sys.modules[module]) is value:
            return {module.partition(".")[0]: name}
    return None
