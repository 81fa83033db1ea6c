"""The device that the user has put an array on. What is computed from it belongs there too."""

from typing import Any

import jax
import numpy as np

Device = Any
NEVER_COMMITTED = (np.ndarray, np.generic, jax.core.Tracer)


def home_of(*trees: Any) -> Device | None:
    """That of the first array that is committed to one device. None leaves the choice to JAX."""
    for x in jax.tree.leaves(trees):
        if is_committed(x) and len(x.sharding.device_set) == 1:
            return next(iter(x.sharding.device_set))
    return None


def is_committed(x: Any) -> bool:
    if isinstance(x, NEVER_COMMITTED):  # which is far quicker to tell than a `jax.Array`
        return False
    return isinstance(x, jax.Array) and x.committed


def placed(values: Any, home: Device | None) -> Any:
    """As a JAX array. One that is traced, or has no home to go to, stays as it is."""
    if isinstance(values, jax.core.Tracer) or (home is None and isinstance(values, jax.Array)):
        return values
    with jax.ensure_compile_time_eval():  # what is known stays so inside `jit`
        return jax.device_put(values, home)


def moved_to(home: Device, tree: Any) -> Any:
    """With nothing left on another device, such as a kernel's width."""
    return jax.tree.map(lambda x: placed(x, home) if is_committed(x) else x, tree)


def device_for(arrays: list[Any]) -> Device:
    """The first of those on which JAX would run a function of these arrays."""
    for x in arrays:
        if is_committed(x):
            return min(x.sharding.addressable_devices, key=lambda device: device.id)
    chosen = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


class HostArray(np.ndarray):
    """A NumPy array that also does what programs ask of results that are JAX arrays."""

    def __getattr__(self, name: str) -> Any:
        if name not in ("at", "block_until_ready", "devices", "is_ready", "sharding"):
            raise AttributeError(f"'numpy.ndarray' object has no attribute {name!r}")
        return getattr(jax.device_put(np.array(self)), name)

    def __getitem__(self, index: Any) -> Any:
        if any(
            isinstance(x, jax.core.Tracer) for x in (index if type(index) is tuple else [index])
        ):
            return jax.numpy.asarray(np.asarray(self))[index]
        return super().__getitem__(index)

    def __round__(self, digits: int | None = None) -> Any:
        return np.round(self, digits or 0) if self.ndim else round(self.item(), digits)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(HostArray)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()

    def __repr__(self) -> str:
        return repr(np.asarray(self))
