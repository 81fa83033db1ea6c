"""The default solver on pairs that defeat plain shooting."""

import jax
import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.core import compiled
from jaxshoot.shapes import circle, ellipse, heart
from tests import oracle
from tests.pairs import random_pair

KERNEL = js.Conical(1.0)


def turned(degrees):
    return ellipse(64, 2, 2, angle=np.radians(degrees))


@pytest.mark.parametrize(
    ("target", "energy"),
    [
        (circle() + np.array([3, 0]), 50.302),
        (circle() + np.array([6, 0]), 168.996),
        (turned(90), 58.689),
        (turned(135), 97.378),
        (turned(170), 120.111),
        (4 * circle(), 560.180),
        (0.1 * circle(), 25.090),
    ],
)
def test_large_deformations(target, energy):
    match = js.match(circle(), target, kernel=KERNEL, tol=1e-5)
    assert match.energy <= 1.001 * energy
    assert oracle.true_miss(circle(), match.momenta, target, oracle.conical(1.0)) <= 2e-5


def test_a_half_turn_whose_straight_path_collapses():
    match = js.match(circle(), -circle(), kernel=KERNEL, tol=1e-5)
    assert match.converged and match.route != js.Route.SHOOTING and "route" in repr(match)
    count = int(match.iterations)
    assert match.history[count] == match.residual and not np.isnan(match.history[:count]).any()


def test_a_shift_too_far_says_what_to_try():
    with pytest.warns(js.ConvergenceWarning, match="align the shapes, use a larger alpha"):
        match = js.match(circle(12), circle(12) + np.array([60, 0]), kernel=KERNEL)
    assert match.residual <= np.nanmin(match.history)


def test_a_subclass_can_change_how_often_anderson_restarts():
    class Once(js.Anderson):
        max_restarts = 0

    far = circle(12), circle(12) + np.array([60, 0])
    with pytest.warns(js.ConvergenceWarning):
        once, often = (js.match(*far, kernel=KERNEL, solver=s) for s in (Once(), js.Anderson()))
    assert once.status == js.Status.STALLED and once.iterations < often.iterations


def test_an_easy_match_does_not_touch_the_rescue(monkeypatch):
    monkeypatch.delattr(compiled, "_rescue")
    assert js.match(circle(), heart(), kernel=KERNEL).route == js.Route.SHOOTING


def test_a_singular_kernel_matrix_is_solved_or_named():
    options = {"kernel": js.Gaussian(2.0), "solver": js.Anderson(), "tol": 1e-3}
    match = js.match(circle(), ellipse(64, 2.3, 2.1), **options)
    assert oracle.true_miss(circle(), match.momenta, match.target, oracle.gaussian(2.0)) <= 2e-3
    with pytest.warns(js.ConvergenceWarning, match="smaller alpha, a penalty or the conical"):
        assert js.match(circle(), heart(), **options).status == js.Status.SINGULAR


def test_hands_take_the_shortest_geodesic_under_jit_and_vmap(public_data):
    hands = np.loadtxt(public_data / "hands.txt").reshape(53, 22, 3)
    hands -= hands.mean(axis=1, keepdims=True)
    hands /= np.sqrt(hands.var(axis=1).sum(axis=1))[:, None, None]
    sources, targets = hands[[16, 9]], hands[[14, 44]]
    left, _, right = np.linalg.svd(targets.mT @ sources)
    left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
    batch = jax.jit(jax.vmap(lambda a, b: js.match(a, b, kernel=js.Conical(0.5), tol=1e-5)))
    matches = batch(sources, targets @ left @ right)
    assert matches.converged.all()
    assert (np.asarray(matches.energy) <= 1.001 * np.array([9.994, 8.779])).all()


def test_a_small_penalty_is_doubted_only_for_where_the_landmarks_land(monkeypatch):
    source, target = random_pair(0)
    target[[0, 1]], target[5] = target[[1, 0]], np.nan
    monkeypatch.delattr(compiled, "_rescue")
    assert js.match(source, target, kernel=KERNEL, penalty=0.1).converged


def test_a_mirrored_pair_that_converges_is_warned_of():
    source = random_pair(0)[0]
    with pytest.warns(UserWarning, match="looks mirrored") as caught:
        assert js.match(source, source * [1, -1], kernel=KERNEL, penalty=0.01).converged
    assert caught[0].filename == __file__
