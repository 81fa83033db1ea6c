import numpy as np
import pytest

import jaxshoot as js
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)
KERNEL = js.Conical(1.0)


def test_a_warm_start_from_the_answer_needs_no_update():
    first = js.match(SOURCE, TARGET, kernel=KERNEL, tol=1e-8)
    again = js.match(SOURCE, TARGET, kernel=KERNEL, tol=1e-7, initial_momenta=first.momenta)
    assert again.converged and again.iterations == 0
    np.testing.assert_array_equal(again.momenta, first.momenta)


def test_anderson_recovers_from_a_guess_whose_flow_breaks_down():
    guess = 1e200 * np.random.default_rng(0).normal(size=SOURCE.shape)
    match = js.match(SOURCE, TARGET, kernel=KERNEL, initial_momenta=guess)
    assert np.isinf(match.history[0]) and match.converged


@pytest.mark.parametrize("h", [2.0, 5.0])
def test_anderson_survives_a_gain_at_which_feedback_fails(h):
    with pytest.warns(js.ConvergenceWarning):
        js.match(SOURCE, TARGET, kernel=KERNEL, solver=js.Feedback(h))
    match = js.match(SOURCE, TARGET, kernel=KERNEL, solver=js.Anderson(h), tol=1e-6)
    assert oracle.true_miss(SOURCE, match.momenta, TARGET, oracle.conical(1.0)) <= 2e-6


def test_anderson_gives_up_on_landmarks_that_must_cross_on_a_line():
    with pytest.warns(js.ConvergenceWarning, match="stopped shrinking"):
        match = js.match([[0], [1]], [[1], [0]], kernel=js.Gaussian(1.0), solver=js.Anderson())
    assert match.status == js.Status.STALLED and match.iterations < 500
    assert np.isfinite(match.momenta).all()
