"""The sparse inverse Cholesky factor, against the dense K."""

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import jaxshoot as js
from jaxshoot.core.gram import sparse as sparse_gram
from tests import clouds

COUNT = 600
EVERY = np.ones(COUNT, bool)


@jax.jit
def inverse(source, target, active, diagonal):
    shapes = [(0.5, source), (0.5, target)]
    return sparse_gram.factor(js.Conical(0.2), shapes, active, diagonal).solve(jax.numpy.eye(COUNT))


def spectrum(source, active, diagonal):
    target = clouds.bent(source)
    matrix = sum(np.exp(-cdist(q, q) / 0.2) for q in (source, target)) / 2
    among = np.ix_(active, active)
    lower = np.linalg.cholesky((matrix + diagonal * np.eye(COUNT))[among])
    approximate = np.asarray(inverse(source, target, active, diagonal))
    assert not approximate[np.ix_(active, ~active)].any()
    return np.linalg.eigvalsh(lower.T @ approximate[among] @ lower)


@pytest.mark.parametrize("shape", [clouds.curve, clouds.square, clouds.clusters])
def test_it_nearly_inverts_k(shape):
    assert np.abs(spectrum(shape(COUNT), EVERY, 0.0) - 1).max() < 0.2


def test_with_a_penalty():
    assert np.abs(spectrum(clouds.square(COUNT), EVERY, 1.0) - 1).max() < 0.2


@pytest.mark.parametrize("count", [1, 10, 300])
def test_inactive_landmarks_are_cut_off(count):
    active = np.random.default_rng(0).permutation(COUNT) < count
    source = clouds.square(COUNT)
    source[~active] = source[active][0]
    assert np.abs(spectrum(source, active, 0.0) - 1).max() < 0.2
