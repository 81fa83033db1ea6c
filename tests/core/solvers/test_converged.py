"""Whenever `converged` is true, the oracle lands within 2·tol."""

import diffrax
import jax
import numpy as np
import pytest

import jaxshoot as js
from tests import oracle
from tests.pairs import COUNT, random_pair

KERNELS = [(js.Conical, oracle.conical), (js.Gaussian, oracle.gaussian)]


@pytest.mark.parametrize(
    ("kind", "reference", "dim"), [*((*KERNELS[0], d) for d in (1, 2, 3)), (*KERNELS[1], 2)]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_in_every_unit(kind, reference, dtype, dim):
    for seed, unit in enumerate(10.0 ** np.arange(-6, 7, 2)):
        source, target = (np.asarray(unit * (x + 5), dtype) for x in random_pair(seed, dim))
        tol = unit * (1e-4 if dtype is np.float32 else 1e-8)
        match = js.match(source, target, kernel=kind(0.8 * unit), solver=js.Anderson(), tol=tol)
        assert match.converged and match.momenta.dtype == dtype
        assert oracle.true_miss(source, match.momenta, target, reference(0.8 * unit)) <= 2 * tol


@pytest.mark.filterwarnings("ignore::jaxshoot.ConvergenceWarning")
@pytest.mark.parametrize(("kind", "reference"), KERNELS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_on_rough_pairs_of_which_some_fail(kind, reference, dtype):
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(24):
        source = rng.normal(size=(COUNT, 2)).astype(dtype)
        target = (source + 10 ** rng.uniform(-2, 0) * rng.normal(size=source.shape)).astype(dtype)
        alpha, tol = 10 ** rng.uniform(-1.3, 0.3), 10 ** rng.uniform(-5.3, -1)
        match = js.match(source, target, kernel=kind(alpha), solver=js.Anderson(), tol=tol)
        outcomes.append(bool(match.converged))
        assert np.isfinite(match.momenta).all()
        if match.converged:
            assert oracle.true_miss(source, match.momenta, target, reference(alpha)) <= 2 * tol
    assert any(outcomes) and not all(outcomes)


def test_defaults_scale_with_the_shapes():
    source, target = random_pair(0)
    radius = np.mean([np.sqrt(shape.var(axis=0).sum()) for shape in (source, target)])
    plain, tiny = js.match(source, target), js.match(1e-6 * source, 1e-6 * target)
    assert isinstance(plain.kernel, js.Conical)
    assert plain.kernel.alpha == pytest.approx(radius / 2)
    assert plain.tol == pytest.approx(1e-4 * radius)
    assert tiny.iterations == plain.iterations
    assert 1e6 * tiny.distance == pytest.approx(float(plain.distance))


def test_float32_centres_before_it_casts():
    source, target = (shape + 1e7 for shape in random_pair(0))
    with jax.enable_x64(False):
        match = js.match(source, target, kernel=js.Conical(1.0), tol=1e-4)
        velocity = match.velocity(source)
    assert match.converged and match.momenta.dtype == np.float32
    assert oracle.true_miss(source, match.momenta, target, oracle.conical(1.0)) <= 2e-4
    expected = oracle.velocity(source, source, np.asarray(match.momenta), oracle.conical(1.0))
    np.testing.assert_allclose(velocity, expected, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{"integrator": diffrax.Midpoint(), "steps": 100}, {"integrator": diffrax.Bosh3()}]
)
def test_with_the_users_integrator(options):
    source, target = random_pair(0)
    match = js.match(source, target, kernel=js.Conical(1.0), tol=1e-5, **options)
    assert match.converged
    assert oracle.true_miss(source, match.momenta, target, oracle.conical(1.0)) <= 2e-5
