"""The options of a run as JSON's values, by which the store tells it from another."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.parameters import require_instance
from jaxshoot._utils.registry import name_of
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.io.store.identity import fingerprint
from jaxshoot.matching.options import DefaultWidth, MatchOptions

Settings = dict[str, Any]
Spelling = Callable[[Any], Any]

# The fields that go by the name of their flag, and are listed even at their default.
FLAGS = {"kernel": ("alpha", "order"), "solver": ("h",)}
# A user's own kernel is known again by its fields, and its values at these multiples of R.
DISTANCES = 2.0 ** np.arange(-10, 4, 0.25)


def by_value(value: Any) -> Any:
    """A number or a text as it is, and anything else by a digest of all that it holds."""
    if eqx.is_array(value) and value.ndim == 0 and not np.iscomplexobj(value):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    return f"{type(value).__name__} {fingerprint(value)[:16]}"


def by_repr(value: Any) -> Any:
    """As in a `run.json` with no checksum. A repr that hides something equals no other."""
    if eqx.is_array(value):
        return value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    text, is_diffrax = repr(value), type(value).__module__.startswith("diffrax.")
    shows_all = is_diffrax or not re.search(r"<|\.\.\.|\w\[[\d,]*\]", text)
    return re.sub("0x[0-9a-f]+", "", text) if shows_all else by_value(value)


def of_match(options: MatchOptions, spelled: Spelling = by_value) -> Settings:
    """All that changes a result, but for the code of a user's own classes."""
    values: Settings = {"tol": options.tol, "max_iterations": options.max_iterations}
    values |= options.term.options(options.system)
    values["stop"] = "velocity" if options.stop_on_velocity else None
    values["summation"] = options.summation
    settings = {name: spelled(value) for name, value in values.items()}
    for role, part in (("kernel", options.system.kernel), ("solver", options.solver)):
        settings |= {role: _name(part)} | _fields(role, part, spelled)
    return settings | _fields("method", options.method, spelled)


def of_own_code(options: MatchOptions, radius: Callable[[], float], dtype: np.dtype) -> Settings:
    solver = {} if name_of(options.solver) else {"the solver's code": by_value(options.solver)}
    return solver | _values(options.system.kernel, radius, dtype)


def of_kernel(kernel: Any, radius: float) -> Settings:
    """Of one that may be the default, or still lack its width."""
    if kernel is None:
        return {"kernel": "conical"}
    if isinstance(kernel, DefaultWidth):
        settings = of_kernel(kernel.of_alpha(1.0), radius)
        return {name: value for name, value in settings.items() if name != "alpha"}
    require_instance("kernel", kernel, Kernel, "jaxshoot.Conical(alpha=1.0)")
    values = _values(kernel, lambda: radius, jnp.result_type(float))
    return {"kernel": _name(kernel)} | _fields("kernel", kernel, by_value) | values


def _name(part: Any) -> str:
    return name_of(part) or type(part).__qualname__


def _fields(role: str, part: Any, spelled: Spelling) -> Settings:
    """One at its default is left out, so that a run outlasts the coming of a new field."""
    settings = {}
    for field in dataclasses.fields(part):
        value = spelled(getattr(part, field.name))
        if field.name in FLAGS.get(role, ()):
            settings[field.name] = value
        elif value != spelled(field.default):
            settings[f"{role}.{field.name}"] = value
    return settings


def _values(kernel: Kernel, radius: Callable[[], float], dtype: np.dtype) -> Settings:
    if name_of(kernel):
        return {}
    r = jnp.asarray(radius() * DISTANCES, dtype)
    values = np.concatenate([kernel(r), kernel.from_squared(r * r)])
    return {"the kernel's values": values.astype(float).tolist()}
