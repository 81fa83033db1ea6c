"""Change H, and all that moves must follow."""

import jax
import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import StepControl
from jaxshoot.core.solvers.problem import pose
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)
MOMENTA, POINTS = 0.1 * (TARGET - SOURCE), SOURCE[:5] + 0.3
# H becomes twice itself, plus its value for a narrower kernel. To the oracle, that is a kernel.
WIDE, NARROW = oracle.conical(1), oracle.gaussian(0.7)
CHANGED = [lambda r, k=k: 2 * WIDE[k](r) + NARROW[k](r) for k in (0, 1)]


class Fresh(js.Conical):
    """A class of its own, so that no program is shared with the other tests."""


KERNEL = Fresh(1.0)


@pytest.fixture(autouse=True)
def changed_hamiltonian(monkeypatch):
    original = ParticleSystem.hamiltonian

    def changed(system, q, p):
        narrow = system._replace(kernel=js.Gaussian(0.7))
        return 2 * original(system, q, p) + original(narrow, q, p)

    monkeypatch.setattr(ParticleSystem, "hamiltonian", changed)


def test_the_flow_the_warp_and_the_velocity_follow():
    geodesic = js.Geodesic(SOURCE, MOMENTA, kernel=KERNEL)
    end, _, moved = oracle.flow(SOURCE, MOMENTA, CHANGED, points=POINTS)
    np.testing.assert_allclose(geodesic.at(1), end, atol=1e-8)
    np.testing.assert_allclose(geodesic.warp(POINTS), moved, atol=1e-8)
    velocity = oracle.velocity(POINTS, SOURCE, MOMENTA, CHANGED)
    np.testing.assert_allclose(geodesic.velocity(POINTS), velocity, atol=1e-12)


def test_newton_and_its_jacobian_follow():
    match = js.match(SOURCE, TARGET, kernel=KERNEL, solver=js.Newton())
    assert match.converged and match.iterations < 6
    assert oracle.true_miss(SOURCE, match.momenta, TARGET, CHANGED) <= 2 * match.tol
    np.testing.assert_allclose(match.warp(SOURCE), TARGET, atol=2 * float(match.tol))

    control = StepControl(*np.array([1e-10, 0.1, 0.1]))
    jacobian = jax.jit(lambda d: pose(d).jacobian(MOMENTA, control))(match._input.definition)
    nudge = 1e-5 * np.random.default_rng(0).normal(size=SOURCE.shape)
    ahead, behind = (oracle.flow(SOURCE, MOMENTA + s * nudge, CHANGED)[0] for s in (1, -1))
    np.testing.assert_allclose(jacobian @ nudge.ravel(), (ahead - behind).ravel() / 2, atol=1e-9)
