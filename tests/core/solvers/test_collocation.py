"""Feedback on the whole path, against SciPy's integration and against plain shooting."""

import jax
import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.core.dynamics.stepping import StepControl
from jaxshoot.core.solvers.problem import Shot, pose
from jaxshoot.core.solvers.sweeps import gauss_legendre
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)
KERNEL = js.Conical(1.0)


def evaluations(match):
    return int(match._output.best.evaluations)


@pytest.mark.parametrize("nodes", [1, 4, 32])
def test_the_weights_integrate_polynomials_exactly(nodes):
    times, weights = gauss_legendre(nodes, np.dtype(float))
    to_each = np.append(times, 1) ** nodes / nodes
    np.testing.assert_allclose(weights @ times ** (nodes - 1), to_each, atol=1e-13)
    assert weights[-1] @ times ** (2 * nodes - 1) == pytest.approx(1 / (2 * nodes))


@pytest.mark.parametrize("options", [{}, {"sigma2": 0.3}, {"penalty": 3.0}])
@pytest.mark.parametrize("seed", range(3))
def test_one_shot_confirms_the_path_and_half_the_work_is_spared(options, seed):
    source, target = random_pair(seed)
    match = js.match(source, target, kernel=KERNEL, **options)
    assert match.converged and match.shots == 1
    q, p, _ = oracle.flow(source, match.momenta, oracle.conical(1), sigma2=options.get("sigma2", 0))
    assert np.abs(target - q - p / options.get("penalty", np.inf)).max() <= 2 * match.tol
    if not options:
        shooting = js.match(source, target, kernel=KERNEL, solver=js.Anderson())
        assert evaluations(match) < 0.6 * evaluations(shooting)


def test_shots_correct_a_path_that_is_too_coarse():
    source, target = random_pair(1, move=0.6)
    match = js.match(source, target, kernel=KERNEL, tol=1e-10)
    assert match.converged and 1 < match.shots <= 4
    assert oracle.true_miss(source, match.momenta, target, oracle.conical(1), rtol=1e-13) <= 2e-10


def test_a_miss_that_was_small_only_by_coarse_steps_does_not_outvote_finer_shots():
    solver, match = js.Collocation(), js.match(SOURCE, TARGET, kernel=KERNEL)

    @jax.jit
    def base_after(definition, finer):
        problem = pose(definition)
        state = solver.init(problem)
        for miss, error in ((1e-4, 1e-4), (5e-4, finer)):
            control = StepControl(*jax.numpy.full(3, error, float))
            shot = Shot(match.momenta, miss + 0 * problem.source, None, control, None)
            state = solver.step(problem, shot, state)[1]
        return state.shooting.base.miss[0, 0]

    assert base_after(match._input.definition, 1e-5) == 5e-4
    assert base_after(match._input.definition, 1e-4) == 1e-4


def test_missing_and_coincident_landmarks_keep_the_path():
    source, target = SOURCE.copy(), TARGET.copy()
    source[1], target[1], target[5] = source[0], target[0], np.nan
    match, kept = js.match(source, target, kernel=KERNEL), np.arange(len(source)) != 5
    assert match.converged and match.shots == 1
    end = oracle.flow(source, match.momenta, oracle.conical(1))[0]
    assert np.abs(end - target)[kept].max() <= 2 * match.tol


def test_each_sweep_is_an_iteration_and_has_its_residual_in_the_history():
    match = js.match(SOURCE, TARGET, kernel=KERNEL)
    history = np.asarray(match.history)[: int(match.iterations) + 1]
    assert np.isfinite(history).all() and np.isnan(match.history[len(history) :]).all()
    assert history[0] == pytest.approx(np.abs(TARGET - SOURCE).max())
    assert history[-1] == match.residual
    with pytest.warns(js.ConvergenceWarning, match="max_iterations"):
        short = js.match(SOURCE, TARGET, kernel=KERNEL, max_iterations=2)
    assert short.iterations == 2 and short.residual < history[0] / 10


def test_a_guess_replaces_the_path():
    found = js.match(SOURCE, TARGET, kernel=KERNEL)
    assert js.match(SOURCE, TARGET, kernel=KERNEL, initial_momenta=found.momenta).iterations == 0


def test_under_vmap_in_float32_each_pair_gets_its_own_path():
    pairs = np.array([random_pair(0), random_pair(1, move=0.6), (SOURCE, SOURCE)], np.float32)
    batch = jax.vmap(lambda ends: js.match(*ends, kernel=KERNEL, solver=js.Collocation(5)))(pairs)
    assert batch.converged.all() and batch.iterations[2] == 0
    for (source, target), momenta, tol in zip(pairs, batch.momenta, batch.tol, strict=True):
        assert oracle.true_miss(source, momenta, target, oracle.conical(1)) <= 2 * float(tol)


def test_evaluations_are_counted_as_the_integrator_makes_them():
    match = js.match(SOURCE, TARGET, kernel=KERNEL, solver=js.Anderson(), max_iterations=500)
    # The shot at rest is free. Any other takes one evaluation, and six for each step of Tsit5.
    assert (evaluations(match) - (int(match.shots) - 1)) % 6 == 0 < evaluations(match)


def test_auto_keeps_the_order_of_its_arguments():
    assert (js.Auto(0.5, 7).h, js.Auto(0.5, 7).memory, js.Collocation(6).nodes) == (0.5, 7, 6)


@pytest.mark.parametrize("nodes", [0, 2.5, 33])
def test_bad_nodes_are_refused(nodes):
    with pytest.raises(js.InputError, match="nodes"):
        js.Collocation(nodes)
