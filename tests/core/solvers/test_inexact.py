import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js
from bench import trilobites
from jaxshoot.shapes import circle, tilted_ellipse
from tests import oracle
from tests.pairs import random_pair

KERNEL, REFERENCE = js.Conical(1.0), oracle.conical(1.0)
SOLVERS = [js.Feedback(0.5), js.Anderson(), js.Newton(), js.Gradient()]


def untidy_pair():
    """Landmarks that coincide in the source, in the target and in both, and a missing one."""
    source, target = random_pair(0)
    source[1], target[4] = source[0], target[3]
    source[7], target[7] = source[6], target[6]
    target[11] = np.nan
    return source, target


@pytest.mark.parametrize(
    ("sigma2", "energy", "kinetic"), [(0.1, 45.96, 45.3693), (0.5, 43.9299, 41.26)]
)
def test_energies_with_sigma2(sigma2, energy, kinetic):
    match = js.match(circle(), tilted_ellipse(), kernel=KERNEL, sigma2=sigma2, tol=1e-7)
    assert match.energy == pytest.approx(energy, rel=1e-5)
    assert 2 * js.hamiltonian(circle(), match.momenta, KERNEL, sigma2) == pytest.approx(
        energy, rel=1e-5
    )
    assert 2 * js.hamiltonian(circle(), match.momenta, KERNEL) == pytest.approx(kinetic, rel=1e-5)


@pytest.mark.parametrize(
    ("penalty", "energy", "squared_miss"),
    [(1, 37.3755, 4.14271), (10, 45.2893, 0.0593519), (100, 46.3728, 0.000643234)],
)
def test_energies_with_a_penalty(penalty, energy, squared_miss):
    match = js.match(circle(), tilted_ellipse(), kernel=KERNEL, penalty=penalty, tol=1e-8)
    assert match.energy == pytest.approx(energy, rel=1e-5)
    assert np.sum(match.miss**2) == pytest.approx(squared_miss, rel=1e-5)
    assert f"{np.abs(match.miss).max():.3g} at most" in repr(match)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_every_solver_meets_the_optimality_condition(solver):
    source, target = untidy_pair()
    match = js.match(source, target, kernel=KERNEL, solver=solver, penalty=5, tol=1e-6)
    q, p, _ = oracle.flow(source, match.momenta, REFERENCE)
    assert_allclose((target - q)[:11], p[:11] / 5, rtol=0, atol=2e-6)


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_every_solver_lands_with_sigma2(solver):
    source, target = untidy_pair()
    match = js.match(source, target, kernel=KERNEL, solver=solver, sigma2=0.3, tol=1e-4)
    q = oracle.flow(source, match.momenta, REFERENCE, sigma2=0.3)[0]
    assert_allclose(q[:11], target[:11], rtol=0, atol=2e-4)


def test_tied_landmarks_keep_their_total_momentum():
    source, target = random_pair(0)
    source[1], target[1] = source[0], target[0]
    options = {"kernel": KERNEL, "sigma2": 1e-7, "tol": 1e-4}
    guess = np.array(js.match(source, target, **options).momenta)
    guess[:2] = [guess[0] + guess[1], [0, 0]]
    momenta = js.match(source, target, initial_momenta=guess, **options).momenta
    assert oracle.true_miss(source, momenta, target, REFERENCE, sigma2=1e-7) <= 2e-4


def test_the_miss_is_right_in_float32_far_from_the_origin():
    source, target = random_pair(0)
    near = js.match(source, target, penalty=5, tol=1e-5)
    with jax.enable_x64(False):
        far = js.match(source + 1e6, target + 1e6, penalty=5, tol=1e-5).miss
    assert_allclose(far, near.miss, atol=1e-4)


def test_landmarks_slip_against_the_flow():
    source, target = random_pair(0)
    match = js.match(source, target, kernel=KERNEL, sigma2=0.3, tol=1e-7)
    carried = oracle.flow(source, match.momenta, REFERENCE, points=source, sigma2=0.3)[2]
    assert_allclose(js.shoot(source, match.momenta, kernel=KERNEL, sigma2=0.3), target, atol=2e-7)
    assert_allclose(match.warp(source), carried, atol=1e-6)
    assert np.abs(carried - target).max() > 0.01


def test_the_papers_stop_on_velocity_is_not_called_converged():
    match = js.match(
        *random_pair(0), solver=js.Feedback(0.1), sigma2=0.3, tol=1e-3, stop="velocity"
    )
    assert match.status == js.Status.VELOCITY_SETTLED and not match.converged
    # Feedback changes the velocity by h times the miss.
    assert 0.1 * match.residual < 1e-3 <= 0.1 * match.history[match.iterations - 1]


def test_a_path_that_joins_two_landmarks_is_named_and_its_remedy_works(public_data):
    shapes = trilobites.shapes()
    shapes = shapes[~np.isnan(shapes[:, 0, 0])]
    source, target = shapes[np.random.default_rng([77, 8]).choice(len(shapes), 2, replace=False)]
    options = {"kernel": js.Conical(0.5), "align": True}
    with pytest.warns(js.ConvergenceWarning, match="joins two landmarks.*Use penalty"):
        assert js.match(source, target, sigma2=1.0, **options).status == js.Status.JOINED
    assert js.match(source, target, penalty=1.0, **options).converged
