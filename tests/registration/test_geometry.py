"""The parts that need no flow: cells, samples, tidying and the pose."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import jaxshoot as js
from jaxshoot.registration import cells, tidying
from jaxshoot.registration.pose import Known, find_poses
from tests.registration.examples import cut, leaf, pebble, subdivided

PEBBLE = pebble()
POINTS = PEBBLE.points[0]
RANDOM = np.random.default_rng


def shape(given, outline=False, closed=True):
    return tidying.as_shape("It", given, outline, closed)


def pose(source, target, known=None, scale=True, reflect=False):
    known = Known(*(known or [source.vertices[:0]] * 2))
    count = 256 if source.dim == 2 else 1000
    poses, doubts = find_poses(source, target, count, known, scale, reflect)
    return poses.pick(0), doubts + ["tied"] * (len(poses.scale) > 1)


@pytest.mark.parametrize("corners", [2, 3])
def test_the_closest_point_of_a_cell_is_that_of_a_fine_grid_on_it(corners):
    cell, points = RANDOM(0).normal(size=(40, corners, 3)), RANDOM(1).normal(size=(40, 3))
    cell[0, 1] = cell[0, 0]
    weights = np.indices([101] * (corners - 1)).reshape(corners - 1, -1).T / 100
    weights = np.c_[weights, 1 - weights.sum(1)][weights.sum(1) <= 1]
    by_grid = np.linalg.norm(weights @ cell - points[:, None], axis=2).min(axis=1)
    found = np.linalg.norm(cells.closest_on(cell, points) - points, axis=1)
    assert (found <= by_grid + 1e-12).all()
    assert (found >= by_grid - 0.01).all()


def test_a_box_of_eight_vertices_is_its_faces():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * 2.0 - 1
    quads = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
    box = shape(js.Landmarks(corners, faces=quads))
    assert box.radius == pytest.approx(np.sqrt(5 / 3), rel=0.01)
    outside = np.c_[np.full(50, 1.3), RANDOM(0).uniform(-0.9, 0.9, (50, 2))]
    np.testing.assert_allclose(box.closest(outside), np.clip(outside, -1, 1), atol=1e-12)
    assert not box.is_open


def test_winding_and_repeated_vertices_do_not_change_a_mesh():
    rewound = js.Landmarks(POINTS, faces=RANDOM(0).permuted(PEBBLE.faces, axis=1))
    np.testing.assert_array_equal(shape(rewound).scattered, shape(PEBBLE).scattered)
    loose = POINTS[PEBBLE.faces].reshape(-1, 3)
    soup = shape(js.Landmarks(loose, faces=np.arange(len(loose)).reshape(-1, 3)))
    assert len(soup.vertices) == len(POINTS)
    assert not soup.is_open


def test_a_cloud_is_sampled_evenly_however_it_was_scanned():
    fine = subdivided(PEBBLE).points[0]
    uneven = np.r_[POINTS[POINTS[:, 0] < 0], fine[fine[:, 0] >= 0]]
    cloud, mesh = shape(uneven), shape(PEBBLE)
    shares = [np.mean(one.samples(1000).points[:, 0] < 0) for one in (cloud, mesh)]
    assert shares[0] == pytest.approx(shares[1], abs=0.03)
    assert mesh.distances(cloud.scattered).mean() < 0.002
    assert not cloud.is_open


def test_shuffled_points_of_a_curve_are_joined_up():
    cloud = shape(RANDOM(0).permutation(leaf(60)))
    assert cloud.is_curve
    assert shape(leaf(60), outline=True).distances(cloud.scattered).max() < 1e-9


def test_the_rim_of_a_broken_mesh_and_of_its_points_is_at_the_break():
    broken = cut(PEBBLE, POINTS[:, 0] < 1)
    for given in (broken, broken.points[0]):
        assert shape(given).is_open
        assert shape(given).rim[:, 0].min() > 0.7


def test_a_pinhole_is_no_break():
    assert not shape(js.Landmarks(POINTS, faces=PEBBLE.faces[1:])).is_open


def test_a_large_mesh_is_coarsened_and_stays_closed_and_in_place():
    coarse = tidying.thinned(shape(subdivided(PEBBLE, 2)), 5000)
    assert 2000 < len(coarse.vertices) <= 5000
    assert shape(PEBBLE).distances(coarse.scattered).mean() < 0.002
    assert not coarse.samples(1000).on_rim.any()


def test_stray_fragments_and_gaps_are_left_out_with_a_warning():
    far = js.Landmarks(
        np.r_[POINTS, POINTS / 6 + 40], faces=np.r_[PEBBLE.faces, PEBBLE.faces + 1500]
    )
    for given in (far, np.r_[POINTS, RANDOM(0).normal(size=(20, 3)) * 30]):
        with pytest.warns(UserWarning, match="stray fragments"):
            assert KDTree(POINTS).query(shape(given).vertices)[0].max() == 0
    holed = POINTS.copy()
    holed[::500, 1] = np.nan
    with pytest.warns(UserWarning, match="3 of 1,500 points that are not finite"):
        assert len(shape(PEBBLE.with_points(holed)).vertices) == 1497


def test_two_large_pieces_are_both_kept():
    faces = np.r_[PEBBLE.faces, PEBBLE.faces + 1500]
    assert len(shape(js.Landmarks(np.r_[POINTS, POINTS / 2 + 5], faces=faces)).vertices) == 3000


@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        (np.empty((0, 3)), PEBBLE, {}, "source is empty"),
        (PEBBLE, POINTS * np.nan, {}, "leaves no shape"),
        (PEBBLE, np.ones((9, 3)), {}, "single point"),
        (PEBBLE, PEBBLE.with_points(POINTS * [1, 0, 0]), {}, "no area"),
        (PEBBLE, PEBBLE.with_points(POINTS * [1, 1, 0]), {}, "target is flat"),
        (leaf() * [1, 0], leaf(), {"outline": True}, "source is flat"),
        (leaf(), PEBBLE, {}, "2-D. The target is in 3-D"),
        (leaf().T, leaf(), {}, "point in each row"),
        ([leaf(), leaf()], leaf(), {}, "holds 2 specimens"),
        (PEBBLE, PEBBLE, {"outline": True}, "not an outline"),
        (leaf(), leaf(), {"landmarks": leaf(5)}, "must be a pair"),
        (leaf(), leaf(), {"landmarks": (leaf(5), leaf(6))}, "the same landmarks"),
        (leaf(), leaf() + 9, {"landmarks": (leaf(5) + 9, leaf(5))}, "source's landmarks are not"),
        (leaf(), leaf(), {"align": False, "reflect": True}, "how to align"),
        (leaf(), leaf(), {"align": False, "kernel": 0.5}, "kernel must be"),
    ],
)
def test_bad_input(source, target, options, message):
    with pytest.raises(js.InputError, match=message):
        js.register(source, target, **options)


@pytest.mark.parametrize("seed", range(2))
def test_the_pose_of_a_surface_is_found_from_any_turn(seed):
    turn = Rotation.random(rng=seed).as_matrix()
    other = pebble(900)
    found, doubts = pose(shape(PEBBLE), shape(other.with_points(other.points @ turn * 50 + 7)))
    assert np.abs(found.apply(POINTS) - (POINTS @ turn * 50 + 7)).max() < 0.05 * 50
    assert not doubts


def test_a_mirror_image_is_noticed_and_is_taken_if_allowed():
    source, target = shape(leaf(), outline=True), shape(leaf(77) * [-1, 1], outline=True)
    found, doubts = pose(source, target)
    assert not found.is_mirrored
    assert "looks mirrored" in doubts[0]
    found, doubts = pose(source, target, reflect=True)
    np.testing.assert_allclose(found.rotation, np.diag([-1, 1]), atol=0.01)
    assert not doubts


def test_a_symmetric_shape_is_turned_least_until_one_landmark_settles_it():
    ellipse = js.shapes.ellipse(80, 3, 1)
    source, target = shape(ellipse, outline=True), shape(ellipse + 4, outline=True)
    found, doubts = pose(source, target)
    np.testing.assert_allclose(found.rotation, np.eye(2), atol=0.01)
    assert doubts == ["tied"]
    found, doubts = pose(source, target, known=(ellipse[:1], 4 - ellipse[:1]))
    np.testing.assert_allclose(found.rotation, -np.eye(2), atol=0.01)
    assert not doubts


def test_the_size_can_be_kept():
    source, target = shape(leaf(), outline=True), shape(1.1 * leaf(), outline=True)
    assert pose(source, target, scale=False)[0].scale == 1
    assert pose(source, target)[0].scale == pytest.approx(1.1, rel=0.01)
