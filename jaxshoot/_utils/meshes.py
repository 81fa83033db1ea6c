"""On a mesh, a traced value's type says how it lies on the devices. This hides that from our code.

A loop's carry must keep its type, but ours and diffrax's start from constants, which lie everywhere
alike. We never exchange anything between devices, so those types have nothing to check here.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import equinox as eqx
import jax
from jax.sharding import PartitionSpec

from jaxshoot._utils.target import TARGET
from jaxshoot._utils.threads import as_the_caller
from jaxshoot._utils.trees import is_traced

# One pair is never split among devices. `vmap` adds the axis of the batch to this.
WHOLE = PartitionSpec()


def with_plain_types(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, also inside `shard_map`, or under `vmap` over an explicit axis."""
    if not is_traced(arguments) or (mesh := _mesh_of(arguments)) is None:
        return function(*arguments)
    traced, rest = eqx.partition(arguments, is_traced)
    others: Any = None

    def plain(own: Any) -> Any:
        nonlocal others
        results, others = eqx.partition(function(*eqx.combine(own, rest)), is_traced)
        return results

    axes = frozenset().union(*map(_varying, jax.tree.leaves(traced)))
    call = _as_if_alike(plain, axes) if axes else plain
    if not mesh.explicit_axes:
        results = call(traced)
    else:
        with jax.sharding.use_abstract_mesh(mesh):
            automatic = jax.sharding.auto_axes(call, axes=mesh.explicit_axes, out_sharding=WHOLE)
            results = automatic(traced)
    return eqx.combine(results, others)


def traced_apart(function: Callable[[Any], Any], example: Any) -> Callable[[Any], Any]:
    """Inside `shard_map`, `function` as traced by a thread that knows nothing of `jax.set_mesh`.

    Under both at once, JAX fails on whatever is evaluated during a trace, as diffrax's status is.
    """
    mesh, target = jax.sharding.get_abstract_mesh(), TARGET.value
    if not mesh.manual_axes:
        return function

    def trace() -> Any:
        with jax.sharding.use_abstract_mesh(mesh), TARGET(target):
            return jax.closure_convert(function, example)

    with ThreadPoolExecutor(1) as other_thread:
        converted, closed_over = other_thread.submit(as_the_caller(trace)).result()
    return lambda value: converted(value, *closed_over)


def _mesh_of(arguments: tuple) -> Any:
    own = (jax.typeof(x).sharding.mesh for x in jax.tree.leaves(arguments) if is_traced(x))
    return next((x for x in (jax.sharding.get_abstract_mesh(), *own) if not x.empty), None)


def _as_if_alike(function: Callable[[Any], Any], axes: frozenset) -> Callable[[Any], Any]:
    """For values that vary over those axes of a `shard_map`."""

    def hidden(x: jax.Array) -> jax.Array:
        # The derivative by a value that all devices share is summed over them by this cast.
        own = jax.lax.pcast(x, tuple(axes - _varying(x)), to="varying")
        return _retyping().bind(own, varying=frozenset())

    def shown(x: jax.Array) -> jax.Array:
        return _retyping().bind(x, varying=axes)

    return lambda values: jax.tree.map(shown, function(jax.tree.map(hidden, values)))


def _varying(x: Any) -> frozenset:
    return jax.typeof(x).manual_axis_type.varying


@cache
def _retyping() -> Any:
    """The identity, which sets the axes that its result is said to vary over."""
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir
    from jax.sharding import ManualAxisType

    def retyped(kind: Any, varying: frozenset) -> Any:
        # A constant's type has no mesh yet.
        on_mesh = kind.sharding.update(mesh=jax.sharding.get_abstract_mesh())
        return kind.update(sharding=on_mesh, manual_axis_type=ManualAxisType(varying=varying))

    def transposed(cotangent: Any, x: Any, varying: frozenset) -> list:
        return [identity.bind(cotangent, varying=x.aval.manual_axis_type.varying)]

    identity = Primitive("retype")
    identity.def_impl(lambda x, varying: x)
    identity.def_abstract_eval(retyped)
    mlir.register_lowering(identity, lambda _context, x, varying: [x])
    ad.deflinear2(identity, transposed)
    batching.defvectorized(identity)
    return identity
