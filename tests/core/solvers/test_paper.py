"""The paper's set-up: 64 landmarks, the kernel exp(-r), and a start from rest."""

import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.shapes import circle, dome, ellipse, heart, square, tilted_ellipse
from tests import oracle

KERNEL = js.Conical(1.0)
A, B = ellipse(64, 1, 4), ellipse(64, 1.05, 4)


def feedback(target, h):
    return js.match(circle(), target, kernel=KERNEL, solver=js.Feedback(h), tol=1e-3)


@pytest.mark.parametrize(
    ("shape", "h", "iterations"),
    [
        (tilted_ellipse, 0.3, 197),
        (heart, 0.2, 83),
        (heart, 0.4, 40),
        (heart, 0.6, 26),
        (heart, 0.8, 18),
        (heart, 1.0, 38),
    ],
)
def test_iteration_counts(shape, h, iterations):
    match = feedback(shape(), h)
    assert match.converged
    assert abs(int(match.iterations) - iterations) <= 2


def test_feedback_is_algorithm_1():
    source, target, kernel = circle(), heart(), oracle.conical(1.0)
    gram = oracle.velocity(source, source, np.eye(64), kernel)
    velocity, history = np.zeros_like(source), []
    while not history or history[-1] > 1e-3:
        momenta = np.linalg.solve(gram, velocity)
        miss = target - oracle.flow(source, momenta, kernel, rtol=1e-8)[0]
        history.append(np.abs(miss).max())
        velocity += 0.8 * miss
    match = feedback(target, 0.8)
    assert match.iterations == len(history) - 1
    np.testing.assert_allclose(match.history[: len(history)], history, atol=5e-4)
    np.testing.assert_allclose(match.momenta, momenta, atol=5e-3)


def test_feedback_diverges_above_h_1_and_keeps_its_best_iterate():
    with pytest.warns(js.ConvergenceWarning, match="smaller h"):
        match = feedback(heart(), 1.3)
    assert match.status == js.Status.DIVERGED
    assert match.residual == np.nanmin(match.history)
    miss = oracle.true_miss(circle(), match.momenta, heart(), oracle.conical(1.0))
    assert miss == pytest.approx(float(match.residual), abs=2e-3)


@pytest.mark.parametrize(
    ("source", "target", "energy"),
    [
        (circle(), tilted_ellipse(), "46.5019"),
        (circle(), heart(), "18.618"),
        (circle(), circle(64, 1), "7.2511"),
        (circle(), circle(64, 3), "9.1308"),
        (circle(), A, "19.2489"),
        (circle(), dome(), "8.2540"),
        (circle(), square(), "2.9966"),
        (dome(), circle(64, 3), "10.0114"),
        (circle(64, 3), dome(), "10.0114"),
        (circle(), B, "18.7751"),
        (circle(64, 3), A, "28.3557"),
        (circle(64, 3), B, "27.0528"),
        (A, B, "0.02216"),
    ],
)
def test_converged_energies(source, target, energy):
    last_digit = 10.0 ** -len(energy.split(".")[1])
    match = js.match(source, target, kernel=KERNEL, tol=1e-7)
    assert match.energy == pytest.approx(float(energy), abs=last_digit)


def test_prediction_past_the_target():
    stage = js.match(circle(), heart(), kernel=KERNEL, tol=1e-7).at(0.6)
    early = js.match(circle(), stage, kernel=KERNEL, tol=1e-7)
    assert early.energy == pytest.approx(0.6**2 * 18.618, abs=1e-3)
    np.testing.assert_allclose(early.at(1 / 0.6), heart(), atol=1e-5)


def test_anderson_takes_far_fewer_shots():
    match = js.match(circle(), tilted_ellipse(), kernel=KERNEL, tol=1e-6)
    assert match.converged and match.shots < 40


@pytest.mark.parametrize("count", [256, 1024])
def test_the_dense_heart_converges(count):
    source, target = circle(count), heart(count)
    match = js.match(source, target, kernel=KERNEL, tol=1e-3)
    assert match.converged
    assert oracle.true_miss(source, match.momenta, target, oracle.conical(1.0), rtol=1e-6) < 2e-3


@pytest.mark.parametrize("alpha", [0.8, 1.0, 1.2])
@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_pinched_landmarks_do_not_slow_the_iteration(alpha, tol):
    assert js.match(circle(256), heart(256), kernel=js.Conical(alpha), tol=tol).shots <= 20


def test_four_fixed_steps_are_found_out():
    with pytest.warns(js.ConvergenceWarning, match="Raise steps"):
        match = js.match(circle(), heart(), kernel=KERNEL, tol=1e-3, steps=4)
    miss = oracle.true_miss(circle(), match.momenta, heart(), oracle.conical(1.0))
    assert match.status == js.Status.TOO_FEW_STEPS
    assert miss > 2e-3 and match.residual == pytest.approx(miss, abs=1e-4)
