"""What the gradient of the energy costs, with the match that it needs, in matches.

python -m bench.gradient_cost
"""

from functools import partial

import jax

import jaxshoot as js
from bench.timing import machine, warm_medians


def energy(source: jax.Array, target: jax.Array, alpha: float, tol: float) -> jax.Array:
    return js.match(
        source, target, kernel=js.Conical(alpha), solver=js.Collocation(), tol=tol
    ).energy


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(machine())
    functions = {
        "match": jax.jit(energy),
        "by both shapes": jax.jit(jax.value_and_grad(energy, argnums=(0, 1))),
        "by alpha too": jax.jit(jax.value_and_grad(energy, argnums=(0, 1, 2))),
    }
    for shape in (js.shapes.heart, js.shapes.tilted_ellipse):
        for tol in (1e-3, 1e-6):
            arguments = js.shapes.circle(), shape(), 1.0, tol
            times = warm_medians({n: partial(f, *arguments) for n, f in functions.items()}, 40)
            ratios = (f"{name} {time / times['match']:.2f}" for name, time in times.items())
            print(f"{shape.__name__}, tol = {tol}:", ", ".join(ratios))


if __name__ == "__main__":
    main()
