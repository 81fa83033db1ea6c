"""The vector field by autodiff, against the same field derived by hand as matrix products.

python -m bench.vector_field
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxshoot as js
from bench.timing import machine, warm_medians
from jaxshoot._utils.programs import program
from jaxshoot.core.dynamics.particle_system import ParticleSystem


def by_autodiff(q: Array, p: Array, alpha: Array) -> tuple[Array, Array]:
    dq, dp = ParticleSystem(js.Conical(alpha)).vector_field(q.T, p.T)
    return dq.T, dp.T


def by_hand(q: Array, p: Array, alpha: Array) -> tuple[Array, Array]:
    """On (d, N) arrays and with no needless division: the fastest form that we found."""
    r = jnp.sqrt(sum((x[:, None] - x[None, :]) ** 2 for x in q))
    gram = jnp.exp(r * (-1 / alpha))
    weight = jnp.where(r > 0, gram / r, 0) * (p.T @ p)
    return p @ gram, (q * weight.sum(axis=0) - q @ weight) / alpha


@partial(jax.jit, static_argnums=(0, 1))
def repeated(field: Callable, times: int, q: Array, p: Array, alpha: Array) -> tuple[Array, Array]:
    """Euler steps, so that the field is timed as a shot uses it: inside a compiled loop."""

    def step(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        return jax.tree.map(lambda x, dx: x + 1e-3 * dx, state, field(*state, alpha))

    return jax.lax.fori_loop(0, times, step, (q, p))


in_a_program = program(repeated.__wrapped__)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(machine())
    print("     N in a match   autodiff    by hand   ratio   autodiff memory   by hand memory")
    for count in (64, 256, 1024, 4096, 8192):
        q, p = jnp.asarray(np.random.default_rng(0).normal(size=(2, 2, count)))
        p, times = p / count, max(2, 10**7 // count**2)
        np.testing.assert_allclose(by_autodiff(q, p, 1.0), by_hand(q, p, 1.0), atol=1e-10)
        fields = {"autodiff": by_autodiff, "hand": by_hand}
        runs = {name: partial(repeated, field, times, q, p, 1.0) for name, field in fields.items()}
        runs["own"] = partial(in_a_program, by_autodiff, times, q, p, np.float64(1))
        medians = warm_medians(runs, rounds=31 if count <= 1024 else 7)
        ours, hand, own = (1e9 * time / times / count**2 for time in medians.values())
        memory = [
            jax.jit(field).lower(q, p, 1.0).compile().memory_analysis().temp_size_in_bytes / 1e6
            for field in fields.values()
        ]
        print(
            f"{count:6} {own:7.2f} ns {ours:7.2f} ns {hand:7.2f} ns {ours / hand:7.2f} "
            f"{memory[0]:14.1f} MB {memory[1]:13.1f} MB"
        )


if __name__ == "__main__":
    main()
