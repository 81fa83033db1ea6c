"""`shoot` and `hamiltonian`: the particle system, for momenta that the user gives."""

from typing import TYPE_CHECKING

from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Number, ShapeLike, TimesLike
from jaxshoot._utils.parameters import Scalar
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.base import Summation
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.matching.geodesic import Geodesic

if TYPE_CHECKING:
    import diffrax


def shoot(
    source: ShapeLike,
    momenta: ShapeLike,
    *,
    kernel: Kernel,
    t: TimesLike = 1,
    integrator: "diffrax.AbstractSolver | None" = None,
    steps: int | None = None,
    sigma2: Scalar | None = None,
    summation: Summation | None = None,
) -> Float[Array, "*t N d"]:
    """Push landmarks off with the given momenta, and see where they are at time `t`.

    Args:
        source: (N, d) landmarks. A row of NaN is a missing one.
        momenta: (N, d), such as those of a match.
        kernel: such as `Conical(alpha=1.0)`.
        t: a time, or an array of times.
        integrator: a diffrax solver; by default `Tsit5()`.
        steps: a fixed number of time steps, to each time; by default they adapt.
        sigma2: the paper's σ², by which landmarks slip against the flow.
        summation: `Direct()` or `Multipole(rtol)`; by default, the faster for this N and d.

    Returns:
        (N, d) landmarks, after any axes of `t`. A flow that breaks down gives NaN and, outside
        `jit`, a `ConvergenceWarning`.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> np.allclose(js.shoot(m.source, m.momenta, kernel=m.kernel), m.target, atol=1e-3)
        True
    """
    return Geodesic(
        source,
        momenta,
        kernel=kernel,
        sigma2=sigma2,
        integrator=integrator,
        steps=steps,
        summation=summation,
    ).at(t)


def hamiltonian(
    q: ShapeLike,
    p: ShapeLike,
    kernel: Kernel,
    sigma2: Scalar | None = None,
    *,
    summation: Summation | None = None,
) -> Number:
    """H = ½ Σ_i Σ_j (p_i·p_j) G(|q_i - q_j|) + ½ σ² Σ_i |p_i|², which is half the energy.

    Args:
        q: (N, d) landmarks.
        p: their (N, d) momenta.
        kernel: the function G.
        sigma2: σ²; by default 0.
        summation: by default `Direct()`, which is exact.

    Returns:
        H, as one number.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> print(np.isclose(js.hamiltonian(m.source, m.momenta, m.kernel), m.energy / 2))
        True
    """
    return Geodesic(q, p, kernel=kernel, sigma2=sigma2, summation=summation or DIRECT).hamiltonian
