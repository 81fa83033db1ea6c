"""Many times come from one flow each way, and are as accurate as one time is."""

import jax
import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.core.dynamics import trajectory
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0, move=0.6)
TIMES = np.array([0.7, -0.2, 0, 1, 0.31, 0.7, 1.2, -0.05])


@pytest.fixture(scope="module")
def match():
    return js.match(SOURCE, TARGET, kernel=js.Conical(1.0))


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["plain", "jit"])
def test_times_in_any_order_agree_with_the_oracle(match, transform):
    points = SOURCE[:3] + 0.2
    follow = transform(lambda t: (match.at(t), match.momenta_at(t), match.warp(points, t)))
    for time, *found in zip(TIMES, *follow(TIMES), strict=True):
        true = oracle.flow(SOURCE, match.momenta, oracle.conical(1), t=time, points=points)
        for ours, theirs in zip(found, true, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=float(match.tol) / 10)


def test_fifty_times_take_one_flow(match, monkeypatch):
    flows, advanced = [], trajectory.advanced
    monkeypatch.setattr(trajectory, "advanced", lambda *a: flows.append(a) or advanced(*a))
    assert match.at(np.linspace(0, 1, 50)).shape == (50, *SOURCE.shape)
    assert len(flows) == 1


def test_a_finished_match_can_be_used_inside_jit(match):
    doubled = jax.jit(lambda factor: factor * match.at(0.5))(2.0)
    np.testing.assert_allclose(doubled, 2 * match.at(0.5), atol=float(match.tol) / 10)
