"""Dense linear algebra that is safe on every device. The package uses no other."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.target import ACCELERATOR, TARGET, for_target


def matmul(a: Array, b: Array) -> Array:
    """a @ b with every digit. By default a GPU keeps about three in float32."""
    return jnp.matmul(a, b, precision="highest")


def rows_times(rows: Array, matrix: Array) -> Array:
    """`matmul` for a few long rows. XLA would fold a transpose into it, and be ten times slower."""
    return lax.optimization_barrier(matmul(lax.optimization_barrier(rows), matrix))


def cholesky(matrix: Array) -> Array:
    """The lower factor, which is not differentiated."""
    factor = partial(jnp.linalg.cholesky, symmetrize_input=False)
    # LAPACK takes columns, so the transpose of a symmetric matrix spares a copy.
    return _unbatched(factor, lax.stop_gradient(matrix).T)


def cholesky_solve(factor: Array, b: Array) -> Array:
    def solve(_: Callable, rhs: Array) -> Array:
        return _unbatched(
            lambda lower, v: jax.scipy.linalg.cho_solve((lower, True), v), factor, rhs
        )

    return lax.custom_linear_solve(
        lambda x: matmul(factor, matmul(factor.T, x)), b, solve, symmetric=True
    )


def positive_solve(matrix: Array, b: Array) -> Array:
    """For a positive definite matrix."""
    return cholesky_solve(cholesky(matrix), b)


def triangular_inverse(lower: Array) -> Array:
    invert = partial(jax.scipy.linalg.solve_triangular, lower=True)
    return _unbatched(invert, lax.stop_gradient(lower), jnp.eye(len(lower), dtype=lower.dtype))


def eigh(symmetric: Array) -> tuple[Array, Array]:
    return _unbatched(lambda a: tuple(jnp.linalg.eigh(a)), lax.stop_gradient(symmetric))


def solve(matrix: Array, b: Array) -> Array:
    factors = _unbatched(jax.scipy.linalg.lu_factor, lax.stop_gradient(matrix))

    def lu_solve(transposed: int, _: Callable, rhs: Array) -> Array:
        return _unbatched(partial(jax.scipy.linalg.lu_solve, trans=transposed), factors, rhs)

    return lax.custom_linear_solve(
        partial(matmul, matrix), b, partial(lu_solve, 0), partial(lu_solve, 1)
    )


def _unbatched(function: Callable[..., Any], *arguments: Any) -> Any:
    """On a CPU, have `vmap` take one matrix at a time.

    In jaxlib 0.10, a batched LAPACK call waits on the thread pool from inside it. As many such
    calls at once as there are cores wait for ever.
    """
    one_by_one = jax.custom_batching.sequential_vmap(lambda *arrays: function(*arrays))
    return for_target(lambda: (function if TARGET.value == ACCELERATOR else one_by_one)(*arguments))
