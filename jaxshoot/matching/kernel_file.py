"""A kernel as JSON, and back. No code is ever stored or run."""

import json
from dataclasses import fields
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxshoot._utils import registry
from jaxshoot._utils.parameters import with_dtype
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError

# A kernel of the user's own is known again by its values at these multiples of R.
DISTANCES = 2.0 ** np.arange(-10, 4)
SAME_WITHIN = 1e-5


def describe(kernel: Kernel, radius: np.ndarray) -> dict[str, Any]:
    """A built-in kernel goes by its class and its fields, whose names must so never change."""
    if name := registry.name_of(kernel):
        return {"name": name} | {f.name: float(getattr(kernel, f.name)) for f in fields(kernel)}
    return {"name": "custom"} | _sampled(kernel, radius)


def rebuild(text: str, given: Kernel | None, dtype: np.dtype) -> Kernel:
    """The kernel that `text` describes. A kernel that is given has to agree with it."""
    try:
        saved = json.loads(text)
        name, built = saved["name"], None
        if name in (known := registry.built_in("kernels")):
            kind = registry.load(known[name])
            built = kind(**{field.name: float(saved[field.name]) for field in fields(kind)})
            if given is None:
                return built
            saved = _sampled(built, np.asarray(saved.get("alpha", 1), dtype))
        if built is not None or name == "custom":
            shown, (r, values) = repr(saved["repr"]), np.array([saved["r"], saved["G"]], dtype)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError("it is damaged: its kernel cannot be read. Repeat the match.") from None
    if built is None and name != "custom":
        raise InputError(f"this release has no kernel {name!r}. Upgrade jaxshoot.")
    if not isinstance(given, Kernel):
        raise InputError(
            f"it was made with {shown}, and a file holds no code. Load it in Python, with an "
            "instance of that kernel: jaxshoot.load(path, kernel=...)."
        )
    if not np.allclose(_values(given, r), values, rtol=0, atol=SAME_WITHIN):
        raise InputError(f"it was made with {shown}, and {given} differs. Pass the same kernel.")
    return given


def _sampled(kernel: Kernel, radius: np.ndarray) -> dict[str, Any]:
    r = (radius * DISTANCES).astype(radius.dtype)
    return {"repr": repr(kernel), "r": r.tolist(), "G": _values(kernel, r)}


def _values(kernel: Kernel, r: np.ndarray) -> list[float]:
    return with_dtype(kernel, r.dtype)(jnp.asarray(r)).tolist()
