import json
import pickle
import warnings
from dataclasses import replace

import matplotlib.figure
import numpy as np
import pytest
from scipy.spatial import KDTree

import jaxshoot as js
from jaxshoot.registration import fitting
from tests import oracle
from tests.files import FOLDER
from tests.registration.examples import bent, cut, gap, jacobians, leaf, leaf_at, pebble, subdivided

TURN = np.array([[-0.6, 0.8], [-0.8, -0.6]])
MARKS = leaf(8)
# Of the leaf, roughly.
RADIUS = 1.2


def posed(points):
    return 30 * bent(points) @ TURN + [500, -20]


@pytest.fixture(scope="module")
def fit():
    return js.register(leaf(), posed(leaf(301, start=1)[::-1]), outline=True)


def test_a_bent_outline_is_fitted_and_the_gap_is_true(fit):
    warped = np.concatenate([fit.warp(part) for part in np.split(leaf(120 * 25), 25)])
    assert fit.converged
    assert not fit.doubts
    assert gap(warped, posed(leaf(20_000))) < 0.003 * 30 * RADIUS
    # A smooth outline hardly says how far its points have slid along it.
    assert np.linalg.norm(fit.transfer(MARKS) - posed(MARKS), axis=1).mean() < 0.15 * 30 * RADIUS
    assert jacobians(fit, leaf(40)).min() > 0.3


def test_the_gap_of_a_poor_fit_is_the_mean_distance_both_ways():
    """With so wide a kernel, space can hardly bend."""
    target = leaf(500) * [1, 0.6]
    with pytest.warns(UserWarning, match="The fit is poor"):
        poor = js.register(leaf(500), target, outline=True, align=False, kernel=js.Conical(3e4))
    warped = np.concatenate([poor.warp(part) for part in np.split(leaf(2400), 20)])
    assert poor.gap == pytest.approx(gap(warped, leaf(2400) * [1, 0.6]), rel=0.1)
    assert poor.alignment is None


def test_the_warp_is_the_flow_of_the_papers_equations(fit):
    start, kernel = np.asarray(fit.geodesic.source), oracle.conical(float(fit.kernel.alpha))
    moved = oracle.flow(start, fit.momenta, kernel, points=fit.alignment.apply(leaf()), rtol=1e-6)[
        2
    ]
    np.testing.assert_allclose(fit.warp(leaf()), moved, atol=2e-4 * 30)
    assert fit.energy == pytest.approx(2 * oracle.hamiltonian(start, fit.momenta, kernel))
    np.testing.assert_allclose(fit.unwarp(moved), leaf(), atol=3e-4)


def test_the_sampling_and_the_units_do_not_matter(fit):
    uneven = 2 * np.pi * np.linspace(0, 1, 400, endpoint=False) ** 1.7
    other = js.register(leaf_at(uneven) * 1e-6, posed(leaf(90)) * 1e3, outline=True)
    np.testing.assert_allclose(other.transfer(MARKS * 1e-6) / 1e3, fit.transfer(MARKS), atol=0.5)
    assert other.distance / 1e3 == pytest.approx(float(fit.distance), rel=0.05)


def test_a_cloud_does_as_an_outline(fit):
    cloud = js.register(leaf(), np.random.default_rng(0).permutation(posed(leaf(301))))
    np.testing.assert_allclose(cloud.transfer(MARKS), fit.transfer(MARKS), atol=1)


def test_the_ends_of_open_outlines_meet():
    source, target = leaf_at(np.linspace(0, 4, 50)), posed(leaf_at(np.linspace(4, 0, 83)))
    found = js.register(source, target, outline=True, closed=False).transfer(source[[0, -1]])
    np.testing.assert_allclose(found, target[[-1, 0]], atol=0.03 * 30)


def test_known_landmarks_guide_the_warp():
    """They slide along the outline, which nothing else would make them do."""
    t = np.array([0, 1.5, 3, 4.5])
    here, there = leaf_at(t), leaf_at(t + np.array([0.15, -0.15, 0.15, np.nan]))
    guided = js.register(leaf(), leaf(90), outline=True, landmarks=(here, there))
    assert guided.converged
    np.testing.assert_allclose(guided.warp(here)[:3], there[:3], atol=0.01)


def test_transfer_keeps_names_and_missing_landmarks(fit):
    marks = js.Landmarks(np.r_[MARKS[:2], [[np.nan] * 2]], landmark_names=["a", "b", "c"])
    moved = fit.transfer(marks)
    assert moved.landmark_names == ("a", "b", "c")
    np.testing.assert_allclose(moved.points[0, :2], fit.transfer(MARKS)[:2], atol=0.01)
    assert np.isnan(moved.points[0, 2]).all()


def test_landmarks_in_the_other_space_are_turned():
    shapes = (js.Landmarks(points, space="LPS") for points in (leaf(), leaf(90) + 3))
    moved = js.register(*shapes, outline=True).transfer(js.Landmarks(-MARKS, space="RAS"))
    assert moved.space == "RAS"
    np.testing.assert_allclose(moved.points[0], -(MARKS + 3), atol=0.02)


def test_an_image_follows_the_outline():
    found = js.register(8 * leaf() + 16, 8 * leaf(90) + [19, 16], outline=True)
    ramp = np.tile(np.arange(36.0), (32, 1))
    np.testing.assert_allclose(found.warp_image(ramp)[12:20, 15:23], ramp[12:20, 12:20], atol=0.3)


def test_a_fit_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(fitting, "SETTLED", 0)
    with pytest.warns(js.ConvergenceWarning, match="has not settled"):
        unsettled = js.register(leaf(), bent(leaf()), outline=True)
    assert "NOT converged" in repr(unsettled)


def test_a_saved_registration_warps_to_the_same_bits(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    for again in (js.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(again.warp(leaf()), fit.warp(leaf()))
        np.testing.assert_array_equal(again.transfer(MARKS), fit.transfer(MARKS))
        assert repr(again) == repr(fit)


@pytest.mark.parametrize(
    "change", [{"source_cells": [[0, 999]]}, {"target_kind": "x"}, {"gap": "x"}]
)
def test_a_damaged_file_is_refused(change, tmp_path):
    with np.load(FOLDER / "registration-v1.npz") as stored:
        np.savez(tmp_path / "fit.npz", **{**stored, **change})
    with pytest.raises(js.InputError, match="damaged"):
        js.load(tmp_path / "fit.npz")


def test_version_1_still_opens():
    """It is of leaf(30) onto 2 * bent(leaf(40)) + 5. The oracle follows the file's own fields."""
    with np.load(FOLDER / "registration-v1.npz") as file:
        placed = file["scale"] * MARKS @ file["rotation"] + file["translation"]
        kernel = oracle.conical(json.loads(str(file["kernel"]))["alpha"])
        start = file["control_points"] + file["centre"]
        expected = oracle.flow(start, file["momenta"], kernel, points=placed, rtol=1e-6)[2]
    old = js.load(FOLDER / "registration-v1.npz")
    np.testing.assert_allclose(old.warp(MARKS), expected, atol=1e-3)
    np.testing.assert_allclose(old.transfer(MARKS), expected, atol=0.05)


def test_the_picture_of_an_outline(fit):
    ax = js.plot.fit(fit, ax=matplotlib.figure.Figure().add_subplot())
    target, warped = (np.concatenate(lines.get_segments()) for lines in ax.collections)
    assert gap(target, warped) < 0.5
    assert "NOT" in js.plot.fit(replace(fit, converged=False), ax=ax).get_title()


@pytest.fixture(scope="module")
def few_points():
    """Surfaces get the control points of a curve, which is 15 times less work."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxshoot.registration.register.ON_A_SURFACE", 256)
        yield


def test_a_bent_surface_is_fitted(few_points):
    source, target = pebble(), pebble(2200)
    found = js.register(source, target.with_points(bent(target.points)[..., [1, 2, 0]]))
    assert found.converged
    some = source.points[0, ::25]
    dense = bent(subdivided(target, 3).points[0])[:, [1, 2, 0]]
    assert KDTree(dense).query(found.warp(some))[0].mean() < 0.015
    assert found.relative_gap < 0.01
    assert jacobians(found, some[::4]).min() > 0.3


def test_a_broken_surface_is_fitted_where_it_is_and_gives_itself_away(few_points):
    whole = pebble()
    broken = cut(whole, whole.points[0, :, 0] < 1.2)
    with pytest.warns(UserWarning, match="lacks a part: .* of the source is far"):
        found = js.register(whole, broken, align=False)
    kept = broken.points[0, ::25]
    assert np.linalg.norm(found.transfer(kept) - kept, axis=1).mean() < 0.07  # spacing 0.22
    with pytest.warns(UserWarning, match="no place for 1 landmark.*: 2\\."):
        found.transfer([kept[0], [2.4, 0, 0]])
    ax = js.plot.fit(found, ax=matplotlib.figure.Figure().add_subplot(projection="3d"))
    assert len(ax.collections[0].get_facecolor()) == len(whole.faces)


def test_public_outlines(public_data):
    """The authors' landmarks are nearer to ours than to the closest points."""
    outlines, marks = (
        [one.points[0] for one in js.read_each(public_data / f"outlines/hammer-{name}.csv")]
        for name in ("outlines", "landmarks")
    )
    ours, closest = [], []
    for outline, theirs in zip(outlines[1:6], marks[1:6], strict=True):
        pose = js.align(marks[0], theirs)
        found = js.register(pose.apply(outlines[0]), outline, outline=True, align=False)
        ours.append(found.transfer(pose.points) - theirs)
        dense = js.resample(outline, 3000)
        closest.append(dense[KDTree(dense).query(pose.points)[1]] - theirs)
    assert np.linalg.norm(ours, axis=2).mean() < 0.75 * np.linalg.norm(closest, axis=2).mean()


def test_a_landmark_inside_the_outline_stays_inside(fit):
    eye = np.array([[0.2, 0.1]])
    found = fit.transfer(np.r_[eye, MARKS[:7]])
    np.testing.assert_allclose(found[0], fit.warp(np.r_[eye, MARKS[:7]])[0])
    assert np.linalg.norm(found[0] - posed(eye)) < 0.15 * 30 * RADIUS


def test_a_symmetric_shape_keeps_the_least_turn():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    source, target = js.shapes.ellipse(80, 3, 1), js.shapes.ellipse(67, 3, 1.3) @ turn
    with pytest.warns(UserWarning, match="Two poses .* turned by 180°"):
        found = js.register(source, target, outline=True)
    np.testing.assert_allclose(found.alignment.rotation, turn, atol=0.02)


def test_of_tied_poses_the_shortest_geodesic_is_taken(public_data):
    outlines, marks = (
        [one.points[0] for one in js.read_each(public_data / f"horseshoes/horseshoe-{name}.csv")]
        for name in ("outlines", "landmarks")
    )
    for turn in (TURN, -TURN):
        found = js.register(outlines[2] @ turn, outlines[9], outline=True)
        assert np.linalg.norm(found.transfer(marks[2] @ turn) - marks[9], axis=1).mean() < 0.1


@pytest.mark.parametrize("kind", ["outline", "solid cloud"])
def test_known_pairs_are_not_outvoted(kind, tmp_path, few_points):
    random = np.random.default_rng(0)

    def drawn(count):
        t = 2 * np.pi * (np.arange(count) + random.uniform(size=count)) / count
        return leaf_at(t) * (1 if kind == "outline" else random.uniform(size=(count, 1)) ** 0.5)

    def moved(points):
        return (points + bent(points)) / 2 @ TURN

    known, others = drawn(12), drawn(120)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit is poor")  # a sparse cloud has ragged edges
        shapes, pairs = (drawn(300), moved(drawn(300))), (known, moved(known))
        found = js.register(*shapes, landmarks=pairs, outline=kind == "outline")
    found.save(tmp_path / "fit.npz")
    alone = js.match(*pairs, align=True).warp(others)
    for points in (found.warp(others), js.load(tmp_path / "fit.npz").transfer(others)):
        errors = [np.linalg.norm(x - moved(others), axis=1).mean() for x in (points, alone)]
        assert errors[0] < (0.8 if kind == "outline" else 1.1) * errors[1]
