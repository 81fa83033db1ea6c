"""A penalised match ends on a minimum of its cost."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import jaxshoot as js
from bench import trilobites
from tests import oracle
from tests.files import FOLDER
from tests.pairs import random_pair

KERNEL, REFERENCE = js.Conical(1.0), oracle.conical(1.0)
HARD = json.loads((FOLDER / "hard-pairs.json").read_text())


def true_cost(source, momenta, target, penalty, kernel=REFERENCE):
    miss = target - oracle.flow(source, momenta, kernel, rtol=1e-9)[0]
    momenta = np.asarray(momenta)
    return 2 * oracle.hamiltonian(source, momenta, kernel) + penalty * np.sum(miss**2)


def test_the_cost_is_the_energy_and_the_penalised_miss():
    source, target = random_pair(0)
    match = js.match(source, target, kernel=KERNEL, penalty=5)
    assert match.cost == pytest.approx(true_cost(source, match.momenta, target, 5), rel=1e-6)
    exact = js.match(source, target, kernel=KERNEL)
    assert exact.cost == exact.energy
    batch = js.match_batch(source, [target, source], kernel=KERNEL, penalty=5, chunk_size=1)
    np.testing.assert_allclose(batch.cost, [match.cost, 0], atol=1e-9)


@pytest.mark.filterwarnings("ignore:One shape looks mirrored")
def test_landmarks_that_meet_head_on_go_round_each_other():
    pair = np.array([[-0.3, 0], [0.3, 0]])
    source = np.pad(pair, ((0, 10), (0, 0)), constant_values=np.nan)
    saddle = js.match(source, -source, kernel=KERNEL, penalty=30, solver=js.Anderson(0.2))
    match = js.match(source, -source, kernel=KERNEL, penalty=30)
    assert saddle.converged and match.converged and match.route == js.Route.DESCENT
    assert match.cost < 0.9 * saddle.cost

    def cost(momenta):
        return true_cost(pair, momenta.reshape(2, 2), -pair, 30)

    nearby = minimize(cost, np.ravel(match.momenta[:2]) + 0.01, options={"gtol": 1e-3, "eps": 1e-6})
    assert match.cost == pytest.approx(nearby.fun, rel=1e-4)


def test_trilobites_reach_the_lowest_known_costs(public_data):
    shapes, kernel = trilobites.shapes(), oracle.conical(0.5)
    for one, other, lowest in HARD["trilobites"]["source_target_cost"][::3]:
        source, target = trilobites.pair(shapes, one, other)
        match = js.match(source, target, kernel=js.Conical(0.5), penalty=10)
        q, p, _ = oracle.flow(source, match.momenta, kernel, rtol=1e-9)
        assert match.converged and np.abs(target - q - p / 10).max() <= 2 * match.tol
        assert match.cost <= 1.01 * lowest


def test_a_failure_does_not_advise_the_penalty_that_was_given():
    source, target = random_pair(0)
    with pytest.warns(js.ConvergenceWarning, match="diverged") as caught:
        js.match(source, target, kernel=KERNEL, penalty=5, solver=js.Feedback(1e200))
    assert "penalty" not in str(caught[0].message)
