import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from jaxshoot.drawing import shading

HEIGHTS, TURNS = np.linspace(-1, 1, 2000), np.pi * (3 - 5**0.5) * np.arange(2000)
BALL = np.column_stack([*np.sqrt(1 - HEIGHTS**2) * [np.cos(TURNS), np.sin(TURNS)], HEIGHTS])
FACES = ConvexHull(BALL).simplices  # which are wound both ways


def test_a_ball_has_its_true_depth_and_light():
    picture = shading.shaded(BALL, FACES, 100, (255, 255, 255))
    left, right, bottom, top = picture.extent
    x, y = np.meshgrid(np.linspace(left, right, 201)[1::2], np.linspace(top, bottom, 201)[1::2])
    inner = np.hypot(x, y) < 0.9
    normals = np.column_stack([x[inner], y[inner], np.sqrt(1 - np.hypot(x, y)[inner] ** 2)])
    assert_allclose(picture.depth[inner], normals[:, 2], atol=0.01)
    light = 0.3 + 0.7 * np.maximum(normals @ shading.LIGHT, 0)
    assert_allclose(picture.image[inner, 0] / 255, light, atol=0.03)
    assert not picture.image[np.hypot(x, y) > 1, 3].any()
    assert picture.hides(np.array([[0, 0, 1], [0, 0, -1], [1, 1, -1]])).tolist() == [0, 1, 0]


def test_neither_batches_nor_broken_vertices_change_the_rest(monkeypatch):
    whole = shading.shaded(BALL, FACES, 60).image
    monkeypatch.setattr(shading, "AT_ONCE", 500)
    broken = np.vstack([BALL, np.full(3, np.nan)]), np.vstack([FACES, [0, 1, len(BALL)]])
    assert_array_equal(shading.shaded(*broken, 60).image, whole)
    assert not shading.shaded(np.nan * BALL, FACES).image[..., 3].any()
