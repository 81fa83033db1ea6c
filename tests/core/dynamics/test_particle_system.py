import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js
from jaxshoot._utils.target import ACCELERATOR, CPU, TARGET
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from tests import oracle


class Cauchy(js.Kernel):
    alpha: float

    def __call__(self, r):
        return 1 / (1 + (r / self.alpha) ** 2)


def cauchy(alpha):
    def green(r):
        return 1 / (1 + (r / alpha) ** 2)

    return green, lambda r: -2 * r / alpha**2 * green(r) ** 2


KERNELS = [(js.Conical, oracle.conical), (js.Gaussian, oracle.gaussian), (Cauchy, cauchy)]
vector_field = jax.jit(ParticleSystem.vector_field)


@pytest.mark.parametrize(("kind", "reference"), KERNELS)
@pytest.mark.parametrize("shape", [(9, 1), (9, 2), (9, 3), (701, 2)])  # 701 takes padded tiles
def test_fields_and_hamiltonian_are_the_papers(kind, reference, shape):
    q, p = np.random.default_rng(0).normal(size=(2, *shape))
    q[1] = q[0]
    dq, dp = vector_field(ParticleSystem(kind(0.7)), q, p)
    assert_allclose(dq, oracle.velocity(q, q, p, reference(0.7)), atol=1e-11)
    assert_allclose(dp, oracle.force(q, p, reference(0.7)), atol=1e-10)
    assert_allclose(js.hamiltonian(q, p, kind(0.7)), oracle.hamiltonian(q, p, reference(0.7)))


@pytest.mark.parametrize(("kind", "reference"), KERNELS)
def test_kernels_are_called_on_distances(kind, reference):
    r = np.array([0, 0.5, 3])
    assert_allclose(kind(2)(r), reference(2)[0](r))


@pytest.mark.parametrize(("kind", "reference"), KERNELS)
def test_second_derivatives_match_finite_differences(kind, reference):
    q, p, dq, dp = np.random.default_rng(1).normal(size=(4, 9, 2))

    def expected(e):
        x, m, kernel = q + e * dq, p + e * dp, reference(0.7 + e)
        return np.stack([oracle.velocity(x, x, m, kernel), oracle.force(x, m, kernel)])

    def actual(e):
        return jnp.stack(ParticleSystem(kind(0.7 + e)).vector_field(q + e * dq, p + e * dp))

    differences = (expected(1e-6) - expected(-1e-6)) / 2e-6
    assert_allclose(jax.jit(jax.jacfwd(actual))(0.0), differences, atol=1e-6)
    assert_allclose(jax.jit(jax.jacrev(actual))(0.0), differences, atol=1e-6)


def test_hamiltonian_has_a_derivative_in_alpha():
    q, p = np.random.default_rng(2).normal(size=(2, 9, 2))
    above, below = (oracle.hamiltonian(q, p, oracle.conical(1 + e)) for e in (1e-6, -1e-6))
    slope = jax.grad(lambda alpha: js.hamiltonian(q, p, js.Conical(alpha)))(1.0)
    assert_allclose(slope, (above - below) / 2e-6, rtol=1e-6)


def test_a_traced_alpha_that_is_not_positive_gives_nan():
    q, p = np.random.default_rng(2).normal(size=(2, 9, 2))
    assert np.isnan(jax.jit(lambda alpha: js.hamiltonian(q, p, js.Conical(alpha)))(-1.0))


def test_memory_is_linear_in_the_number_of_landmarks():
    def working_bytes(count):
        q = jax.ShapeDtypeStruct((count, 2), jnp.float64)
        compiled = vector_field.lower(ParticleSystem(js.Conical(1.0)), q, q).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    assert working_bytes(32768) < 4.5 * working_bytes(8192)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("target", [CPU, ACCELERATOR])
def test_every_arrangement_of_the_sum_gives_the_papers_field(target, dim):
    q, p = np.random.default_rng(0).normal(size=(2, 12, dim))
    system, kernel = ParticleSystem(js.Conical(0.7)), oracle.conical(0.7)
    with TARGET(target):
        found = jax.jit(lambda q, p: (*system.vector_field(q, p), system.velocity(p, q, p)))(q, p)
    expected = (
        oracle.velocity(q, q, p, kernel),
        oracle.force(q, p, kernel),
        oracle.velocity(p, q, p, kernel),
    )
    np.testing.assert_allclose(found, expected, atol=1e-13)
