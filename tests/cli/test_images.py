import json

import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests.in_process import verb
from tests.io.test_dicom import series
from tests.matching.test_imaging import scene


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images")
    _, pair, moving, fixed = scene(3)
    for name, points in zip("ab", pair, strict=True):
        js.write(folder / f"{name}.mrk.json", js.Landmarks(points, space="LPS"))
        js.write(folder / f"{name}.csv", points * [-1, -1, 1])
    assert run(folder, "match a.mrk.json b.mrk.json --align --out m.npz").exit_code == 0
    js.write_image(folder / "a.nii.gz", moving)
    js.write_image(folder / "b.mha", fixed)
    js.write_image(
        folder / "labels.nrrd", js.Image(5 * np.uint8(moving.array > 0), moving.affine, "LPS")
    )
    js.write_image(folder / "flat.png", np.zeros((9, 9), np.uint8))
    (folder / "cut.nii.gz").write_bytes((folder / "a.nii.gz").read_bytes()[:999])
    return folder


def run(folder, command):
    return verb(folder, *command.split())


def test_warp_gives_what_python_does(folder):
    match, _, moving, fixed = scene(3)
    result = run(folder, "warp m.npz a.nii.gz --like b.mha --out w.nrrd --t 0.5 --plot w.png")
    assert result.exit_code == 0 and "100%" in result.stderr and "Warning" not in result.stderr
    found = js.read_image(folder / "w.nrrd")
    assert (
        np.quantile(abs(found.array - match.warp_image(moving, 0.5, like=fixed).array), 0.999)
        < 1e-3
    )
    assert_allclose(found.affine, fixed.affine, atol=1e-9)
    assert js.read_image(folder / "w.png").array.std() > 10


def test_field_gives_what_python_does(folder):
    match, _, moving, fixed = scene(3)
    assert (
        run(folder, "field m.npz --like b.mha --out u.nii --no-alignment --plot u.png").exit_code
        == 0
    )
    assert run(folder, "field m.npz --like a.nii.gz --out v.nrrd --inverse").exit_code == 0
    for name, like, options in (
        ("u.nii", fixed, {"alignment": False}),
        ("v.nrrd", moving, {"inverse": True}),
    ):
        expected = match.displacement_field(like, **options).array
        assert_allclose(js.read_image(folder / name).array, expected, atol=0.05)


def test_a_gif_is_a_film(folder):
    assert run(folder, "warp m.npz a.nii.gz --like b.mha --out film.gif").exit_code == 0
    with PIL.Image.open(folder / "film.gif") as film:
        assert film.n_frames == 20


def test_labels_get_a_hint_and_stay_labels(folder):
    command = "warp m.npz labels.nrrd --like b.mha --out l.mha"
    assert "--interpolation nearest" in run(folder, command).stderr
    assert "Warning" not in run(folder, f"{command} --interpolation nearest").stderr
    assert_array_equal(np.unique(js.read_image(folder / "l.mha").array), [0, 5])


def test_the_space_that_the_warning_names_mends_it(folder):
    run(folder, "match a.csv b.csv --align --out ras.npz")
    for command in ("warp ras.npz a.nii.gz", "field ras.npz"):
        assert "--space RAS" in run(folder, f"{command} --like b.mha --out r.mha").stderr
        assert (
            "Warning" not in run(folder, f"{command} --like b.mha --out r.mha --space RAS").stderr
        )


def test_a_dicom_series_is_warped_as_its_volume_is(folder):
    match, _, moving, fixed = scene(3)
    volume = js.Image(np.int16(500 * moving.array), moving.affine, "LPS")
    series(folder / "ct", volume.array, volume.affine)
    expected = match.warp_image(volume, like=fixed).array
    for given in ("ct", "ct/IM3"):
        assert "Give --out" in run(folder, f"warp m.npz {given}").stderr
        assert run(folder, f"warp m.npz {given} --like b.mha --out ct.nrrd").exit_code == 0
        assert np.quantile(abs(js.read_image(folder / "ct.nrrd").array - expected), 0.999) <= 1


def test_landmarks_in_microns_move_a_calibrated_picture_by_the_right_pixels(tmp_path):
    ring, picture = js.shapes.circle(12, 5.0) + 10, np.zeros((80, 90), np.uint8)
    picture[30, 40] = 255
    options = {"imagej": True, "resolution": (4, 4), "metadata": {"unit": "micron"}}
    tifffile.imwrite(tmp_path / "a.tif", picture, **options)
    js.write(tmp_path / "a.csv", ring)
    js.write(tmp_path / "b.csv", ring + np.array([2.5, 0]))
    unaligned = run(tmp_path, "match a.csv b.csv")
    assert unaligned.exit_code == 0 and "not aligned: 100%" in unaligned.stderr
    assert "--align" in json.loads(run(tmp_path, "match a.csv b.csv --json").stdout)["advice"]
    assert "Warning" not in run(tmp_path, "match a.csv b.csv --align --out m.npz").stderr
    command = "warp m.npz a.tif --out w.tif --interpolation nearest"
    assert "--calibrated" in run(tmp_path, command).stderr
    assert "Warning" not in run(tmp_path, f"{command} --pixels").stderr
    assert "Warning" not in run(tmp_path, f"{command} --calibrated").stderr
    assert np.argwhere(tifffile.imread(tmp_path / "w.tif")).tolist() == [[30, 50]]
    assert "Warning" not in run(tmp_path, "field m.npz --like a.tif --calibrated -o u.mha").stderr
    assert_allclose(js.read_image(tmp_path / "u.mha").affine, np.diag([0.25, 0.25, 1]))


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("warp m.npz a.nii.gz", 2, "Give --out"),
        ("warp m.npz a.nii.gz --out a.nii.gz", 2, "one of the inputs"),
        ("warp m.npz a.nii.gz --out x.csv", 2, "end an image's name"),
        ("warp m.npz a.nii.gz --out x.png", 2, "holds no volume"),
        ("warp m.npz a.nii.gz --out x.gif", 2, "--like"),
        ("warp m.npz a.nii.gz --like b.mha --out x.gif --t 2", 2, "--t has no effect"),
        ("warp m.npz a.nii.gz --like b.mha --out x.nii --t 1e200", 1, "broke down"),
        ("warp m.npz flat.png --out x.png", 2, "landmarks are 3-D, but the image is 2-D"),
        ("warp m.npz cut.nii.gz --out x.nii", 2, "cut short"),
        ("warp m.npz absent.png --out x.png", 2, "No such file"),
        ("warp m.npz a.csv --like b.mha", 2, "--like is for images"),
        ("warp m.npz a.csv --pixels", 2, "--pixels is for images"),
        ("warp m.npz . --out x.nii", 2, "holds no DICOM image"),
        ("field m.npz --like b.mha --out x.tif", 2, "end a field's name"),
        ("field m.npz --like a.csv --out x.nii", 2, "no PNG, JPEG"),
    ],
)
def test_a_slip_gets_its_remedy_and_writes_nothing(folder, command, status, message):
    result = run(folder, command)
    assert result.exit_code == status and message in result.stderr
    assert not list(folder.glob("x.*"))
