"""Semilandmarks on curves that are known exactly, and on geomorph's hummingbirds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.stats import special_ortho_group

import jaxshoot as js

CRITERIA = ("geodesic", "procrustes")
COUNT = 16


def bean(angles, dim=2):
    axes = 2 * np.cos(angles) + 0.3 * np.cos(2 * angles), np.sin(angles), np.sin(2 * angles) / 2
    return np.stack(axes[:dim], axis=-1)


def spaced(closed=False, dim=2):
    """Ten samplings of one curve."""
    rng, even = np.random.default_rng(0), np.linspace(0, 1, COUNT + closed)
    shares = even ** rng.uniform(0.8, 1.2, (10, 1))
    shares[:, 1:-1] += rng.uniform(-0.2, 0.2, (10, len(even) - 2)) / COUNT
    angles = shares[:, :COUNT] * (2 * np.pi if closed else 3)
    return bean(angles, dim), [[*range(COUNT), *[0] * closed]]


def sum_of_squares(shapes):
    aligned = js.align(shapes)
    return np.nansum((aligned.points - np.nanmean(aligned.points, axis=0)) ** 2) / np.sum(
        aligned.reference**2
    )


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("closed", [False, True])
def test_spacing_goes_and_the_points_stay_on_the_curve_in_order(closed, dim, criterion):
    shapes, curves = spaced(closed, dim)
    slid = js.slide(shapes, curves, criterion=criterion).points
    assert sum_of_squares(slid) < 0.005 * sum_of_squares(shapes)
    assert_array_equal(slid[:, [0, curves[0][-1]]], shapes[:, [0, curves[0][-1]]])
    off, along = KDTree(bean(np.linspace(0, 2 * np.pi, 20_000, endpoint=False), dim)).query(slid)
    assert off.max() < 0.04 and (np.diff(along) > 0).all()


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_slider_ends_where_the_criterion_is_least(criterion):
    """Landmark 1 lies between 0 and 2 on a straight line, and landmark 3 is near it."""
    base = np.array([[0, 0], [1, 0], [2, 0], [1, 0.2], [2, 2], [0, 2]], float)
    shapes = np.array([base, base])
    shapes[:, 3, 0] += [0.05, -0.05]
    slid = js.slide(shapes, [[0, 1, 2]], criterion=criterion).points
    mean = js.align(slid).reference
    gram = np.exp(-cdist(mean, mean) / (np.sqrt(mean.var(axis=0).sum()) / 2))

    def cost(x):
        gap = js.align(np.insert(shapes[0, [0, 2, 3, 4, 5]], 1, [x, 0], axis=0), mean).points - mean
        return np.sum(gap * (np.linalg.solve(gram, gap) if criterion == "geodesic" else gap))

    assert_allclose(slid[0, 1], [minimize_scalar(cost, bounds=(0, 2)).x, 0], atol=5e-4)
    assert (slid[0, 1, 0] > 1.03) == (criterion == "geodesic")


def test_each_specimen_keeps_its_own_frame_names_and_labels():
    shapes, curves = spaced(dim=3)
    shapes *= np.random.default_rng(1).uniform(0.9, 1.1, (10, 1, 3))
    turns = special_ortho_group.rvs(3, 10, 0) * np.linspace(-900, 1000, 10)[:, None, None]
    given = js.Landmarks(
        shapes @ turns + 5, list("abcdefghij"), labels={"k": range(10)}, curves=curves
    )
    slid = js.slide(given)
    assert (slid.names, slid.labels, slid.curves) == (given.names, given.labels, given.curves)
    assert_allclose(
        (slid.points - 5) @ np.linalg.inv(turns), js.slide(shapes, curves).points, atol=1e-6
    )
    assert js.slide(js.align(given)).names == given.names


@pytest.mark.parametrize("criterion", CRITERIA)
def test_straight_sides_stay_straight_and_corners_sharp(criterion):
    rng = np.random.default_rng(0)
    along = np.arange(-4, 5) + rng.uniform(-0.4, 0.4, (6, 9)) * (np.arange(9) % 4 != 0)
    shapes = np.stack([np.minimum(along, 0), np.maximum(along, 0)], axis=-1)
    slid = js.slide(shapes, range(9), criterion=criterion).points
    assert np.abs(slid).min(axis=2).max() < 1e-12 and np.ptp(slid, axis=0).max() < 1e-3


@pytest.mark.parametrize("criterion", CRITERIA)
def test_order_holds_where_the_criterion_would_break_it(criterion):
    shapes = spaced()[0] + np.random.default_rng(0).normal(0, 0.3, (10, COUNT, 2))
    shapes[:, :8] = np.c_[np.linspace(0, 0.1, 8), np.zeros(8)]
    shapes[:, 0, 0] = -np.linspace(0.01, 2, 10)
    shapes[:, 8:, 0] += np.linspace(3, -3, 10)[:, None]
    slid = js.slide(shapes, [range(8)], criterion=criterion).points
    assert (np.diff(slid[:, :8, 0]) > 0).all() and sum_of_squares(slid) < sum_of_squares(shapes)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("closed", [False, True])
def test_missing_and_coincident_points_do_no_harm(closed, criterion):
    whole, curves = spaced(closed)
    shapes = whole.copy()
    shapes[0, 5] = shapes[1, 0] = shapes[2, -1] = shapes[3] = shapes[4, 1:] = np.nan
    shapes[5, 7], shapes[6, 1] = shapes[5, 8], shapes[6, 0]
    slid = js.slide(shapes, curves, criterion=criterion).points
    assert_array_equal(np.isnan(slid), np.isnan(shapes))
    assert sum_of_squares(slid) < 0.01 * sum_of_squares(whole)
    assert min(pdist(slid[5]).min(), pdist(slid[6]).min()) > 0.05


@pytest.mark.parametrize("criterion", CRITERIA)
def test_landmarks_that_always_coincide_stay_together(criterion):
    shapes = spaced()[0][:, [*range(5), *range(4, COUNT), 9]]
    slid = js.slide(shapes, [range(COUNT + 1)], criterion=criterion).points
    assert_array_equal(slid[:, 4], slid[:, 5])
    assert_array_equal(slid[:, [10, -1]], shapes[:, [10, -1]])
    assert np.abs(slid[:, 4] - shapes[:, 4]).max() > 0.05


def test_a_landmark_of_two_curves_stays():
    shapes = spaced()[0]
    slid = js.slide(shapes, [range(9), range(6, COUNT)]).points
    assert np.flatnonzero((slid == shapes).all(axis=(0, 2))).tolist() == [0, 6, 7, 8, 15]


def test_geomorphs_table_in_each_form(tmp_path):
    shapes, curves = spaced()
    rows = [[k, k + 1, k + 2][:: (-1) ** k] for k in np.random.default_rng(0).permutation(14) + 1]
    frame = pd.DataFrame(rows, columns=["before", "slide", "after"])
    frame.to_csv(tmp_path / "plain.csv", index=False)
    frame.to_csv(tmp_path / "row-names.csv")
    frame.to_excel(tmp_path / "sheet.xlsx", index=False)
    np.savetxt(tmp_path / "bare.txt", rows)
    expected = js.slide(shapes, curves).points
    for table in (*tmp_path.iterdir(), frame, rows, np.array(rows) - 1):
        assert_allclose(js.slide(shapes, table).points, expected, atol=1e-8)
    with pytest.warns(UserWarning, match="counted from 1"):
        assert js.slide(shapes, [[2, 3, 4], [3, 4, 5]]).curves == ((1, 2, 3, 4),)
    with pytest.warns(UserWarning, match=r"slider\(s\) 2, which therefore stay"):
        js.slide(shapes, [[1, 2, 3], [2, 15, 16]])


def test_in_a_ring_of_the_table_every_point_slides():
    starts = np.linspace(-0.15, 0.15, 6)[:, None]
    shapes = bean(starts + np.linspace(0, 2 * np.pi, COUNT, endpoint=False))
    slid = js.slide(shapes, [np.arange(k, k + 3) % COUNT + 1 for k in range(COUNT)])
    assert sum_of_squares(slid) < 0.02 * sum_of_squares(shapes)


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (None, "state no curves"),
        ([[0, 1, 2, 16]], "no landmark 16 among 16"),
        ([[0, 1.5, 3]], "whole numbers"),
        (3, "whole numbers"),
        ([[0, 1]], "No landmark can slide"),
        ([], "No landmark can slide"),
        ([[1, 2, 3], [2, 3, 16], [1, 2, 4]], "landmark 2 .* the same two"),
        ("before,slide,after\n1,2,3\n0,1,2\n", "line 3 is not three of the landmarks 1 to 16"),
        ("before,slide,after\n", "no semilandmarks"),
    ],
)
def test_curves_that_cannot_be_used(curves, message, tmp_path):
    if isinstance(curves, str):
        (tmp_path / "table.csv").write_text(curves)
        curves = tmp_path / "table.csv"
    with pytest.raises(js.InputError, match=message):
        js.slide(spaced()[0], curves)


def test_the_hummingbirds(public_data):
    folder = public_data / "geomorph"
    birds, theirs = (js.read(folder / f"hummingbirds{end}.csv") for end in ("", "-slid"))
    slid = [js.slide(birds, folder / "hummingbirds-sliders.csv", criterion=c) for c in CRITERIA]
    assert_allclose(sum_of_squares(birds), 0.167, atol=5e-4)
    assert sum_of_squares(slid[1]) < sum_of_squares(slid[0]) < sum_of_squares(theirs) < 0.05
    assert_array_equal(slid[0].points[:, :10], birds.points[:, :10])
