"""The quadratic form by the fast multipole method, and the rules that let JAX differentiate it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxshoot._utils.annotations import Momenta, Number, Positions, Rows
from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot._utils.target import for_target
from jaxshoot._utils.trees import constant, is_traced
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.base import Summation
from jaxshoot.core.summation.fmm import chebyshev, passes, reach, tree
from jaxshoot.errors import InputError

# The degree of the interpolants, by dimension. A tighter rtol uses them only further away.
DEGREES = {1: 15, 2: 9, 3: 6}
# Differentiating an interpolant magnifies its error, so second derivatives divide rtol by this.
DERIVATIVE_TIGHTENING = 30
# The flow's speed is judged by so many of the strongest landmarks, and as many of the rest.
SAMPLE = 32


class Multipole(Summation):
    """Sum by the fast multipole method, in O(N log N) time, for thousands of landmarks in 1 to 3-D.

    Attributes:
        rtol: a bound on the error of the velocities and of the forces, in the relative 2-norm. A
            match sums more tightly than that wherever its `tol` calls for it.

    Examples:
        >>> q, p, kernel = js.shapes.circle(12), js.shapes.square(12), js.Conical(1.0)
        >>> fast = js.hamiltonian(q, p, kernel, summation=js.Multipole(rtol=1e-5))
        >>> print(np.isclose(fast, js.hamiltonian(q, p, kernel), rtol=1e-5))
        True
    """

    rtol: Scalar = eqx.field(default=1e-5, converter=as_float)
    # On the RMS error of the velocities. The tighter of the two bounds holds.
    _atol: Scalar = eqx.field(default=float("inf"), repr=False, kw_only=True)
    # The k-d order of the points. A poor one costs time, not accuracy.
    _order: Rows | None = eqx.field(default=None, repr=False, kw_only=True)

    positive: ClassVar[tuple[str, ...]] = ("rtol",)
    joins_points: ClassVar[bool] = True

    def __check_init__(self) -> None:
        if not is_traced(self.rtol) and (jnp.ndim(self.rtol) or self.rtol >= 1):
            raise InputError(f"rtol must be one number below 1, such as 1e-5, not {self.rtol!r}.")

    def quadratic_form(self, kernel: Kernel, q: Positions, p: Momenta) -> Number:
        return _quadratic_form((kernel, q, p), fast=constant(self.ordered_for(q)))

    def ordered_for(self, *shapes: Positions) -> Self:
        if self._order is not None:
            return self
        leaf_size = _rule(shapes[0].shape[1]).nodes.shape[1]
        return replace(self, _order=tree.kd_order(jnp.concatenate(shapes, axis=1), leaf_size))

    def within(self, atol: Number) -> Self:
        return eqx.tree_at(lambda fast: fast._atol, self, atol)

    def tightened(self, factor: Number) -> Self:
        return replace(self, rtol=self.rtol * factor)

    def relative_error(self) -> Scalar:
        return self.rtol

    def sample(self, p: Momenta) -> Array:
        """Summing at a few landmarks directly spares compiling another multipole sum."""
        strongest = lax.top_k(jnp.sum(p**2, axis=1), min(len(p), SAMPLE))[1]
        return jnp.append(strongest, jnp.arange(0, len(p), -(-len(p) // SAMPLE), jnp.int32))

    def is_valid(self) -> Array:
        return super().is_valid() & (self.rtol < 1)


Arguments = tuple[Kernel, Array, Array]


@eqx.filter_custom_jvp
def _quadratic_form(arguments: Arguments, *, fast: Multipole) -> Array:
    return jnp.sum(arguments[2] * _half_gradient(arguments, fast=fast)[1])


@_quadratic_form.def_jvp
def _quadratic_form_jvp(primals: tuple, tangents: tuple, *, fast: Multipole) -> tuple[Array, Array]:
    """As in the direct sum, differentiate through i alone and double."""
    ((kernel, q, p),), ((dkernel, dq, dp),) = primals, tangents
    half = _half_gradient((kernel, q, p), fast=fast)
    tangent = jnp.sum(2 * half * _stacked(q, dq, dp))
    if jax.tree.leaves(dkernel):
        tangent += jnp.sum(p * _by_kernel((kernel, q, p), dkernel, fast)[1])
    return jnp.sum(p * half[1]), tangent


@eqx.filter_custom_jvp
def _half_gradient(arguments: Arguments, *, fast: Multipole) -> Array:
    """By q and by p, as a (2, N, d) array."""
    kernel, q, p = arguments
    return _one_at_a_time(_sum, kernel, jnp.stack([q, p]), fast)


@_half_gradient.def_jvp
def _half_gradient_jvp(primals: tuple, tangents: tuple, *, fast: Multipole) -> tuple[Array, Array]:
    """Reverse mode cannot pass through the walk's loops, and need not: a Hessian is symmetric."""
    (kernel, q, p), (dkernel, dq, dp) = _underivable(primals[0]), tangents[0]
    hessian = partial(_one_at_a_time, _hessian_times, kernel, jnp.stack([q, p]), fast)
    # No system is solved. This is how JAX can be told that a linear map is its own transpose.
    tangent = lax.custom_linear_solve(
        lambda same: same, _stacked(q, dq, dp), lambda _, change: hessian(change), symmetric=True
    )
    if jax.tree.leaves(dkernel):
        tangent += _by_kernel(primals[0], dkernel, fast)
    return _half_gradient(*primals, fast=fast), tangent


def _by_kernel(arguments: Arguments, dkernel: Any, fast: Multipole) -> Array:
    """The change of the half gradient, from one sum in forward mode for each parameter."""
    kernel, q, p = _underivable(arguments)
    varied = jax.tree.map(lambda d: d is not None, dkernel, is_leaf=lambda leaf: leaf is None)
    parts = eqx.partition(kernel, varied)
    columns = _one_at_a_time(_kernel_jacobian, *parts, jnp.stack([q, p]), fast)
    return jnp.sum(columns * ravel_pytree(dkernel)[0][:, None, None, None], axis=0)


def _sum(kernel: Kernel, phase: Array, fast: Multipole, thick: bool = False) -> Array:
    (q, p), dim = phase[:, fast._order], phase.shape[2]
    allowed = reach.allowed_errors(*constant((kernel, q, p, fast.rtol, fast._atol)))
    allowed /= DERIVATIVE_TIGHTENING if thick else 1
    fields = for_target(lambda: passes.fields(kernel, _rule(dim), q, p, allowed, thick))
    by_q = jnp.sum(fields[:, dim:].reshape(-1, dim, dim) * p[:, None], axis=2)
    return jnp.zeros_like(phase).at[:, fast._order].set(jnp.stack([by_q, fields[:, :dim]]))


def _hessian_times(kernel: Kernel, phase: Array, fast: Multipole, change: Array) -> Array:
    return jax.jvp(lambda moved: _sum(kernel, moved, fast, thick=True), (phase,), (change,))[1]


def _kernel_jacobian(varied: Kernel, fixed: Kernel, phase: Array, fast: Multipole) -> Array:
    parameters, unravel = ravel_pytree(varied)

    def column(direction: Array) -> Array:
        def changed(values: Array) -> Array:
            return _sum(eqx.combine(unravel(values), fixed), phase, fast)

        return jax.jvp(changed, (parameters,), (direction,))[1]

    return lax.map(column, jnp.eye(len(parameters), dtype=parameters.dtype))


@eqx.filter_jit
def _one_at_a_time(function: Callable[..., Array], *arguments: Any) -> Array:
    """Under `vmap`, each pass of the walk would copy the whole tree."""
    arrays, rest = eqx.partition(arguments, eqx.is_array)
    return jax.custom_batching.sequential_vmap(lambda a: function(*eqx.combine(a, rest)))(arrays)


@eqx.filter_custom_jvp
def _underivable(arguments: Arguments) -> Arguments:
    return arguments


@_underivable.def_jvp
def _underivable_jvp(primals: tuple, tangents: tuple) -> tuple:
    raise InputError(
        "The multipole sum has no derivative of this order. Pass summation=jaxshoot.Direct()."
    )


def _stacked(like: Array, *changes: Array | None) -> Array:
    return jnp.stack([jnp.zeros_like(like) if change is None else change for change in changes])


def _rule(dim: int) -> chebyshev.Rule:
    return chebyshev.rule(dim, DEGREES[dim])
