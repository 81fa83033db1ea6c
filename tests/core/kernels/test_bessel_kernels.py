import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, kv

import jaxshoot as js
from tests import oracle
from tests.pairs import random_pair

DISTANCES = np.geomspace(1e-7, 60, 300)


def scipy_matern(order, alpha):
    """G and G', from d(z^ν K_ν)/dz = -z^ν K_(ν-1)."""

    def scaled(r, bessel_order, at_zero):
        z = np.where(r > 0, r, 1) / alpha
        factor = np.exp((1 - order) * np.log(2) - gammaln(order) + order * np.log(z))
        return np.where(r > 0, factor * kv(bessel_order, z), at_zero)

    return lambda r: scaled(r, order, 1), lambda r: -scaled(r, order - 1, 0) / alpha


@pytest.mark.parametrize("order", [0.5, 0.51, 0.75, 1, 1.001, 1.5, 2, 2.5, 3.7, 10.5, 11.5, 25])
def test_values_and_slopes_agree_with_scipy(order):
    kernel, (green, slope) = js.Matern(order, 0.7), scipy_matern(order, 0.7)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(kernel)))(DISTANCES)
    assert_allclose(values, green(DISTANCES), rtol=1e-10)
    assert_allclose(slopes, slope(DISTANCES), rtol=1e-10)
    assert kernel(0.0) == 1 and kernel(1e30) == 0


@pytest.mark.parametrize("order", [1.2, 1.5, 2, 2.5])
def test_derivatives_at_zero(order):
    kernel = js.Matern(order, 0.7)
    assert jax.grad(kernel)(0.0) == 0
    assert jax.grad(jax.grad(kernel))(0.0) == pytest.approx(-1 / (2 * (order - 1) * 0.7**2))
    assert jax.grad(lambda alpha: js.Matern(order, alpha)(0.0))(0.7) == 0


def test_order_one_half_is_the_conical_kernel():
    for kernel in (js.Matern(0.5, 2), js.Sobolev(1.5, 2, 2), js.Sobolev(2, 3, 2)):
        assert_allclose(kernel.from_squared(DISTANCES**2), np.exp(-DISTANCES / 2))
        assert jax.grad(kernel)(0.0) == -0.5


@pytest.mark.parametrize("make", [lambda: js.Matern(0.4, 1), lambda: js.Sobolev(1.5, 3, 1)])
def test_low_orders_are_refused_with_the_reason(make):
    with pytest.raises(js.InputError, match="slope at r = 0 is infinite"):
        make()


@pytest.mark.parametrize(("order", "dtype", "tol"), [(0.8, np.float32, 1e-4), (2.5, float, 1e-8)])
def test_a_match_lands_under_the_oracle(order, dtype, tol):
    source, target = (shape.astype(dtype) for shape in random_pair(0))
    match = js.match(source, target, kernel=js.Sobolev(order + 1, 2, 0.5), tol=tol)
    assert oracle.true_miss(source, match.momenta, target, scipy_matern(order, 0.5)) <= 2 * tol
