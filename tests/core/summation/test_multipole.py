"""The multipole sum, against the oracle's direct one."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import jaxshoot as js
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.summation.fmm import traversal
from tests import clouds, oracle

COUNT = 2500
SHAPES = {
    "curve": clouds.curve,
    "clusters": clouds.clusters,
    "surface": clouds.surface,
    "clusters in 3-D": partial(clouds.clusters, dim=3),
}
ROWS = slice(None, None, 5)


@jax.jit
def fields(q, p, alpha, rtol, sorted_for):
    system = ParticleSystem(js.Conical(alpha), summation=js.Multipole(rtol))
    return system.ordered_for(sorted_for).vector_field(q, p)


def exact_fields(q, p, alpha):
    """At every fifth landmark."""
    r, (green, slope) = cdist(q[ROWS], q), oracle.conical(alpha)
    weight = p[ROWS] @ p.T * slope(r) / np.where(r > 0, r, np.inf)
    return green(r) @ p, -np.c_[*(np.sum(weight * (x[ROWS, None] - x), axis=1) for x in q.T)]


def errors(found, exact):
    pairs = zip(found, exact, strict=True)
    return np.array([np.linalg.norm(np.asarray(a)[ROWS] - b) / np.linalg.norm(b) for a, b in pairs])


def noise(q):
    return np.random.default_rng(1).normal(size=q.shape)


@pytest.mark.parametrize("alpha", [0.01, 0.3, 10.0])
@pytest.mark.parametrize("shape", SHAPES)
def test_both_fields_are_within_rtol(shape, alpha):
    q = SHAPES[shape](COUNT)
    p = noise(q)
    exact = exact_fields(q, p, alpha)
    for rtol in (1e-3, 1e-5, 1e-7):
        assert (errors(fields(q, p, alpha, rtol, q), exact) <= rtol).all()


@pytest.mark.parametrize("shape", ["curve", "surface"])
def test_a_loose_sum_does_interpolate(shape):
    q = SHAPES[shape](COUNT)
    found = errors(fields(q, noise(q), 0.3, 1e-3, q), exact_fields(q, noise(q), 0.3))
    assert (found > 1e-9).all()


def test_momenta_that_cancel():
    q = clouds.clusters(COUNT)
    p = np.linalg.solve(np.exp(-cdist(q, q)), clouds.bent(q) - q + 0.01 * noise(q))
    assert np.abs(p).max() > 1000
    assert (errors(fields(q, p, 1.0, 1e-5, q), exact_fields(q, p, 1.0)) <= 1e-5).all()


def test_a_tree_for_another_shape_costs_no_accuracy():
    q = clouds.curve(COUNT)
    found = fields(q, noise(q), 0.3, 1e-7, noise(q))
    assert (errors(found, exact_fields(q, noise(q), 0.3)) <= 1e-7).all()


def test_flat_boxes_and_coincident_landmarks():
    q = np.c_[np.clip(np.linspace(-1, 1, COUNT), -0.5, 1), np.full(COUNT, 0.3)]
    found = fields(q, noise(q), 0.3, 1e-7, q)
    assert (errors(found, exact_fields(q, noise(q), 0.3)) <= 1e-7).all()


def test_one_nan_spoils_every_velocity():
    q = clouds.curve(COUNT)
    q[7] = np.nan
    assert np.isnan(fields(q, noise(q), 0.3, 1e-5, q)[0]).all()


def test_the_walk_loses_no_pair_when_none_is_far():
    """The worst case for its stacks: 11,325 pairs of leaves, four at a time."""
    leaves = 150
    reach = np.where(np.arange(2 * leaves) < leaves, np.inf, 0)
    boxes = traversal.Boxes(*map(jnp.asarray, (*np.zeros((2, 2 * leaves, 2)), reach)))
    seen = traversal.fold_pairs(
        boxes, lambda seen, pairs: seen.at[*pairs.T].add(1), jnp.zeros((2 * leaves,) * 2), batch=4
    )
    both_ways = np.asarray(seen + seen.T)[1:, 1:]
    assert (both_ways[leaves - 1 :, leaves - 1 :] == 1 + np.eye(leaves)).all()
    assert both_ways.sum() == leaves * (leaves + 1)


def test_second_derivatives_in_reverse_mode_for_another_kernel():
    """With over 512 landmarks, so that the direct sum is tiled as well."""
    q = clouds.curve(600)
    p, weights = noise(q), noise(q)[::-1]

    def derivatives(summation):
        def weighed_force(q, p, alpha):
            force = jax.grad(js.hamiltonian)(q, p, js.Matern(1.5, alpha), summation=summation)
            return jnp.sum(weights * force)

        return jax.jit(jax.grad(weighed_force, argnums=(0, 1, 2)))(q, p, 0.2)

    for found, exact in zip(derivatives(js.Multipole(1e-6)), derivatives(js.Direct()), strict=True):
        assert np.linalg.norm(found - exact) <= 1e-6 * np.linalg.norm(exact)


def test_a_third_derivative_is_refused():
    q = clouds.curve(100)
    energy = partial(js.hamiltonian, p=q, kernel=js.Conical(1.0), summation=js.Multipole())
    with pytest.raises(js.InputError, match=r"no derivative of this order.*Direct"):
        jax.eval_shape(jax.jacfwd(jax.hessian(energy)), q)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: js.Multipole(0), "rtol must be a finite number above 0"),
        (lambda: js.Multipole(1), "below 1"),
        (lambda: js.Multipole(np.array([1e-3, 1e-5])), "one number"),
        (lambda: js.match(np.eye(2), np.eye(2), summation="fmm"), "such as jaxshoot.Multipole"),
        (lambda: js.match(np.eye(4), np.eye(4), summation=js.Multipole()), "1 to 3 dimensions"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(js.InputError, match=words):
        call()
