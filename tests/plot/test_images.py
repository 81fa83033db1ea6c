import matplotlib
import numpy as np
import PIL.Image
import pytest
import tifffile
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxshoot as js
from jaxshoot.images.grid import grid_of
from jaxshoot.plot import images, slices
from tests.images.scenes import pixels, places
from tests.matching.test_imaging import exact_unwarp, scene

matplotlib.use("agg")

RING = js.shapes.circle(12, 10.0) + np.array([30, 25])


def disc(radius, pale=False):
    inside = np.linalg.norm(pixels((50, 60)) - [30, 25], axis=-1) < radius
    return np.uint8(255) * (inside != pale)


def drawn(function, *arguments, **options):
    ax = function(*arguments, ax=Figure().add_subplot(), **options)
    return np.asarray(ax.images[0].get_array())


@pytest.fixture(scope="module")
def growing():
    return js.match(RING, 1.5 * RING - [15, 12.5])


@pytest.mark.parametrize("pale", [False, True])
def test_an_overlay_is_green_where_only_the_target_is_until_the_warp(growing, pale):
    before, after = (
        drawn(js.plot.overlay, growing, disc(10, pale), disc(15, pale), t) for t in (0, 1)
    )
    assert before[25, 43].tolist() == [0, 1, 0]
    assert after[25, 43].tolist() == [not pale] * 3


@pytest.mark.parametrize(("dim", "axis"), [(2, "z"), (3, "z"), (3, "x")])
def test_the_determinant_is_that_of_the_equations(dim, axis):
    match, _, _, fixed = scene(dim)
    warp = match.geodesic._warp_at(1, None)
    plane = slices.plane_of(grid_of(fixed, "LPS"), warp.paths[-1], axis, 14, 900)
    points = places(fixed) if dim == 2 else places(fixed).take(14, "zyx".index(axis))
    steps = 1e-2 * np.eye(dim)
    ends = exact_unwarp(match, points[..., None, :] + np.vstack([steps, -steps]))
    expected = 1 / np.linalg.det((ends[..., :dim, :] - ends[..., dim:, :]) / 2e-2)
    assert np.ptp(expected) > 0.3
    assert np.quantile(np.abs(images._growth(warp, plane) - expected), 0.97) < 0.02


def test_growth_is_orange(growing):
    red, _, blue = drawn(js.plot.jacobian, growing, np.zeros((50, 60)))[25, 30]
    assert red > blue + 0.2


def test_a_film_grows_one_disc_into_the_other(growing, tmp_path):
    js.plot.morph(growing, disc(10), disc(15), tmp_path / "a.gif", frames=3)
    with PIL.Image.open(tmp_path / "a.gif") as film:
        frames = [np.asarray(film.seek(k) or film.convert("L")) for k in range(film.n_frames)]
    radii = [np.sqrt(np.mean(frame > 128) * 50 * 60 / np.pi) for frame in frames]
    assert_allclose(radii, [10, 12.4, 15], atol=0.4)
    # Were either image not warped, the middle frame would have a wide grey rim.
    assert np.mean((frames[1] > 100) & (frames[1] < 156)) < 0.01


@pytest.mark.parametrize("options", [{"axis": 0}, {"index": 99}, {"index": 1.5}])
def test_a_slice_that_does_not_exist_is_refused(options):
    match, _, moving, fixed = scene(3)
    with pytest.raises(js.InputError, match=next(iter(options))):
        js.plot.overlay(match, moving, fixed, **options)


def test_a_picture_shows_what_its_files_values_mean(growing, tmp_path):
    ink = np.uint8(255 * (disc(15) > 0))
    tifffile.imwrite(tmp_path / "white.tif", ink, photometric="miniswhite")
    frames = np.stack([~ink, ink, 0 * ink])
    tifffile.imwrite(tmp_path / "film.tif", frames, imagej=True, metadata={"axes": "TYX"})
    expected = drawn(js.plot.overlay, growing, ~ink, ~ink)
    for name in ("white.tif", "film.tif"):
        image = js.read_image(tmp_path / name)
        np.testing.assert_array_equal(drawn(js.plot.overlay, growing, image, image), expected)


def test_a_picture_that_no_memory_holds_is_refused(growing):
    with pytest.raises(js.InputError, match="needs 1 TB"):
        drawn(js.plot.overlay, growing, disc(10), np.broadcast_to(np.uint8(0), (10**6, 10**6)))
