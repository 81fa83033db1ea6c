"""DICOM series, written byte by byte or by SimpleITK."""

import struct

import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests.images.scenes import affine_of, oblique

CT, REPORT = "1.2.840.10008.5.1.4.1.1.2", "1.2.840.10008.5.1.4.1.1.88.11"
IMPLICIT, EXPLICIT, BIG_ENDIAN = (f"1.2.840.10008.1.2{end}" for end in ("", ".1", ".2"))
VOLUME = np.random.default_rng(0).integers(0, 3000, (5, 20, 30)).astype("i2")
AFFINE = oblique(3, 1, VOLUME.shape, 80, 0.7)


def element(tag, type_, value, syntax=EXPLICIT):
    order = ">" if syntax == BIG_ENDIAN else "<"
    if type_ in ("US", "UL", "OW"):
        value = np.asarray(value).astype(order + {"US": "u2", "UL": "u4", "OW": "i2"}[type_])
        value = value.tobytes()
    elif type_ == "DS":
        value = "\\".join(f"{number:.9g}" for number in np.ravel(value))
    if isinstance(value, str):
        value = value.encode() + (b"\0" if type_ == "UI" else b" ") * (len(value) % 2)
    start = struct.pack(f"{order}HH", *divmod(tag, 2**16))
    if syntax == IMPLICIT or not type_:
        return start + struct.pack(f"{order}I", len(value)) + value
    length = struct.pack(order + ("2xI" if type_ in ("OW", "SQ") else "H"), len(value))
    return start + type_.encode() + length + value


def dicom_file(fields, kind=CT, syntax=EXPLICIT):
    meta = element(0x20002, "UI", kind) + element(0x20010, "UI", syntax)
    fields = {0x80016: ("UI", kind)} | fields
    body = b"".join(element(tag, *fields[tag], syntax) for tag in sorted(fields) if fields[tag])
    return bytes(128) + b"DICM" + element(0x20000, "UL", len(meta)) + meta + body


def slice_file(volume, affine, index, changes=(), syntax=EXPLICIT):
    spacing = np.linalg.norm(affine[:3, :2], axis=0)
    item = element(0xFFFEE000, "", element(0x81150, "UI", CT, syntax), syntax)
    fields = {
        0x81140: ("SQ", item),
        0x20000E: ("UI", "1.2.3"),
        0x200032: ("DS", (affine @ [0, 0, index, 1])[:3]),
        0x200037: ("DS", (affine[:3, :2] / spacing[None]).T),
        0x280002: ("US", 1),
        0x280004: ("CS", "MONOCHROME2"),
        0x280010: ("US", volume.shape[1]),
        0x280011: ("US", volume.shape[2]),
        0x280030: ("DS", spacing[::-1]),
        **{0x280100 + k: ("US", value) for k, value in enumerate([16, 16, 15, 1])},
        0x7FE00010: ("OW", volume[index]),
    }
    return dicom_file(fields | dict(changes), syntax=syntax)


def series(folder, volume=VOLUME, affine=AFFINE, name="IM", **options):
    """The names are in another order than the slices."""
    folder.mkdir(exist_ok=True)
    numbers = np.random.default_rng(1).permutation(len(volume))
    paths = [folder / f"{name}{number}" for number in numbers]
    for index, path in enumerate(paths):
        path.write_bytes(slice_file(volume, affine, index, **options))
    return paths


@pytest.mark.parametrize("syntax", [IMPLICIT, EXPLICIT, BIG_ENDIAN])
def test_a_folder_or_any_of_its_files_is_the_volume_that_itk_reads(tmp_path, syntax):
    paths = series(tmp_path, syntax=syntax)
    (tmp_path / "notes.txt").write_text("a mouse")
    (tmp_path / "report").write_bytes(dicom_file({0x20000E: ("UI", "1.2.9")}, REPORT))
    theirs = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path), "1.2.3"))
    for path in (tmp_path, paths[2]):
        found = js.read_image(path)
        assert found.space == "LPS"
        assert_array_equal(found.array, VOLUME, strict=True)
        assert_allclose([found.affine, affine_of(theirs)], [AFFINE] * 2, atol=1e-5)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_what_itk_writes_is_read(tmp_path, is_compressed):
    writer = sitk.ImageFileWriter()
    writer.KeepOriginalImageUIDOn()
    writer.SetUseCompression(is_compressed)
    for index, values in enumerate(VOLUME):
        (made := sitk.GetImageFromArray(values)).SetSpacing([0.5, 0.25])
        tags = {"0020|0032": f"1\\2\\{-3 * index}", "0020|000e": "1.2.3", "0008|0060": "MR"}
        for key, value in tags.items():
            made.SetMetaData(key, value)
        writer.SetFileName(str(tmp_path / f"{index}.dcm"))
        writer.Execute(made)
    found = js.read_image(tmp_path)
    assert_array_equal(found.array, VOLUME[::-1])
    assert_allclose(found.affine[:3], [[0.5, 0, 0, 1], [0, 0.25, 0, 2], [0, 0, 3, -12]])
    (last := tmp_path / "4.dcm").write_bytes(last.read_bytes()[:-8])
    with pytest.raises(js.InputError, match=r"'4\.dcm', it is cut short"):
        js.read_image(tmp_path)


def test_a_slice_that_would_crash_the_decoder_is_refused(tmp_path):
    path = tmp_path / "a.dcm"
    sitk.WriteImage(sitk.GetImageFromArray(VOLUME[0]), path, useCompression=True, compressor="JPEG")
    data = bytearray(path.read_bytes())
    data[data.rindex(b"\xe0\x7f\x10\0") + 34] = 255  # in the JPEG's own header
    path.write_bytes(data)
    with pytest.raises(js.InputError, match="damaged"):
        js.read_image(path)


def test_a_compressed_slice_may_not_boast(tmp_path):
    sitk.WriteImage(sitk.GetImageFromArray(VOLUME[0]), path := tmp_path / "a.dcm", True)
    rows, boast = (element(0x280010, "US", count) for count in (20, 60000))
    path.write_bytes(path.read_bytes().replace(rows, boast))
    with pytest.raises(js.InputError, match="more than the file holds"):
        js.read_image(path)


def test_a_file_of_many_frames_is_a_volume(tmp_path):
    sitk.WriteImage(sitk.GetImageFromArray(VOLUME.astype("u2")), tmp_path / "a.dcm")
    assert_array_equal(js.read_image(tmp_path / "a.dcm").array, VOLUME)


def test_each_slice_has_its_own_rescaling(tmp_path):
    rescaled = {0x281052: ("DS", -1000), 0x281053: ("DS", 0.5)}
    series(tmp_path)[3].write_bytes(slice_file(VOLUME, AFFINE, 3, rescaled))
    expected = VOLUME.astype(float)
    expected[3] = VOLUME[3] / 2 - 1000
    assert_array_equal(js.read_image(tmp_path).array, expected)


def test_a_tilted_gantry_keeps_each_slice_in_its_place(tmp_path):
    tilted = AFFINE.copy()
    tilted[:, 2] += 0.3 * AFFINE[:, 1]
    series(tmp_path, affine=tilted)
    assert_allclose(js.read_image(tmp_path).affine, tilted, atol=1e-5)


def test_a_file_chooses_among_several_series(tmp_path):
    series(tmp_path)
    others = series(tmp_path, VOLUME[:3] + 1, name="B", changes={0x20000E: ("UI", "1.2.4")})
    with pytest.raises(js.InputError, match=r"2 DICOM series\. Give one file .*'B0', 'IM0'"):
        js.read_image(tmp_path)
    assert_array_equal(js.read_image(others[1]).array, VOLUME[:3] + 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({0x200032: ("DS", (AFFINE @ [0, 0, 1, 1])[:3])}, "same position"),
        ({0x200032: ("DS", (AFFINE @ [0, 0, 5, 1])[:3])}, "not evenly spaced.*missing"),
        ({0x200032: None}, "no slice with a stated position"),
        ({0x200032: ("DS", [np.nan, 0, 0])}, "damaged"),
        ({0x200037: ("DS", [0, 1, 0, 0, 0, 1])}, "scout view"),
        ({0x280010: ("US", 21)}, "more than the file holds"),
        ({0x280010: ("US", 30000), 0x280011: ("US", 30000)}, "claims .* 1.8 GB"),
        ({0x280008: ("IS", "1000000000")}, "claims .* 1.2 TB"),
    ],
)
def test_slices_that_make_no_volume_are_refused(tmp_path, changes, message):
    series(tmp_path)[2].write_bytes(slice_file(VOLUME, AFFINE, 2, changes))
    with pytest.raises(js.InputError, match=message):
        js.read_image(tmp_path)


def test_a_last_slice_that_is_damaged_is_never_left_out(tmp_path):
    last = series(tmp_path)[-1]
    data = last.read_bytes()
    boastful = data.replace(b"OW\0\0\xb0\x04\0\0", b"OW\0\0\xb0\x04\0\xf0")
    for damaged in (
        boastful,
        *(data[:size] for size in range(132, len(data) - 1190, 2)),
        data[:-1],
    ):
        last.write_bytes(damaged)
        with pytest.raises(js.InputError, match=f"'{last.name}', .*cut short"):
            js.read_image(tmp_path)


def test_a_folder_without_slices_says_so(tmp_path):
    series(tmp_path / "inner")
    with pytest.raises(js.InputError, match="folder that has the slices themselves"):
        js.read_image(tmp_path)
