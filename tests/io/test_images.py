"""Image files, judged by SimpleITK and Pillow, and by the bytes of their headers."""

import gzip
import re
import struct
import sys
import zlib

import nibabel
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import SimpleITK as sitk
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests.images.scenes import affine_of, in_itk, oblique, turned

MEDICAL = (".nii", ".nii.gz", ".nrrd", ".mha")
PICTURES = (".png", ".jpg", ".tif")


def noise(shape, dtype="u1"):
    return np.random.default_rng(0).uniform(0, 255 if dtype == "u1" else 30000, shape).astype(dtype)


def scan(dim, channels=(), dtype="i2", space="LPS"):
    shape = (5, 6, 7)[-dim:]
    return js.Image(noise(shape + channels, dtype), oblique(dim, 1, shape, 80, 0.7), space)


@pytest.mark.parametrize("suffix", MEDICAL)
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("channels", "dtype"), [((), "i2"), ((3,), "u1"), ((2,), "f8")])
def test_itk_and_we_read_each_other(tmp_path, suffix, dim, channels, dtype):
    image, path = scan(dim, channels, dtype), tmp_path / f"scan é{suffix}"
    for space in ("RAS", "LPS"):
        js.write_image(path, turned(image, space))
        found = sitk.ReadImage(path)
        assert_array_equal(sitk.GetArrayFromImage(found), image.array, strict=True)
        assert_allclose(affine_of(found), image.affine, atol=1e-5)
    sitk.WriteImage(in_itk(image), path)
    found = js.read_image(path.rename(tmp_path / "no extension"))
    assert found.space == ("RAS" if "nii" in suffix else "LPS")
    assert_array_equal(found.array, image.array, strict=True)
    assert_allclose(turned(found, "LPS").affine, image.affine, atol=1e-5)


@pytest.mark.parametrize("suffix", [".mhd", ".nhdr"])
def test_a_header_finds_its_pixels_or_says_that_they_are_missing(tmp_path, suffix):
    sitk.WriteImage(in_itk(scan(3)), path := tmp_path / f"scan{suffix}")
    assert_array_equal(js.read_image(path).array, scan(3).array)
    (tmp_path / "scan.raw").unlink()
    with pytest.raises(js.InputError, match=r"'scan\.raw', which is missing"):
        js.read_image(path)


def test_nrrd_names_its_space(tmp_path):
    (path := tmp_path / "a.nrrd").write_bytes(
        b"NRRD0004\ntype: uint8\ndimension: 3\nspace: right-anterior-superior\nsizes: 2 2 2\n"
        b"space directions: (1,0,0) (0,2,0) (0,0,3)\nspace origin: (4,5,6)\n"
        b"encoding: raw\n\n12345678"
    )
    found = js.read_image(path)
    assert found.space == "RAS"
    assert_allclose(found.affine[:3], [[1, 0, 0, 4], [0, 2, 0, 5], [0, 0, 3, 6]])


@pytest.mark.parametrize("case", ["no forms", "qform", "metres", "microns", "scaled", "big-endian"])
def test_odd_nifti_headers_are_read_as_itk_reads_them(tmp_path, case):
    header = nibabel.Nifti1Header(endianness=">" if case == "big-endian" else "<")
    made = nibabel.Nifti1Image(scan(3).array, scan(3).affine, header, dtype="i2")
    made.set_qform(made.affine, int(case != "no forms"))
    made.set_sform(made.affine, int(case not in ("no forms", "qform")))
    made.header.set_xyzt_units({"metres": "meter", "microns": "micron"}.get(case, "mm"))
    if case == "scaled":
        made.header.set_slope_inter(0.5, -1024)
    made.to_filename(path := tmp_path / "a.nii")
    found, expected = js.read_image(path), sitk.ReadImage(path)
    assert_array_equal(found.array, sitk.GetArrayFromImage(expected), strict=True)
    assert_allclose(turned(found, "LPS").affine, affine_of(expected), rtol=1e-4, atol=1e-9)


def test_a_nifti_series_in_time_stays_one_and_keeps_its_nan(tmp_path):
    array = noise((4, 5, 6, 9), "f4")
    array[1, 2, 3] = np.nan
    nibabel.Nifti2Image(array, np.eye(4)).to_filename(tmp_path / "a.nii.gz")
    js.write_image(tmp_path / "b.nii", js.read_image(tmp_path / "a.nii.gz"))
    assert_array_equal(nibabel.load(tmp_path / "b.nii").dataobj, array)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_pictures_keep_every_bit(tmp_path, suffix, channels, dtype):
    js.write_image(path := tmp_path / f"a{suffix}", array := noise((9, 8, *channels), dtype))
    assert_array_equal(js.read_image(path).array, array, strict=True)
    if channels != (2,):
        assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(path)), array, strict=True)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".nii", ".mha"])
def test_a_mask_of_booleans_is_written(tmp_path, suffix):
    js.write_image(path := tmp_path / f"a{suffix}", mask := noise((9, 8)) > 99)
    assert_array_equal(js.read_image(path).array.view(np.uint8), mask)


@pytest.mark.parametrize("shape", [(3, 9, 8), (5, 9, 3), (5, 9, 8, 3), (5, 9, 8, 6)])
def test_a_tiff_stack_is_a_volume(tmp_path, shape):
    js.write_image(path := tmp_path / "a.tif", js.Image(noise(shape, "f4"), np.eye(4)))
    found = js.read_image(path)
    assert_array_equal(found.array, noise(shape, "f4"), strict=True)
    assert found.affine.shape == (4, 4)


def test_tiffs_of_other_programs(tmp_path):
    array, path = noise((5, 2, 9, 8), "u2"), tmp_path / "a.tif"
    tifffile.imwrite(path, array, imagej=True, metadata={"axes": "ZCYX"})
    assert_array_equal(js.read_image(path).array, np.moveaxis(array, 1, -1))
    first, *others = (PIL.Image.fromarray(page) for page in array[:, 0])
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")
    assert_array_equal(js.read_image(path).array, array[:, 0])
    with tifffile.TiffWriter(path) as file:
        for page in array[:, 0]:
            file.write(page)
    assert_array_equal(js.read_image(path).array, array[:, 0])
    tifffile.imwrite(path, array, imagej=True, metadata={"axes": "TZYX"})
    assert_array_equal(js.read_image(path).array, np.moveaxis(array, 0, -1))
    tifffile.imwrite(path, array, photometric="minisblack")
    with pytest.raises(js.InputError, match="axes QQYX"):
        js.read_image(path)


@pytest.mark.parametrize("suffix", PICTURES)
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photograph_is_upright_and_in_pixels(tmp_path, suffix, orientation):
    picture, exif = PIL.Image.fromarray(noise((9, 14, 3))), PIL.Image.Exif()
    exif[274] = orientation
    picture.save(path := tmp_path / f"a{suffix}", exif=exif, dpi=(300, 300))
    found = js.read_image(path)
    with PIL.Image.open(path) as stored:
        assert_array_equal(found.array, PIL.ImageOps.exif_transpose(stored))
    assert found.space is None and (found.affine == np.eye(3)).all()


def test_a_palette_gives_its_colours(tmp_path):
    (picture := PIL.Image.fromarray(noise((9, 14, 3))).quantize(5)).save(tmp_path / "a.png")
    assert_array_equal(js.read_image(tmp_path / "a.png").array, picture.convert("RGB"))


@pytest.mark.parametrize("suffix", MEDICAL + PICTURES)
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    shape = (40, 50) if suffix in (".png", ".jpg") else (6, 40, 50)
    js.write_image(path := tmp_path / f"a{suffix}", noise(shape))
    data = path.read_bytes()
    for size in (0, 3, 30, 200, len(data) // 2, len(data) * 9 // 10, len(data) - 40):
        path.write_bytes(data[:size])
        with pytest.raises(js.InputError, match=f"Cannot read .*a{suffix}: .*cut short"):
            js.read_image(path)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".tif"])
def test_so_is_one_that_is_not_packed(tmp_path, suffix):
    sitk.WriteImage(sitk.GetImageFromArray(noise((6, 40, 50))), path := tmp_path / f"a{suffix}")
    data = path.read_bytes()
    for size in (len(data) // 2, len(data) - 900):
        path.write_bytes(data[:size])
        with pytest.raises(js.InputError, match="cut short"):
            js.read_image(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"50 40 6", b"50 40 7"), (b"CompressedDataSize", b"Comment"), (b"x\x01", b"xx")],
)
def test_itk_is_not_left_to_make_up_packed_pixels(tmp_path, old, new):
    js.write_image(path := tmp_path / "a.mha", noise((6, 40, 50)))
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(js.InputError, match=r"[Ss]ave it again"):
        js.read_image(path)


def boastful(path):
    """The small file, with a header that claims 10¹² values or as many as its format can."""
    data, name = bytearray(path.read_bytes()), path.name
    if ".nii" in name:
        data = bytearray(gzip.decompress(data)) if name.endswith(".gz") else data
        struct.pack_into("<3h", data, 42, 10_000, 10_000, 10_000)
        return gzip.compress(data) if name.endswith(".gz") else data
    if name.endswith(".png"):
        struct.pack_into(">2I", data, 16, 10**6, 10**6)
        struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    elif name.endswith(".jpg"):
        struct.pack_into(">2H", data, data.index(b"\xff\xc0") + 5, 65_000, 65_000)
    elif name.endswith(".tif"):
        tifffile.imwrite(path, noise((7, 7)), metadata=None)
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages[0].tags[tag].overwrite(10**6)
        return path.read_bytes()
    return re.sub(rb"7 7 7\n", b"10000 10000 10000\n", data)


@pytest.mark.parametrize("suffix", MEDICAL + PICTURES)
def test_a_header_that_claims_a_terabyte_is_refused(tmp_path, suffix):
    js.write_image(path := tmp_path / f"a{suffix}", noise((7,) * (2 if suffix in PICTURES else 3)))
    path.write_bytes(boastful(path))
    with pytest.raises(js.InputError, match=r"its header claims .* (1 TB|4.22 GB)"):
        js.read_image(path)


@pytest.mark.parametrize(
    ("name", "array", "message"),
    [
        ("a.png", noise((6, 6, 6)), "holds no volume"),
        ("a.png", noise((6, 6), "f4"), "cannot hold 1 channel of float32"),
        ("a.jpg", noise((6, 6), "u2"), "cannot hold 1 channel of uint16"),
        ("a.jpg", noise((6, 6, 4)), "cannot hold 4 channels"),
        ("a.bmp", noise((6, 6)), "end an image's name in"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_nothing_is_lost(tmp_path, name, array, message):
    (tmp_path / name).write_text("before")
    with pytest.raises(js.InputError, match=message):
        js.write_image(tmp_path / name, array)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_a_picture_warns_that_it_loses_the_spacing(tmp_path):
    with pytest.warns(UserWarning, match="without its spacing"):
        js.write_image(tmp_path / "a.tif", scan(2))


@pytest.mark.parametrize(
    ("suffix", "library"), [(".nii", "nibabel"), (".mha", "SimpleITK"), (".tif", "tifffile")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, suffix, library):
    js.write_image(path := tmp_path / f"a{suffix}", noise((6, 6)))
    monkeypatch.setitem(sys.modules, library, None)
    for action in (lambda: js.read_image(path), lambda: js.write_image(path, noise((6, 6)))):
        with pytest.raises(js.InputError, match=r"jaxshoot\[images\]"):
            action()


@pytest.mark.parametrize(
    "arguments",
    [
        ("a.png",),
        (np.zeros(5),),
        (np.zeros((0, 5)),),
        (np.zeros((5, 5), complex),),
        (np.zeros((5, 5)), np.eye(4)),
        (np.zeros((5, 5)), np.eye(2)),
        (np.zeros((5, 5)), np.diag([1, 0, 1])),
        (np.zeros((5, 5)), np.eye(3), "LAS"),
    ],
)
def test_what_is_no_image_is_refused(arguments):
    with pytest.raises(js.InputError):
        js.Image(*arguments)
