"""The memory of Anderson's method: a least-squares fit to past changes."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.linalg import matmul, positive_solve


class Secants(NamedTuple):
    """Past changes of velocity and the changes of miss that followed, one row each.

    Each pair of rows is scaled so that the change of miss has length 1.
    """

    velocity: Array
    miss: Array
    products: Array  # of the rows of `miss` with each other
    # How far the velocity has moved since, over the way's 2-norm. Its square is a Tikhonov weight.
    age: Array
    oldest: Array  # the row to be replaced next

    @staticmethod
    def empty(memory: int, like: Array) -> "Secants":
        rows = jnp.zeros((memory, like.size), like.dtype)
        products = jnp.zeros((memory, memory), like.dtype)
        return Secants(rows, rows, products, rows[:, 0], jnp.int32(0))

    def add(self, velocity: Array, miss: Array, moved: Array) -> "Secants":
        length = jnp.linalg.norm(miss)
        scale = jnp.where(length > 0, 1 / length, 0)
        velocity, miss = scale * velocity.ravel(), scale * miss.ravel()
        misses = lax.dynamic_update_index_in_dim(self.miss, miss, self.oldest, 0)
        is_new = jnp.arange(len(misses), dtype=jnp.int32) == self.oldest
        new = matmul(misses, miss)
        products = jnp.where(is_new[None], new[:, None], self.products)
        return Secants(
            velocity=lax.dynamic_update_index_in_dim(self.velocity, velocity, self.oldest, 0),
            miss=misses,
            products=jnp.where(is_new[:, None], new[None], products),
            age=jnp.where(is_new, 0, self.age) + moved,
            oldest=lax.rem(self.oldest + 1, jnp.int32(len(misses))),
        )

    def cleared(self) -> "Secants":
        return Secants(*map(jnp.zeros_like, self))

    def weights(self, miss: Array) -> Array:
        """The mix of secants that best explains `miss`. Those from far away are trusted less."""
        ridge = self.age**2 + jnp.finfo(miss.dtype).eps ** 0.5
        return positive_solve(self.products + jnp.diag(ridge), matmul(self.miss, miss.ravel()))
