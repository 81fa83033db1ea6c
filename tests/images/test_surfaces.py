"""`surface`, against the formulas of balls and discs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

import jaxshoot as js
from jaxshoot.images import surfaces

SIZE = 40


def reach(*centre, size=SIZE):
    """Each pixel's distance from a centre that is given as x, y and perhaps z."""
    return np.linalg.norm(np.indices((size,) * len(centre))[::-1].T - np.array(centre), axis=-1).T


def volume(shape):
    """Positive if the faces look outwards. Each edge must have a face on both its sides."""
    points = shape.points[0]
    if shape.faces is None:
        return sum(np.linalg.det(points[np.c_[c[:-1], c[1:]]]).sum() for c in shape.curves) / 2
    edges = np.stack([shape.faces, np.roll(shape.faces, 1, axis=1)], axis=-1).reshape(-1, 2)
    assert set(map(tuple, edges)) == set(map(tuple, edges[:, ::-1]))
    return np.linalg.det(points[shape.faces]).sum() / 6


@pytest.mark.parametrize("flip", [1, -1])
def test_a_ball_lies_where_its_image_says(flip):
    affine, centre = np.eye(4), [17.3, 20.1, 22.6]
    affine[:3, :3] = Rotation.from_rotvec([0.3, 1, 0.5]).as_matrix() * [0.5 * flip, 0.8, 2.5]
    affine[:3, 3] = [100, -1400, 7]
    found = js.surface(js.Image(reach(*centre) < 12, affine, "LPS"))
    indices = (found.points[0] - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T
    assert found.space == "LPS"
    assert_allclose(np.linalg.norm(indices - centre, axis=1), 12, atol=0.5)
    assert volume(found) == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.02)


DISC = reach(17, 21) < 12
PICTURES = {
    "bytes": DISC * np.uint8(255),
    "dark on bright": ~DISC,
    "colours": np.where(DISC[..., None], [200, 30, 30], [255, 255, 255]).astype(np.uint8),
    "opacity": np.dstack([np.zeros((SIZE, SIZE, 3)), DISC]),
    "soft edge": np.rint(255 * gaussian_filter(DISC * 1.0, 0.8)).astype(np.uint8),
    "noise": 900 * gaussian_filter(DISC * 1.0, 1)
    + np.random.default_rng(0).normal(0, 30, (40, 40)),
    "unknown outside": np.where(DISC, 3.0, np.nan),
    "one slice": js.Image(DISC[None], np.eye(4)),
}


@pytest.mark.parametrize("picture", PICTURES.values(), ids=list(PICTURES))
def test_a_disc_is_found_however_it_is_drawn(picture):
    found = js.surface(picture)
    assert len(found.curves) == 1
    assert_allclose(np.linalg.norm(found.points[0] - [17, 21], axis=1), 12, atol=0.6)
    assert volume(found) == pytest.approx(DISC.sum(), rel=0.03)


@pytest.mark.parametrize(("sign", "level"), [(1, 9), (-1, -11.5)])
def test_a_scan_is_cut_at_its_level(sign, level):
    found = js.surface(sign * reach(20, 20, 20), level)
    assert_allclose(np.linalg.norm(found.points[0] - 20, axis=1), abs(level), atol=0.02)
    assert volume(found) > 0


def test_one_of_several_labels_must_be_named():
    labels = 2 * (reach(10, 10, 10) < 6) + 70 * (reach(28, 28, 28) < 8)
    with pytest.raises(js.InputError, match=r"several labels. Its values are 0, 2, 70.*--label 70"):
        js.surface(labels)
    for found in (js.surface(labels, label=2), js.surface(labels, 2)):
        assert_allclose(found.points[0].mean(axis=0), 10, atol=0.01)
    assert volume(js.surface(labels, 0.5)) == pytest.approx(np.count_nonzero(labels), rel=0.05)
    with pytest.raises(js.InputError, match="No pixel has the label 3"):
        js.surface(labels, label=3)
    cells = np.kron(np.arange(100).reshape(10, 10) + 1, np.pad(np.ones((8, 8), int), 1))
    with pytest.raises(js.InputError, match="several labels"):
        js.surface(cells)


@pytest.mark.parametrize(
    ("image", "level", "message"),
    [
        (np.zeros((9, 9, 9), bool), None, "empty: every pixel is 0"),
        (np.ones((9, 9)), 0.5, "empty: every pixel is 1"),
        (np.full((9, 9), np.nan), None, "empty"),
        (DISC, 2, "values go from 0 to 1"),
        (DISC, "high", "must be one number"),
        (np.zeros((9, 9, 9, 2)), None, "2 channels"),
    ],
)
def test_what_has_no_surface_is_refused(image, level, message):
    with pytest.raises(js.InputError, match=message):
        js.surface(image, level)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_shape_is_closed_at_the_border(dim):
    cut = reach(*[3, 36, 20][:dim]) < 14
    with pytest.warns(UserWarning, match="reaches the border"):
        found = js.surface(cut)
    assert volume(found) == pytest.approx(cut.sum(), rel=0.03)
    assert found.points[0, :, 0].min() == -0.5
    cropped = reach(*[12] * dim, size=25) < 12.2
    assert volume(js.surface(cropped)) == pytest.approx(cropped.sum(), rel=0.03)


@pytest.mark.parametrize("dim", [2, 3])
def test_pieces_and_holes_are_kept_and_specks_are_not(dim):
    shell = abs(reach(*[24] * dim, size=60) - 14) < 7
    mask = shell | (reach(*[50] * dim, size=60) < 6)
    found = js.surface(mask)
    assert volume(found) == pytest.approx(mask.sum(), rel=0.02)
    mask[(2,) * dim] = True
    assert js.surface(mask).points.shape == found.points.shape


def test_a_sheet_one_voxel_thick_is_not_smoothed_away():
    mask = np.zeros((9, 20, 20), bool)
    mask[4, 3:17, 3:17] = True
    assert 0.4 * mask.sum() < volume(js.surface(mask)) <= mask.sum()


def test_a_very_large_surface_is_coarser_but_in_its_place(monkeypatch):
    monkeypatch.setattr(surfaces, "MOST_VERTICES", 2000)
    with pytest.warns(UserWarning, match="2 times as wide"):
        found = js.surface(reach(19, 20, 21) < 15)
    assert found.points.shape[1] <= 2000
    assert_allclose(np.linalg.norm(found.points[0] - [19, 20, 21], axis=1), 15, atol=0.5)


def test_a_mask_that_is_cropped_tightly_is_not_inverted():
    mask = np.ones((40, 60), bool)
    mask[:3, :3] = mask[-3:, -3:] = False
    with pytest.warns(UserWarning, match="border"):
        assert len(js.surface(mask).curves) == 1


def test_one_transparent_pixel_does_not_make_opacity_the_picture():
    opacity = np.ones(DISC.shape)
    opacity[0, 0] = 0
    found = js.surface(js.Image(np.dstack([DISC, DISC, DISC, opacity]), np.eye(3)))
    np.testing.assert_allclose(found.points, js.surface(DISC).points)
