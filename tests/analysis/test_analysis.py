"""The mean, its components and prediction, on shapes that the oracle shoots from a template."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import subspace_angles
from scipy.spatial.distance import cdist

import jaxshoot as js
from jaxshoot.analysis import balancing, tangent
from tests import oracle
from tests.pairs import random_pair

KERNEL, GREEN = js.Conical(1.0), oracle.conical(1.0)
TEMPLATE = random_pair(0)[0]
K = GREEN[0](cdist(TEMPLATE, TEMPLATE))
MODES = np.array([np.linalg.solve(K, np.subtract(*random_pair(seed)[::-1])) for seed in (1, 2)])
WEIGHTS = np.random.default_rng(0).normal(size=(14, 2)) * [1.2, 0.6]
WEIGHTS -= WEIGHTS.mean(axis=0)
MOMENTA = np.tensordot(WEIGHTS, MODES, axes=1)
SHAPES = np.array([oracle.flow(TEMPLATE, p, GREEN)[0] for p in MOMENTA])


def imbalance(matches):
    momenta = np.asarray(matches.momenta)[matches.converged]
    return np.linalg.norm(momenta.mean(axis=0)) / np.median(np.linalg.norm(momenta, axis=(1, 2)))


@pytest.fixture(scope="module")
def pca():
    return js.pca(SHAPES, kernel=KERNEL)


def test_the_mean_recovers_the_template(pca):
    mean = pca.mean
    assert mean.converged and "14 of 14 shapes: converged" in repr(mean)
    assert np.abs(mean.shape - TEMPLATE).max() < 2e-3 < np.abs(SHAPES.mean(0) - TEMPLATE).max() / 10
    assert imbalance(mean.matches) < 0.01
    assert imbalance(js.match_batch(mean.shape, SHAPES, kernel=KERNEL, tol=1e-8)) < 0.01
    cold = js.match_batch(mean.shape, SHAPES, kernel=KERNEL, solver=js.Anderson())
    assert mean.matches.shots.sum() < 0.7 * cold.shots.sum()


def test_the_components_span_the_plane_of_the_modes(pca):
    found, true = (x.reshape(2, -1).T for x in (pca.components[:2], MODES))
    assert np.degrees(subspace_angles(found, true)).max() < 0.5
    gram = np.einsum("sik,ij,tjk->st", MOMENTA, K, MOMENTA)
    assert_allclose(pca.explained_variance[:2], np.linalg.eigvalsh(gram)[:-3:-1] / 13, rtol=3e-3)
    assert pca.explained_variance_ratio[:2].sum() > 0.9999
    assert_allclose(pca.scores @ pca.scores.T, gram, atol=3e-3 * gram.max())


def test_scores_give_shapes_and_shapes_give_scores(pca):
    assert_allclose(pca.shape(pca.scores[:3, :2]), SHAPES[:3], atol=3e-3)
    assert_allclose(pca.shape([0]), pca.mean.shape, atol=1e-12)
    assert_allclose(pca.transform(pca.shape([0.5, -0.2]))[:3], [0.5, -0.2, 0], atol=1e-3)
    assert js.pca(pca.mean, 1).scores.shape == (14, 1)
    with pytest.raises(js.InputError, match="components, but 99 scores"):
        pca.shape(np.zeros(99))


def test_missing_landmarks_and_those_that_always_coincide():
    shapes = SHAPES.copy()
    shapes[:, 1] = shapes[:, 0]
    shapes[:, 11] = shapes[:9, 5] = shapes[3, 0] = np.nan
    pca = js.pca(shapes, kernel=KERNEL)
    momenta = np.add.reduceat(pca.mean.matches.momenta, [0, *range(2, 12)], axis=1)
    assert pca.mean.converged and np.abs(momenta.mean(axis=0)).max() < 0.01 * momenta.std()
    assert_array_equal(np.isnan(pca.shape([0.3])[:, 0]), np.arange(12) == 11)
    assert_array_equal(*pca.mean.shape[:2])


def test_landmarks_that_coincide_through_a_third():
    shapes = SHAPES.copy()
    shapes[:, 4] = shapes[:, 5] = shapes[:, 3]
    shapes[:7, 3] = shapes[7:, 4] = np.nan
    assert js.mean(shapes, kernel=KERNEL).converged


@pytest.mark.parametrize("untidy", [False, True])
def test_many_landmarks_need_no_dense_matrix(monkeypatch, untidy):
    shapes = SHAPES.copy()
    if untidy:
        shapes[:, 1], shapes[:4, 5] = shapes[:, 0], np.nan
    dense = js.pca(shapes, kernel=KERNEL)
    monkeypatch.setattr(balancing, "LARGEST_DENSE", 11)
    monkeypatch.setattr(tangent, "ENTRIES", 5 * 12)
    monkeypatch.delattr(balancing, "_inverse")
    large = js.pca(shapes, kernel=KERNEL)
    assert large.mean.converged
    assert_allclose(large.mean.shape, dense.mean.shape, atol=1e-3)
    assert_allclose(large.scores[:, :2], dense.scores[:, :2], atol=2e-3)


def test_landmarks_that_coincide_in_one_shape_need_a_penalty():
    shapes = SHAPES.copy()
    shapes[4, 1] = shapes[4, 0]
    with pytest.raises(js.InputError, match=r"shape 4.*penalty=10\."):
        js.mean(shapes)
    mean = js.mean(shapes, penalty=10, chunk_size=1)
    assert mean.converged and imbalance(mean.matches) < 0.01


def test_a_shape_that_fails_is_named_and_left_out(pca):
    shapes = np.concatenate([[1e200 * TEMPLATE], SHAPES])
    with pytest.warns(js.ConvergenceWarning, match=r"(?s)left out.*shape 0"):
        spoiled = js.pca(shapes, kernel=KERNEL)
    assert not spoiled.mean.converged and np.isnan(spoiled.scores[0]).all()
    assert_array_equal(np.isnan(spoiled.shape(spoiled.scores[:2])).all(axis=(1, 2)), [True, False])
    assert_allclose(spoiled.scores[1:, :2], pca.scores[:, :2])


def test_a_mean_that_has_not_settled_says_so():
    with pytest.warns(js.ConvergenceWarning, match="raise max_rounds"):
        assert not js.mean(SHAPES, kernel=KERNEL, max_rounds=1).converged


def test_options_that_cannot_apply_are_refused():
    with pytest.raises(js.InputError, match="Leave out stop"):
        js.mean(SHAPES, stop="velocity")
    with pytest.raises(js.InputError, match="Leave out stop"):
        js.same_cluster(*SHAPES[:2], SHAPES[2:4], stop="velocity")
    with pytest.raises(js.InputError, match="no option alpha"):
        js.mean(SHAPES, alpha=1.0)


def test_identical_shapes_have_no_components():
    pca = js.pca([TEMPLATE] * 3)
    assert pca.mean.converged and pca.scores.shape == (3, 0)


def test_prediction_follows_the_geodesic_in_the_users_time():
    options = {"times": (2010, 2014), "kernel": KERNEL, "tol": 1e-8, "progress": False}
    expected = [oracle.flow(TEMPLATE, MOMENTA[0], GREEN, t)[0] for t in (-0.25, 1.5)]
    assert_allclose(js.predict(TEMPLATE, SHAPES[0], [2009, 2016], **options), expected, atol=1e-6)
    with pytest.warns(js.ConvergenceWarning):
        both = js.predict(TEMPLATE, [SHAPES[0], np.inf * TEMPLATE], 2016, **options)
    assert_allclose(both, [expected[1], np.nan * TEMPLATE], atol=1e-6)
    with pytest.raises(js.InputError, match="two different times"):
        js.predict(TEMPLATE, SHAPES[0], 3, times=(1, 1))


def test_the_papers_cluster_example():
    a, b = js.shapes.ellipse(64, 1, 4), js.shapes.ellipse(64, 1.05, 4)
    references = js.shapes.circle(64, 2), js.shapes.circle(64, 3)
    options = {"kernel": KERNEL, "tol": 1e-7, "chunk_size": 1}
    verdict = js.same_cluster(a, b, references, **options)
    assert_allclose(verdict.energies, [[19.2489, 28.3557], [18.7751, 27.0528]], atol=1e-4)
    assert_allclose(verdict.energy, 0.02216, atol=1e-5)
    assert verdict and verdict.converged and "Verdict: the same cluster" in repr(verdict)
    assert not js.same_cluster(a, b, references, max_difference=1, **options)
    assert not js.same_cluster(a, b, references, max_energy=0.02, **options)
    features = js.reference_energies([a, b, references[1]], references, **options)
    assert_allclose(features, [*verdict.energies, [9.1308, 0]], atol=1e-4)


def test_the_verdict_does_not_depend_on_the_unit_or_survive_a_failure():
    near = SHAPES[0] + 0.01 * MODES[0]
    for unit in (1, 1000):
        assert js.same_cluster(unit * SHAPES[0], unit * near, unit * SHAPES[1:3])
    with pytest.warns(js.ConvergenceWarning, match="reference 1 to a"):
        verdict = js.same_cluster(SHAPES[0], near, [SHAPES[1], np.inf * TEMPLATE])
    assert not verdict and not verdict.converged and "none" in repr(verdict)


def test_a_mean_in_which_two_landmarks_meet(public_data):
    skulls = js.align(js.read(public_data / "dolphin-crania-unscaled.TPS").points).points
    mean = js.mean(skulls, penalty=10, solver=js.Anderson())
    assert mean.converged and np.linalg.norm(mean.shape[2] - mean.shape[25]) < mean.matches.tol[0]
