"""Each of diffrax's solvers works, or is refused before anything is compiled."""

import diffrax
import jax
import numpy as np
import optimistix
import pytest

import jaxshoot as js
from jaxshoot.core.dynamics.integrators import made_ready
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)
MOMENTA, KERNEL = 0.3 * (TARGET - SOURCE), js.Conical(1.0)


def test_a_half_solver_adapts_its_steps():
    halved = diffrax.HalfSolver(diffrax.Bosh3())
    end = js.shoot(SOURCE, MOMENTA, kernel=KERNEL, integrator=halved)
    np.testing.assert_allclose(end, oracle.flow(SOURCE, MOMENTA, oracle.conical(1))[0], atol=1e-8)


@pytest.mark.parametrize(
    "integrator",
    [
        diffrax.ImplicitEuler(),
        diffrax.ReversibleHeun(),
        diffrax.HalfSolver(diffrax.LeapfrogMidpoint()),
    ],
)
def test_an_integrator_of_low_order_shoots(integrator):
    momenta = MOMENTA / 1000
    end = js.shoot(SOURCE, momenta, kernel=KERNEL, integrator=integrator)
    np.testing.assert_allclose(end, oracle.flow(SOURCE, momenta, oracle.conical(1))[0], atol=1e-6)


def test_a_poor_error_estimate_still_serves_a_match():
    match = js.match(SOURCE, TARGET, kernel=KERNEL, integrator=diffrax.ReversibleHeun())
    assert oracle.true_miss(SOURCE, match.momenta, TARGET, oracle.conical(1)) <= 2 * match.tol


def test_a_users_root_finder_is_kept_and_only_open_tolerances_are_filled():
    own = optimistix.Newton(rtol=1e-3, atol=1e-4)
    accuracy = np.float64(1e-7)
    assert made_ready(diffrax.Kvaerno3(root_finder=own), accuracy, False).root_finder == own
    wrapped = made_ready(diffrax.HalfSolver(diffrax.ImplicitEuler()), accuracy, False)
    assert wrapped.solver.root_finder.atol == accuracy


def test_newton_with_an_implicit_solver_takes_little_memory():
    def momenta(target):
        options = {"solver": js.Newton(), "integrator": diffrax.Kvaerno3()}
        return js.match(js.shapes.circle(), target, **options).momenta

    # A root finder that differentiated the Jacobian's own flow would hold 33,024² numbers.
    text = jax.jit(momenta).trace(js.shapes.heart()).jaxpr.pretty_print(use_color=False)
    assert "f64[256,256]" in text and "33024,33024" not in text
