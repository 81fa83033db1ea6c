"""`pca` in the Procrustes metric, and `ShapePCA` in scikit-learn's hands."""

import importlib.util
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group
from sklearn import decomposition
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import jaxshoot as js

RNG = np.random.default_rng(0)
GROUPS = np.arange(12) % 2
PLAIN = np.array([js.shapes.ellipse(12, 2 + k / 2, 1) for k in GROUPS])
PLAIN += RNG.normal(0, 0.02, PLAIN.shape)
METRICS = ("geodesic", "procrustes")


def posed(shapes, seed=0):
    rng = np.random.default_rng(seed)
    turns = special_ortho_group.rvs(2, len(shapes), rng)
    return rng.uniform(1, 3, (len(shapes), 1, 1)) * shapes @ turns + rng.normal(
        size=(len(shapes), 1, 2)
    )


SHAPES = posed(PLAIN)


def test_procrustes_components_are_those_of_the_tangent_coordinates(compilations):
    aligned = js.align(SHAPES)
    rows = aligned.points.reshape(12, -1) / np.linalg.norm(aligned.reference)
    pole = rows.mean(axis=0) / np.linalg.norm(rows.mean(axis=0))
    plain = decomposition.PCA(11)
    expected = plain.fit_transform(rows - np.outer(rows @ pole, pole))
    found = js.pca(aligned, metric="procrustes")
    assert found.metric == "procrustes" and found.mean.converged
    assert_allclose(np.abs(found.scores), np.abs(expected), atol=1e-10)
    assert_allclose(found.explained_variance, plain.explained_variance_)
    assert_allclose(found.shape(found.scores), aligned.points, atol=1e-10)
    assert_allclose(found.transform(posed(PLAIN, 1)), found.scores, atol=1e-10)
    assert_allclose(js.pca(SHAPES, 2, metric="procrustes").scores, found.scores[:, :2], atol=1e-10)
    assert not len(js.pca(posed(PLAIN[[0] * 4]), metric="procrustes").components)
    assert not compilations


def test_what_the_procrustes_metric_refuses():
    gap = SHAPES.copy()
    gap[2, 0] = np.nan
    for shapes, options, message in [
        (gap, {}, "'3' lack landmarks"),
        (SHAPES, {"penalty": 10}, "takes no penalty"),
        (SHAPES[:1], {}, "two shapes or more"),
        (js.pca(SHAPES, metric="procrustes").mean, {}, "the shapes themselves"),
    ]:
        with pytest.raises(js.InputError, match=message):
            js.pca(shapes, metric="procrustes", **options)
    with pytest.raises(js.InputError, match="metric must be"):
        js.pca(SHAPES, metric="Procrustes")


@pytest.mark.parametrize("metric", METRICS)
def test_new_shapes_go_onto_the_fitted_mean(metric):
    model = js.ShapePCA(metric=metric)
    scores = model.fit_transform(SHAPES)
    assert_allclose(model.inverse_transform(scores[:2]), js.align(SHAPES).points[:2], atol=5e-3)
    # These are all of one group, so their own mean is far from the fitted one.
    again = pickle.loads(pickle.dumps(model)).transform(posed(PLAIN, 1)[::2])
    assert_allclose(again, scores[::2], atol=5e-3 * np.abs(scores).max())
    with pytest.raises(js.InputError, match=r"fitted were \(12, 2\)"):
        model.transform(SHAPES[:, :9])


def test_without_aligning_it_is_pca():
    model = js.ShapePCA(2, align=False, kernel=js.Conical(1.0))
    assert_allclose(clone(model).fit_transform(PLAIN), js.pca(PLAIN, 2, kernel=model.kernel).scores)
    with pytest.raises(NotFittedError):
        model.transform(PLAIN)
    with pytest.raises(js.InputError, match="reshape"):
        model.fit(PLAIN.reshape(12, -1))


def test_in_a_grid_search():
    steps = make_pipeline(js.ShapePCA(kernel=js.Conical(2.0)), KNeighborsClassifier(1))
    grid = {"shapepca__metric": METRICS, "shapepca__n_components": [1, 2]}
    search = GridSearchCV(steps, grid, cv=2, error_score="raise").fit(SHAPES, GROUPS)
    assert search.cv_results_["mean_test_score"].tolist() == [1] * 4
    frame = js.ShapePCA(2, metric="procrustes").set_output(transform="pandas").fit_transform(SHAPES)
    assert list(frame) == ["shapepca0", "shapepca1"]


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_mixin_order",
        "check_transformers_unfitted",
    ],
)
def test_the_checks_of_scikit_learn_that_fit_no_data(check):
    getattr(estimator_checks, check)("ShapePCA", js.ShapePCA())


class OfMatrices(js.ShapePCA):
    """The other checks give matrices, so each column here moves a landmark of an ellipse."""

    def fit(self, X, y=None):
        return super().fit(self.shapes(X))

    def transform(self, X):
        return super().transform(self.shapes(X))

    def shapes(self, X):
        moves = np.asarray(X, float)
        return PLAIN[0] + np.pad(moves, ((0, 0), (0, 24 - moves.shape[1]))).reshape(-1, 12, 2) / 500


@pytest.mark.parametrize(
    "check",
    [
        "check_estimators_fit_returns_self",
        "check_estimators_overwrite_params",
        "check_dont_overwrite_parameters",
        "check_dict_unchanged",
        "check_fit_score_takes_y",
        "check_fit_idempotent",
        "check_fit_check_is_fitted",
        "check_estimators_pickle",
        "check_pipeline_consistency",
        "check_readonly_memmap_input",
        "check_methods_subset_invariance",
        "check_methods_sample_order_invariance",
        "check_transformer_preserve_dtypes",
    ],
)
def test_the_checks_of_scikit_learn_that_do(check):
    getattr(estimator_checks, check)("ShapePCA", OfMatrices(metric="procrustes"))


def test_without_scikit_learn_the_name_loads_and_says_what_to_install(monkeypatch):
    spec = importlib.util.find_spec(js.ShapePCA.__module__)
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    with pytest.raises(ImportError, match=r"jaxshoot\[sklearn\]"):
        module.ShapePCA(2)
