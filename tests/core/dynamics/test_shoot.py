import diffrax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js
from tests import oracle
from tests.pairs import random_pair

KERNEL, REFERENCE = js.Conical(1.0), oracle.conical(1.0)
SOURCE = random_pair(0)[0]
MOMENTA = 0.4 * np.random.default_rng(0).normal(size=SOURCE.shape)


def test_shoot_follows_the_oracle_forward_and_back():
    times = np.array([[-0.7, 0], [1, 1.8]])
    path = js.shoot(SOURCE, MOMENTA, kernel=KERNEL, t=times)
    for index in np.ndindex(times.shape):
        expected = oracle.flow(SOURCE, MOMENTA, REFERENCE, t=times[index])[0]
        assert_allclose(path[index], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("integrator", "order"), [(diffrax.Euler(), 1), (diffrax.Midpoint(), 2), (diffrax.Bosh3(), 3)]
)
def test_fixed_steps_converge_at_the_integrators_order(integrator, order):
    exact = oracle.flow(SOURCE, MOMENTA, REFERENCE)[0]
    coarse, fine = (
        np.abs(
            js.shoot(SOURCE, MOMENTA, kernel=KERNEL, integrator=integrator, steps=n) - exact
        ).max()
        for n in (16, 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("integrator", [diffrax.Dopri8(), diffrax.Heun(), diffrax.Kvaerno5()])
def test_other_adaptive_integrators(integrator):
    end = js.shoot(SOURCE, MOMENTA, kernel=KERNEL, integrator=integrator, t=0.1)
    assert_allclose(end, oracle.flow(SOURCE, MOMENTA, REFERENCE, t=0.1)[0], atol=1e-8)


def test_a_narrow_kernel_does_not_step_over_an_encounter():
    source, momenta = np.array([[-1.3, 0], [0, 0.015]]), np.array([[2.0, 0], [-0.1, 0]])
    end = js.shoot(source, momenta, kernel=js.Gaussian(0.01))
    expected = oracle.flow(source, momenta, oracle.gaussian(0.01), max_step=1e-3)[0]
    assert np.abs(expected - source - momenta).max() > 0.01
    assert_allclose(end, expected, atol=1e-7)


def test_a_collision_gives_nan_and_a_warning():
    with pytest.warns(js.ConvergenceWarning, match="broke down") as caught:
        end = js.shoot([[0.0], [1]], [[5.0], [-5]], kernel=KERNEL, t=[0.25, 0.3, 0.5, 1, 3])
    assert np.isfinite(end[0]).all() and np.isnan(end[1:]).all()
    assert caught[0].filename == __file__


def test_head_on_landmarks_meet_under_the_conical_kernel_but_not_the_gaussian():
    source, momenta = [[0.0], [1]], [[1.0], [-1]]
    # With H = 1 - exp(-1), the gap obeys r' = -2 sqrt(H (1 - exp(-r))).
    root_h = np.sqrt(1 - np.exp(-1))
    times = np.arctanh(root_h) / root_h - np.array([1, 0.5, 0.1, 0.01, 0.001])
    gaps = np.diff(js.shoot(source, momenta, kernel=KERNEL, t=times)[..., 0])[:, 0]
    assert_allclose(gaps, 2 * np.log(np.cosh(np.arctanh(root_h) - root_h * times)), atol=1e-9)
    gaps = np.diff(js.shoot(source, momenta, kernel=js.Gaussian(1.0), t=3 * times)[..., 0])
    assert (gaps > 1e-3).all()


def test_an_overflow_in_fixed_steps_is_not_a_success():
    with pytest.warns(js.ConvergenceWarning):
        end = js.shoot(SOURCE, 1e160 * MOMENTA, kernel=KERNEL, integrator=diffrax.Euler(), steps=16)
    assert np.isnan(end).all()


def test_a_missing_landmark_stays_missing_and_moves_nothing():
    source = SOURCE.copy()
    source[0] = np.nan
    end = js.shoot(source, MOMENTA, kernel=KERNEL)
    assert np.isnan(end[0]).all()
    assert_allclose(end[1:], oracle.flow(SOURCE[1:], MOMENTA[1:], REFERENCE)[0], atol=1e-9)


def test_shoot_has_a_reverse_mode_derivative():
    def expected(scale):
        return np.sum(oracle.flow(SOURCE, scale * MOMENTA, REFERENCE)[0] ** 2)

    slope = jax.grad(lambda scale: (js.shoot(SOURCE, scale * MOMENTA, kernel=KERNEL) ** 2).sum())
    assert_allclose(slope(1.0), (expected(1.0001) - expected(0.9999)) / 2e-4, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"sigma2": 0.1}, {"summation": js.Multipole(1e-7)}])
def test_rounding_does_not_part_landmarks_that_coincide(options):
    points = np.random.default_rng(0).uniform(size=(300, 2))
    momenta = 0.01 * np.sin(5 * points[:, ::-1])
    source, shares = np.vstack([points, points[:33]]), np.vstack([momenta, momenta[:33]])
    expected = oracle.flow(source, shares, REFERENCE, sigma2=options.get("sigma2", 0))[0]
    assert_allclose(js.shoot(source, shares, kernel=KERNEL, **options), expected, atol=1e-6)
