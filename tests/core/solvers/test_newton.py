import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js
from jaxshoot.core.dynamics.stepping import Method
from jaxshoot.core.solvers import problem
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0, move=0.5)
KERNEL, REFERENCE = js.Conical(1.0), oracle.conical(1.0)


def residuals(h):
    match = js.match(
        SOURCE, TARGET, kernel=KERNEL, solver=js.Newton(h, line_search=False), tol=1e-12
    )
    return np.asarray(match.history[: int(match.iterations) + 1])


@pytest.mark.parametrize("h", [0.3, 0.5, 0.8])
def test_damped_newton_converges_at_the_rate_of_the_theorem(h):
    near = residuals(h)
    near = near[(near < 1e-4) & (near > 1e-10)]
    assert len(near) > 5
    assert_allclose(near[1:] / near[:-1], 1 - h, rtol=0.01)


def test_newton_converges_quadratically():
    history = residuals(1.0)
    measurable = history[1:] > 1e-12
    assert measurable.sum() >= 3 and len(history) <= 6
    assert (history[1:] < history[:-1] ** 2)[measurable].all()


def test_the_line_search_recovers_where_whole_steps_do_not():
    outcomes = []
    for line_search in (True, False):
        solver = js.Newton(h=2.5, line_search=line_search)
        outcomes.append(jax.jit(lambda s: js.match(SOURCE, TARGET, solver=s).converged)(solver))
    assert outcomes == [True, False]


@pytest.mark.parametrize("options", [{"penalty": 3.0}, {"sigma2": 0.2}])
def test_the_jacobian_in_blocks_and_its_transpose(options, monkeypatch):
    monkeypatch.setattr(problem, "BLOCK", 7)
    match = js.match(SOURCE, TARGET, kernel=KERNEL, tol=1e-8, **options)
    posed, control = problem.pose(match._input.definition, Method()), match._output.best.control
    direction, weights = np.random.default_rng(0).normal(size=(2, *SOURCE.shape))

    def landing(step):
        momenta = match.momenta + step * direction
        q, p, _ = oracle.flow(SOURCE, momenta, REFERENCE, sigma2=options.get("sigma2", 0))
        return (q + p / options.get("penalty", np.inf)).ravel()

    jacobian = jax.jit(posed.jacobian)(match.momenta, control)
    pulled = jax.jit(lambda p: posed.pull_back(posed.shoot(p, control), weights))(match.momenta)
    assert_allclose(
        jacobian @ direction.ravel(), (landing(1e-4) - landing(-1e-4)) / 2e-4, atol=1e-5
    )
    assert_allclose(pulled.ravel(), jacobian.T @ weights.ravel(), atol=1e-6)


@pytest.mark.parametrize(("optimizer", "dtype"), [(None, np.float32), (optax.adam(0.02), float)])
def test_gradient_descent_in_any_unit(optimizer, dtype):
    for unit in (1e-4, 1e4):
        source, target = (unit * SOURCE).astype(dtype), (unit * TARGET).astype(dtype)
        solver, tol = js.Gradient(optimizer), 1e-3 * unit
        match = js.match(source, target, kernel=js.Conical(unit), solver=solver, tol=tol)
        assert oracle.true_miss(source, match.momenta, target, oracle.conical(unit)) <= 2 * tol
