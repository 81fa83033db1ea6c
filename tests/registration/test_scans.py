"""Masks as input."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Polygon
from numpy.testing import assert_allclose

import jaxshoot as js
from jaxshoot.registration import scans
from tests.registration.examples import leaf

MARKS = leaf(6)


def mask(outline, step=0.03, space=None):
    """An image of the outline, with its own spacing and origin."""
    corner = outline.min(axis=0) - 5 * step
    places = np.indices((np.ptp(outline, axis=0) / step + 11).astype(int)).T * step + corner
    inside = Polygon(outline).contains_points(places.reshape(-1, 2)).reshape(places.shape[:2])
    affine = np.diag([step, step, 1])
    affine[:2, 2] = corner
    return js.Image(inside.astype(np.uint8), affine, space)


def test_masks_register_in_their_own_spaces():
    source, target = mask(leaf(), space="LPS"), mask(-(2 * leaf() + 7), 0.05, "RAS")
    with pytest.warns(UserWarning, match="turned into the source's LPS"):
        fit = js.register(source, target)
    assert "outline onto outline" in repr(fit)
    assert_allclose(fit.alignment.rotation, np.eye(2), atol=0.02)
    assert_allclose(fit.transfer(MARKS), 2 * MARKS + 7, atol=0.06)


def test_the_verb_takes_the_label_that_is_named(verb):
    image = mask(leaf(), space="LPS")
    image.array[:3, :30], image.array[-3:, :30] = 2, 3
    js.write_image("labels.nrrd", image)
    js.write("leaf.csv", leaf() + 4)
    command = ("register", "labels.nrrd", "leaf.csv", "--outline", "--json")
    assert "labels.nrrd: The image has several labels" in verb(*command).stderr
    found = json.loads(verb(*command, "--label", "1").stdout)
    assert_allclose(found["alignment"]["translation"], 4, atol=0.02)


def test_a_mask_in_two_pieces_is_fitted_whole():
    pieces = mask(leaf()).array
    both = np.hstack([pieces, np.pad(pieces[::2, ::2], ((0, len(pieces) // 2), (0, 0)))]) > 0
    fit = js.register(both, np.rot90(both))
    points = js.surface(both).points[0, ::40]
    expected = np.column_stack([points[:, 1], both.shape[1] - 1 - points[:, 0]])
    assert_allclose(fit.transfer(points), expected, atol=1)


def test_an_atlas_takes_masks(monkeypatch):
    monkeypatch.setattr("jaxshoot.registration.atlases.ROUNDS", 0)
    found = js.atlas([mask(leaf(), space="LPS"), mask(-2 * leaf(), 0.05, "RAS")], count=8)
    assert (found.landmarks.names, found.mean_shape.space) == (("1", "2"), "LPS")
    assert_allclose(found.points[1], 2 * found.points[0], atol=0.06)
    with pytest.raises(js.InputError, match="Shape 2: The image is empty"):
        js.atlas([mask(leaf()), np.zeros((9, 9), bool)])


def test_a_folder_gives_its_images_unless_they_are_photographs_of_its_shapes(tmp_path):
    for name in "ab":
        js.write_image(tmp_path / f"{name}.png", mask(leaf()).array)
    Path(tmp_path, "groups.csv").write_text("file,age,mass\na.png,1,2\nb.png,3,4\n")
    with pytest.warns(UserWarning, match="skipped 'groups.csv'"):
        found = scans.read_shapes(tmp_path, {}, scans.FOUND)
    assert [one.names[0] for one in found] == ["a.png", "b.png"]
    js.write(tmp_path / "a.csv", leaf())
    assert not scans.only_images_in(tmp_path)


def test_what_lies_beside_the_specimen_does_not_pull_it(monkeypatch):
    clean = np.pad(mask(leaf()).array, 40) > 0
    cluttered = clean.copy()
    for k in range(6):
        cluttered[30 + 9 * k : 36 + 9 * k, 32:38] = True
    points = js.surface(clean).points[0, ::40]
    with pytest.warns(UserWarning, match="The fit is poor"):
        assert np.abs(js.register(clean, cluttered).warp(points) - points).max() < 1.5  # pixels
    monkeypatch.setattr("jaxshoot.images.surfaces.CLUTTER", (99, 1))
    with warnings.catch_warnings(action="ignore"):
        assert np.abs(js.register(clean, cluttered).warp(points) - points).max() > 3


def test_a_table_that_needs_an_option_is_still_the_landmarks_of_its_photographs(tmp_path):
    for name in "ab":
        js.write_image(tmp_path / f"{name}.png", js.Image(np.eye(9, dtype=np.uint8)))
    (tmp_path / "all.csv").write_text("id,V1,V2,V3,V4,V5,V6\na,0,0,1,0,0,1\nb,0,0,2,0,0,1\n")
    assert not scans.only_images_in(tmp_path, {"dim": 2})
    with pytest.warns(UserWarning, match="not images"):
        assert len(scans.only_images_in(tmp_path, {"dim": None})) == 2
