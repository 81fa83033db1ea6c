"""`warp_image` and `displacement_field`, judged by SimpleITK and by the equations in SciPy."""

import functools

import jax
import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests import oracle
from tests.images.scenes import in_itk, oblique, pixels, places, turned
from tests.pairs import random_pair

SHAPES = {2: ((90, 100), (84, 96)), 3: ((30, 36, 44), (28, 38, 42))}


@functools.cache
def scene(dim, space="LPS"):
    """An aligned match, both sides' landmarks in LPS, and a smooth image around each."""
    near, target = random_pair(0, dim)
    turn = oblique(dim, 5, (1,) * dim, 0, 1)[:-1, :-1]
    pair = 12 * near @ (turn / np.linalg.norm(turn, axis=0)) + 300, 10 * target - 150
    images = []
    for seed, (shape, points) in enumerate(zip(SHAPES[dim], pair, strict=True)):
        affine = oblique(dim, seed, shape, points.mean(axis=0), 1.1 if dim == 3 else 0.6)
        waves = np.sin(pixels(shape) / 4).sum(axis=-1).astype(np.float32)
        images.append(js.Image(waves, affine, "LPS"))
    flip = np.array([-1, -1, 1][:dim]) if space == "RAS" else 1
    source, target = (js.Landmarks(flip * points, space=space) for points in pair)
    return js.match(source, target, align=True), pair, *images


def exact_unwarp(match, points, t=1):
    kernel = oracle.conical(float(match.kernel.alpha))
    q, p, _ = oracle.flow(np.asarray(match.at(0)), match.momenta, kernel, t)
    flat = points.reshape(-1, points.shape[-1])
    return oracle.flow(q, p, kernel, -t, flat, rtol=1e-7)[2].reshape(points.shape)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("space", ["LPS", "RAS"])
@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd"])
@pytest.mark.parametrize("inverse", [False, True])
def test_itk_applies_the_field_as_we_warp(tmp_path, dim, space, suffix, inverse):
    match, pair, *images = scene(dim, space)
    (start, end), (moving, fixed) = (both[:: -1 if inverse else 1] for both in (pair, images))
    for name, image in {"moving": moving, "fixed": fixed}.items():
        sitk.WriteImage(in_itk(image), tmp_path / f"{name}{suffix}")
    image, like = (js.read_image(tmp_path / f"{name}{suffix}") for name in ("moving", "fixed"))
    js.write_image(path := tmp_path / f"u{suffix}", match.displacement_field(like, inverse=inverse))

    transform = sitk.DisplacementFieldTransform(sitk.ReadImage(path))
    theirs = sitk.Resample(in_itk(moving), in_itk(fixed), transform, sitk.sitkLinear, np.nan)
    ours = match.warp_image(image, like=like, fill=np.nan, inverse=inverse)
    assert (ours.affine == like.affine).all() and ours.space == like.space
    errors = np.abs(ours.array - sitk.GetArrayFromImage(theirs))
    assert np.isfinite(errors).mean() > 0.3 and np.nanmax(errors) < 0.05
    assert np.mean(np.isnan(ours.array) != np.isnan(sitk.GetArrayFromImage(theirs))) < 0.005
    misses = [transform.TransformPoint(point) for point in end.tolist()] - start
    assert np.linalg.norm(misses, axis=1).max() < np.linalg.norm(moving.affine[:-1, 0])


def test_a_field_in_nifti_has_the_header_that_ants_expects(tmp_path):
    ring = js.shapes.circle(12, 10.0) + np.array([20, 15])
    field = js.match(ring, ring + np.array([3, 4]), align=True).displacement_field(
        np.zeros((30, 40))
    )
    js.write_image(tmp_path / "u.nii", field)
    found = nibabel.load(tmp_path / "u.nii")
    assert (found.shape, found.header["intent_code"]) == ((40, 30, 1, 1, 2), 1007)
    assert_array_equal(found.affine, np.diag([-1, -1, 1, 1]))
    assert_allclose(found.dataobj[7, 9, 0, 0], [-3, -4], atol=1e-4)


@pytest.mark.parametrize(("dim", "t", "accuracy"), [(2, 1, 0.25), (2, -0.6, 0.01), (3, 1, 0.25)])
def test_every_position_is_within_the_accuracy(dim, t, accuracy):
    match, _, moving, fixed = scene(dim)
    ramp = js.Image(pixels(moving.array.shape), moving.affine, "LPS")
    taken = match.warp_image(ramp, t, like=fixed, accuracy=accuracy).array
    exact = match.alignment.undo(exact_unwarp(match, places(fixed), t))
    exact = (exact - moving.affine[:-1, -1]) @ np.linalg.inv(moving.affine[:-1, :-1]).T
    inside = ((exact > 1) & (exact < np.array(moving.array.shape[::-1]) - 2)).all(axis=-1)
    assert inside.mean() > 0.3
    assert np.linalg.norm(taken - exact, axis=-1)[inside].max() <= accuracy


def test_a_narrow_kernel_cannot_hide_its_wake():
    source = 130 * random_pair(1)[0] + 60
    momenta = np.random.default_rng(0).normal(0, 9, source.shape)
    geodesic = js.Geodesic(source, momenta, kernel=js.Conical(1.5))
    field = geodesic.displacement_field(np.zeros((400, 520))).array
    paths = np.rint(np.asarray(geodesic.at(np.linspace(0, 1, 5))))
    near = (paths[:, :, None, None] + pixels((7, 7)) - 3).reshape(-1, 2)
    shifts = exact_unwarp(geodesic, near) - near
    assert np.abs(shifts).max() > 5
    assert np.linalg.norm(field[tuple(near.astype(int).T[::-1])] - shifts, axis=1).max() <= 0.25


def test_landmarks_that_almost_touch_are_flowed_in_full_precision():
    source = 20 * random_pair(0)[0] + 10
    source[1] = source[0] + 1e-3
    match = js.match(source, source + np.random.default_rng(0).normal(0, 2, source.shape))
    points, field = pixels((60, 80)), match.displacement_field(np.zeros((60, 80)))
    assert np.linalg.norm(points + field.array - exact_unwarp(match, points), axis=-1).max() <= 0.25


def test_a_field_without_the_alignment_is_the_flow_alone():
    match, _, _, fixed = scene(2)
    field, points = match.displacement_field(fixed, alignment=False, t=0.5), places(fixed)
    assert_allclose(points + field.array, exact_unwarp(match, points, 0.5), atol=0.25 * 0.6)


@pytest.mark.parametrize("dim", [2, 3])
def test_there_and_back_returns_the_image(dim):
    match, _, moving, fixed = scene(dim)
    there = match.warp_image(moving, like=fixed, interpolation="cubic", fill=np.nan)
    back = match.warp_image(there, like=moving, interpolation="cubic", fill=np.nan, inverse=True)
    errors = np.abs(back.array - moving.array)[(slice(3, -3),) * dim]
    assert np.isfinite(errors).mean() > 0.2
    # Near the NaN it is linear, and each way may then be off by 1/8 of 3 curvatures of 1/16.
    assert np.nanquantile(errors, 0.9) < 0.047 and np.nanmax(errors) < 0.3


@pytest.mark.parametrize("interpolation", ["linear", "cubic", "nearest"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_identity_returns_the_same_bits(dim, interpolation):
    match, (_, target), _, fixed = scene(dim)
    bits = np.random.default_rng(0).integers(0, 2**63, (*fixed.array.shape, 2))
    for array in (bits, bits.view(float), bits.astype(np.uint8)):
        image = js.Image(array, fixed.affine, "LPS")
        for identity, t in ((js.match(target, target, align=True), 1), (match.geodesic, 0)):
            found = identity.warp_image(image, t, interpolation=interpolation).array
            assert found.dtype == array.dtype and found.tobytes() == array.tobytes()


def test_float32_is_accurate_far_from_the_origin():
    match, _, _, fixed = scene(2)
    shift, affine = 2.0**24, fixed.affine.copy()
    affine[:2, 2] += shift
    with jax.enable_x64(False):
        source, momenta = np.asarray(match.alignment.points) + shift, np.array(match.momenta)
        far = js.Geodesic(source, momenta, kernel=js.Conical(float(match.kernel.alpha)))
        field = far.displacement_field(js.Image(fixed.array, affine, "LPS"))
    assert_allclose(places(fixed) + field.array, exact_unwarp(match, places(fixed)), atol=0.15)


def test_the_space_follows_the_landmarks_and_can_be_given(tmp_path):
    (in_lps, _, moving, fixed), in_ras = scene(2), scene(2, "RAS")[0]
    expected = in_lps.warp_image(moving, like=fixed).array
    in_ras.save(tmp_path / "m.npz")
    found = js.load(tmp_path / "m.npz").warp_image(turned(moving, "RAS"), like=fixed)
    assert_allclose(found.array, expected, atol=1e-3)
    expected = in_lps.displacement_field(fixed, alignment=False).array
    assert_allclose(in_ras.geodesic.displacement_field(fixed).array, expected, atol=1e-3)

    unknown = js.match(np.asarray(in_ras.geodesic.source), np.asarray(in_ras.target))
    with pytest.warns(UserWarning, match="12 of the target's 12 landmarks.*space='RAS'"):
        unknown.displacement_field(fixed)
    assert_allclose(unknown.displacement_field(fixed, space="RAS").array, expected, atol=0.01)


@pytest.mark.parametrize("known", [0, 1])
@pytest.mark.parametrize("inverse", [False, True])
def test_a_side_whose_space_is_unknown_is_lps_though_the_other_is_ras(known, inverse):
    in_lps, pair, *images = scene(3)
    pair, (moving, fixed) = list(pair), images[:: -1 if inverse else 1]
    pair[known] = js.Landmarks(pair[known] * [-1, -1, 1], space="RAS")
    mixed = js.match(*pair, align=True)
    for result in (
        lambda match: match.warp_image(moving, like=fixed, inverse=inverse),
        lambda match: match.displacement_field(fixed, inverse=inverse),
        lambda match: match.displacement_field(images[1], alignment=False),
    ):
        assert np.quantile(np.abs(result(mixed).array - result(in_lps).array), 0.999) < 0.01


def test_an_array_gives_an_array_and_a_missing_landmark_does_no_harm():
    source = 20 * random_pair(0)[0] + 10
    target, picture = source + np.array([3, 0]), np.random.default_rng(0).random((70, 90, 3))
    source[4] = np.nan
    found = js.match(source, target, align=True).warp_image(picture, like=np.zeros((60, 100)))
    assert_array_equal(found[:, 3:93], picture[:60])
    assert not found[:, :3].any()


@pytest.mark.parametrize(
    ("dim", "image", "options", "message"),
    [
        (2, np.zeros((20, 20, 20)), {}, "landmarks are 2-D, but the image is 3-D"),
        (2, js.Image(np.zeros((20, 20, 20))), {}, "landmarks are 2-D, but the image is 3-D"),
        (3, np.zeros((20, 20, 3)), {}, "landmarks are 3-D, but the image is 2-D"),
        (3, np.zeros((9, 9, 9)), {"like": np.zeros((9, 9))}, "but like is 2-D"),
        (2, "a.png", {}, "read_image"),
        (2, None, {"t": [0, 1]}, "one number"),
        (2, None, {"interpolation": "spline"}, "'cubic'"),
        (2, None, {"accuracy": 0}, "accuracy must be"),
        (2, None, {"accuracy": [1, 2]}, "accuracy must be"),
        (2, None, {"space": "LAS"}, "space must be"),
    ],
)
def test_bad_input_is_refused(dim, image, options, message):
    match, _, moving, fixed = scene(dim)
    with pytest.raises(js.InputError, match=message):
        match.warp_image(moving if image is None else image, **{"like": fixed, **options})


def test_a_broken_flow_gives_no_image():
    match, _, moving, fixed = scene(2)
    with pytest.raises(js.InputError, match="flow broke down"):
        match.warp_image(moving, 1e200, like=fixed)


def test_an_image_or_a_field_of_an_unaligned_match_suggests_aligning():
    ring, picture = js.shapes.circle(12, 10.0) + np.array([20, 15]), np.zeros((30, 40))
    oval = js.shapes.ellipse(12, 11.0, 9.0) + np.array([20, 15])
    shifted = js.match(ring, oval + np.array([3, 0]))  # which matching alone does not warn of
    for result in (shifted.warp_image, shifted.displacement_field):
        with pytest.warns(UserWarning, match=r"not aligned: 68% .*align=True \(--align\)"):
            result(picture)
    js.match(ring, oval).warp_image(picture)
    js.match(ring, ring + 1e-6).warp_image(picture)
    kept_size = js.match(ring, 0.8 * ring, align=True, keep_size=True)
    kept_size.displacement_field(picture, alignment=False)


def test_a_grid_that_no_memory_holds_is_refused_at_once(tmp_path):
    (match, _, moving, _), vast = scene(2), np.broadcast_to(np.uint8(0), (10**6, 10**6))
    for action, size in (
        (lambda: match.warp_image(moving, like=vast), "4 TB.*coarser grid"),
        (lambda: match.warp_image(vast), "1 TB.*coarser grid"),
        (lambda: match.displacement_field(vast), "16 TB.*coarser grid"),
        (lambda: js.write_image(tmp_path / "a.png", vast), "1 TB.*in parts"),
    ):
        with pytest.raises(js.InputError, match=f"1000000 × 1000000 pixels needs {size}"):
            action()
