"""A study that is shown by a surface."""

import base64
import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from PIL import Image
from scipy.interpolate import RBFInterpolator

import jaxshoot as js
from jaxshoot.drawing import spline
from jaxshoot.study import figures
from tests.in_process import rows
from tests.plot.test_shading import BALL, FACES
from tests.study.test_page import drawn, explorer_alone

RNG = np.random.default_rng(0)
AXES = np.array([[length, 2, 1] for length in (2.6, 2.8, 3, 3.2, 3.4)])
SPOTS = [*BALL.argmax(axis=0), *BALL.argmin(axis=0), 700, 1300]
MARKS = js.Landmarks(BALL[SPOTS] * AXES[:, None] + RNG.normal(0, 3, (5, 1, 3)), list("abcde"))
MESH = js.Landmarks(BALL * AXES[1] + MARKS.points[1, 0] - BALL[SPOTS[0]] * AXES[1], faces=FACES)


@pytest.fixture(scope="module")
def study():
    return js.analyze(MARKS, mesh=MESH, metric="procrustes")


def proportions(points):
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return spreads / spreads[-1]


@pytest.mark.parametrize(("dim", "kernel"), [(2, "thin_plate_spline"), (3, "linear")])
def test_the_spline_is_the_thin_plate_one(dim, kernel):
    source, points = RNG.normal(5, 100, (2, 20, dim))
    target = source + RNG.normal(0, 5, source.shape)
    expected = RBFInterpolator(source, target, kernel=kernel, degree=1)(points)
    assert_allclose(spline.bent(points, source, target), expected, atol=0.1)
    source[1], source[:, -1] = source[0], 0
    assert np.abs(spline.bent(points, source, source + 1) - points - 1).max() < 0.01


def test_the_mean_and_the_ends_of_a_component_are_written_as_meshes(study, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "files", lambda study: {})
    study.save(tmp_path)
    assert "the mesh of 'b'" in repr(study) and not len(study.lines)
    assert_allclose(proportions(js.read(tmp_path / "mean.ply").points[0]), [3, 2, 1], rtol=0.01)
    ends = [
        proportions(js.read(tmp_path / f"PC1-{end}.ply").points[0])[0] for end in ("minus", "plus")
    ]
    assert_allclose(sorted(ends), 3 + np.array([-2, 2]) * AXES[:, 0].std(ddof=1), atol=0.1)
    assert all(len(ax.images) == 1 for ax in js.plot.modes(study, figure=Figure()).axes)
    js.analyze(MARKS, metric="procrustes", out=tmp_path)
    assert not list(tmp_path.rglob("*.ply"))


def test_a_mesh_is_found_in_either_space_or_refused(tmp_path):
    js.write(path := tmp_path / "b.ply", MESH.points * [-1, -1, 1], faces=FACES)
    assert "the mesh of 'b'" in repr(js.analyze(MARKS, mesh=path, metric="procrustes"))
    for shapes, mesh, cause in [
        (MARKS, MESH.with_points(MESH.points * 25), "No specimen's landmarks lie on"),
        (MARKS, js.Landmarks(BALL), "no faces"),
        (MARKS.points[..., :2], MESH, "only with landmarks in 3-D"),
    ]:
        with pytest.raises(js.InputError, match=cause):
            js.analyze(shapes, mesh=mesh)


def covered(tab):
    """The width and height of the shaded part, in the panel's units."""
    address = tab.eval_on_selector("#surface", "canvas => canvas.toDataURL()")
    alpha = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).getchannel("A")
    left, top, right, bottom = alpha.getbbox()
    assert np.mean(alpha.crop(alpha.getbbox())) / 255 == pytest.approx(np.pi / 4, abs=0.02)
    return np.array([right - left, bottom - top]) * 600 / alpha.width


def test_the_page_shades_each_specimen_and_hides_the_far_landmarks(study, visit, tmp_path):
    tab = visit(explorer_alone(study, tmp_path))
    for name, axes in zip("ae", AXES[[0, -1]], strict=True):
        tab.fill("#find", name)
        assert_allclose(covered(tab), np.ptp(drawn(tab), axis=0)[0] * axes[:2] / axes[0], rtol=0.03)
    tab.click("#views button >> nth=1")
    assert np.divide(*covered(tab)) == pytest.approx(3.4, rel=0.05)
    with tab.expect_download() as saved:
        tab.click("#save-shape")
    assert ElementTree.parse(saved.value.path()).getroot()[0].get("href").startswith("data:image")
    assert len(drawn(tab)) < 8
    tab.uncheck("#show-surface")
    assert len(drawn(tab)) == 8 and not tab.is_visible("#surface")


def test_meshes_that_correspond_are_their_own_surface(visit, tmp_path):
    study = js.analyze(js.Landmarks(BALL * AXES[:, None], faces=FACES), metric="procrustes")
    tab = visit(explorer_alone(study, tmp_path))
    assert np.divide(*covered(tab)) == pytest.approx(1.5, rel=0.02)
    assert not len(study.lines) and not tab.is_checked("#show-points")


def test_a_folder_of_masks_is_studied_through_an_atlas(verb, monkeypatch):
    monkeypatch.setattr("jaxshoot.registration.atlases.ROUNDS", 0)
    Path("masks").mkdir()
    y, x = np.indices((60, 100)) - np.reshape([30, 50], (2, 1, 1))
    for length in (28, 30, 40, 42):
        egg = np.hypot(x / length, y / (20 + x / 8)) < 1
        Image.fromarray((3 * egg + 5 * (x > 47)).astype(np.uint8)).save(f"masks/{length}.png")
    command = "analyze", "masks", "--metric", "procrustes", "--slide"
    assert "--label" in verb(*command).stderr
    result = verb(*command, "--label", "3")
    assert result.exit_code == 0 and "63, slid along 1 curve" in result.stdout
    table = rows("masks-analysis/specimens.csv")
    assert [(row["specimen"], row["cluster"]) for row in table][1:3] == [
        ("30.png", "1"),
        ("40.png", "2"),
    ]
