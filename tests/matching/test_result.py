import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)


@pytest.fixture(scope="module")
def match():
    return js.match(SOURCE, TARGET, kernel=js.Conical(1.0), tol=1e-6)


def test_history_has_a_residual_for_each_update_and_one_more(match):
    count = int(match.iterations) + 1
    assert match.history[0] == pytest.approx(np.abs(TARGET - SOURCE).max())
    assert match.history[count - 1] == match.residual <= match.tol
    assert np.isfinite(match.history[:count]).all() and np.isnan(match.history[count:]).all()
    assert 1 <= match.shots < count  # most updates are sweeps of the path


def test_repr_is_a_short_summary(match):
    text = repr(match)
    assert text.startswith("Match: 12 landmarks in 2-D, converged")
    assert f"{match.distance:.6g}" in text and "Conical(alpha=1)" in text
    assert len(text.splitlines()) <= 6


def test_a_failure_warns_and_says_why():
    with pytest.warns(js.ConvergenceWarning, match="max_iterations") as caught:
        match = js.match(SOURCE, TARGET, max_iterations=2)
    assert [warning.filename for warning in caught] == [__file__]
    assert not match.converged and match.status == js.Status.MAX_ITERATIONS
    assert match.iterations == 2 and match.residual == match.history.min()
    assert "NOT converged" in repr(match) and match.message in repr(match)


def test_every_status_has_its_own_message():
    assert len({status.message for status in js.Status}) == len(js.Status)


def test_points_of_any_shape_in_several_chunks(match):
    points = np.random.default_rng(0).uniform(-1, 4, (3, 1501, 2))
    points[1, 7] = np.nan
    warped = match.warp(points, t=[0, 1])
    assert_allclose(warped[0], points, atol=1e-12)
    assert np.isnan(warped[1]).sum() == 2
    expected = oracle.flow(SOURCE, match.momenta, oracle.conical(1.0), points=points[2, -9:])[2]
    assert_allclose(warped[1, 2, -9:], expected, atol=2e-6)


def test_one_point_and_none(match):
    assert_allclose(match.warp(SOURCE[3].tolist()), TARGET[3], atol=2e-6)
    assert match.warp(np.empty((0, 2))).shape == (0, 2)


def test_bad_points_and_times_are_refused(match):
    with pytest.raises(js.InputError, match=r"\(\.\.\., 2\)"):
        match.warp(np.zeros((2, 5)))
    with pytest.raises(js.InputError, match="infinite in row 0"):
        match.velocity([[np.inf, 0]])
    with pytest.raises(js.InputError, match="t must be finite"):
        match.at(np.nan)
