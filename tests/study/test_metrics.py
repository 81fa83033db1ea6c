"""The study in the Procrustes metric, alone and beside the geodesic one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import procrustes

import jaxshoot as js
from jaxshoot._utils import programs
from jaxshoot.study import figures
from tests.in_process import rows
from tests.study.test_questions import NAMES, SHAPES, SIZES, SPECIES


def test_the_procrustes_study_is_the_same_alone_and_shoots_nothing(monkeypatch, tmp_path):
    both = js.analyze(SHAPES, groups=SPECIES, keep_size=True)
    monkeypatch.setattr(figures, "FORMATS", ("svg",))
    monkeypatch.setattr(programs, "_jitted", None)  # so that no program can run
    alone = js.analyze(SHAPES, groups=SPECIES, metric="procrustes", out=tmp_path)
    assert (both.metric, alone.metric, alone.procrustes) == ("geodesic", "procrustes", None)
    assert repr(both.procrustes) == repr(alone)
    expected = js.anova(js.align(SHAPES), "log(size) + g", data={"g": SPECIES}, metric="procrustes")
    assert_allclose(list(alone.anova.values()), list(expected.values()))
    assert "Procrustes distance" in (tmp_path / "dendrogram.svg").read_text("utf-8")
    assert_allclose(float(rows(tmp_path / "scores.csv")[3]["PC2"]), alone.pca.scores[3, 1])


def test_its_distances_and_its_regression_are_the_usual_ones():
    study = js.analyze(SHAPES, model="age", data={"age": SIZES}, metric="procrustes")
    # SciPy also shrinks the second shape to fit, which gives sin ρ for the angle ρ between them.
    angle = np.arcsin(np.sqrt(procrustes(*SHAPES[:2])[2]))
    assert_allclose([study.distances[0, 1], study.distances[1, 0]], 2 * np.sin(angle / 2))
    fit, flat = study.regressions["age"], study.shapes.points.reshape(16, -1)
    assert_allclose(fit.r2, study.anova["age"].r2)
    assert_allclose(fit.at(1.9).ravel(), [1.9, 1] @ np.polyfit(SIZES, flat, 1), atol=2e-3)


def test_specimens_that_lack_landmarks_are_left_out_of_it():
    shapes = SHAPES.copy()
    shapes[4, 2] = np.nan
    with pytest.warns(UserWarning, match="lack landmarks: 's4'"):
        study = js.analyze(js.Landmarks(shapes, NAMES), groups=SPECIES, metric="procrustes")
    assert study.anova.total.df == 14 and np.isnan(study.pca.scores[4]).all()
    assert np.isfinite(study.distances).all()
    shapes[2:, 5] = np.nan
    with pytest.raises(js.InputError, match="Only 2 specimen"):
        js.analyze(shapes, metric="procrustes")
    assert js.analyze(shapes).procrustes is None


def test_both_metrics_take_the_slid_shapes():
    curves = [[0, 1, 2, 3, 4], [6, 7, 8]]
    study = js.analyze(js.Landmarks(SHAPES, curves=curves), slide=True)
    for one in (study, study.procrustes):
        assert_allclose(one.shapes.points, js.align(js.slide(SHAPES, curves)).points)
    assert "4, slid along 2 curve(s)" in repr(study) and len(study.lines) == 6
