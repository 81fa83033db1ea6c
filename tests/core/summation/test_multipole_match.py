"""Whole matches with many landmarks."""

import re

import jax
import numpy as np
import pytest

import jaxshoot as js
from jaxshoot._utils.target import LARGEST_TILE
from tests import clouds, oracle

COUNT = 2048
KERNEL = js.Conical(0.4)
HUGE = 20_000


def test_the_multipole_and_the_direct_match_agree(capsys, tmp_path):
    source = clouds.curve(COUNT)
    target = source + (clouds.bent(source) - source) / 4
    options = {"kernel": KERNEL, "tol": 1e-5}
    # So loose an rtol would miss by far more than tol, if the match did not tighten it.
    fast = js.match(source, target, summation=js.Multipole(1e-2), progress=True, **options)
    assert fast.converged
    assert f"shot {fast.shots}, residual {fast.residual:.2g}" in capsys.readouterr().err

    direct = js.match(
        source, target, summation=js.Direct(), initial_momenta=fast.momenta, **options
    )
    assert direct.converged and direct.iterations == 0
    assert abs(fast.energy / direct.energy - 1) <= 1e-6
    # The gradient of the energy by the target is twice these.
    found, exact = (match._output.best.end_momenta for match in (fast, direct))
    assert np.linalg.norm(found - exact) <= 1e-3 * np.linalg.norm(exact)

    points = np.r_[source[::16], clouds.square(50), [[np.nan, np.nan]]]
    warped = fast.warp(points)
    assert np.abs(warped[:128] - target[::16]).max() <= 2e-5
    assert np.isfinite(warped[:-1]).all() and np.isnan(warped[-1]).all()
    fast.save(tmp_path / "match.npz")
    assert np.array_equal(js.load(tmp_path / "match.npz").warp(points), warped, equal_nan=True)


def test_shoot_takes_the_sum_that_it_is_given():
    q = clouds.curve(400)
    p = np.random.default_rng(0).normal(size=q.shape) / 300
    end = js.shoot(q, p, kernel=KERNEL, sigma2=0.1, summation=js.Multipole(1e-6))
    exact = oracle.flow(q, p, oracle.conical(0.4), sigma2=0.1, rtol=1e-9)[0]
    assert np.abs(end - exact).max() <= 1e-6


def test_a_large_match_lowers_for_cuda_and_holds_nothing_square():
    def results(source, target):
        match = js.match(source, target)
        return match.status, match.energy, match.warp(source)

    shape = jax.ShapeDtypeStruct((HUGE, 3), np.float32)
    text = jax.export.export(jax.jit(results), platforms=["cuda"])(shape, shape).mlir_module()
    shapes = set(re.findall(r"tensor<((?:\d+x)+)", text))
    assert (
        max(np.prod([int(n) for n in shape.split("x")[:-1]]) for shape in shapes)
        <= 2 * LARGEST_TILE
        < HUGE**2 / 10
    )
    products = re.findall(r"stablehlo\.dot_general .*", text)
    assert products and all("precision = [HIGHEST, HIGHEST]" in line for line in products)


def test_what_needs_a_dense_jacobian_refuses():
    source = clouds.curve(HUGE)
    with pytest.raises(js.InputError, match=r"Newton needs the dense Jacobian.*Anderson"):
        js.match(source, 1.1 * source, solver=js.Newton())

    def total_momentum(target):
        return js.match(source, target, summation=js.Direct()).momenta.sum()

    with pytest.raises(js.InputError, match=r"derivative of the momenta.*Differentiate the energy"):
        jax.eval_shape(jax.grad(total_momentum), source)
