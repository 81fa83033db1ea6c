"""`program`: the package's own `jit`, which compiles quickly and can keep what it has compiled."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import numpy as np

from jaxshoot._utils import disk_cache, eviction
from jaxshoot._utils.meshes import with_plain_types
from jaxshoot._utils.placement import device_for
from jaxshoot._utils.target import CPU, TARGET, target_of
from jaxshoot._utils.trees import will_be_traced

Function = TypeVar("Function", bound=Callable[..., Any])

ARRAYS = (np.ndarray, np.generic, jax.Array)
# XLA's options for a CPU, by the version of JAX on which they were measured to pay. Any other
# version gets none, since XLA refuses an option that it does not know.
CPU_OPTIONS: dict[tuple[int, ...], dict[str, Any]] = {
    # These small programs compile sooner with less optimisation, and run as fast.
    (0, 10): {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False},
    (0, 12): {"xla_backend_optimization_level": 1},
}
# Added to those for a program whose operations are too small to gain from other threads, or from
# splitting each sum into two, which both have to be compiled.
FOR_SMALL = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
# The most functions, each with its static arguments, whose programs stay in memory.
KEPT_IN_MEMORY = 1024


def program(function: Function, is_small: Callable[..., bool] = lambda *_: False) -> Function:
    """Compile `function`, of positional arguments. Arrays are traced, and all else is static.

    Inside a user's `jit`, `vmap` or `grad`, it is an ordinary part of their program. `is_small`
    says, of the same arguments, whether one thread is best.
    """

    @eqx.filter_jit
    @wraps(function)
    def nested(*arguments: Any) -> Any:
        if not TARGET.value:  # else it is a part of another of our programs
            eviction.note_program()
        return function(*arguments)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if eviction.pending:
            eviction.unload_if_full(_jitted.cache_clear, disk_cache.unload)
        leaves, structure = jax.tree.flatten(arguments)
        arrays = [leaf for leaf in leaves if isinstance(leaf, ARRAYS)]
        if will_be_traced(arrays):
            return with_plain_types(nested, *arguments)
        layout = structure, tuple(... if isinstance(leaf, ARRAYS) else leaf for leaf in leaves)
        device = device_for(arrays)
        about = function, layout, target_of(device), is_small(*arguments)
        # A shot that breaks down is NaN, and is no fault.
        with jax.debug_nans(False):
            try:
                if disk_cache.is_enabled():
                    return disk_cache.call(_jitted, about, device, arrays)
                return _jitted(*about)(*arrays)
            except ValueError:
                # A user's own kernel or optimiser may close over a traced value, and JAX then takes
                # no compiler options. Any other error comes again.
                pass
            return nested(*arguments)

    call.lower = nested.lower  # type: ignore[attr-defined]
    return cast(Function, call)


@lru_cache(KEPT_IN_MEMORY)
def _jitted(
    function: Callable[..., Any], layout: tuple, target: str, is_small: bool, suffix: str = ""
) -> Any:
    structure, static = layout

    def of_arrays(*arrays: jax.Array) -> Any:
        eviction.note_program()
        rest = iter(arrays)
        with TARGET(target):
            return function(*structure.unflatten(next(rest) if x is ... else x for x in static))

    of_arrays.__name__ = function.__name__ + suffix
    options = CPU_OPTIONS.get(jax.__version_info__[:2]) if target == CPU else None
    if options and is_small:
        options = options | FOR_SMALL
    return jax.jit(of_arrays, compiler_options=options)
