"""What describes an image outlasts a warp. Each format is judged by its own library."""

import functools
import pickle

import nibabel
import numpy as np
import PIL.Image
import pytest
import SimpleITK as sitk
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import ImageCms

import jaxshoot as js
from jaxshoot.errors import collected_warnings
from tests.io.test_images import noise
from tests.pairs import random_pair

RAMP = np.arange(256, dtype="u2")
COLORMAP = 257 * np.stack([RAMP[::-1], RAMP, 7 * RAMP % 256])
IMAGEJ = {"imagej": True, "resolution": (4, 2)}
MICRONS = {"unit": "micron", "spacing": 3.0}
OME_SIZES = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500.0, "PhysicalSizeYUnit": "nm"}
OME_SIZES |= {"PhysicalSizeXUnit": "µm"}
OME_DEPTH = {"PhysicalSizeZ": 3.0, "PhysicalSizeZUnit": "µm"}
NAMES = ["DAPI & co", "α-tubulin"]


@functools.cache
def shift(dim, by=0.0):
    """A match that moves everything along x."""
    points = 2 + random_pair(0, dim)[0] / 4
    return js.match(points, points + by * np.eye(dim)[0], align=True)


def warped(image, dim=2, by=0.0, **options):
    with collected_warnings(UserWarning) as doubts:
        found = shift(dim, by).warp_image(image, **options)
    assert all("landmarks" in doubt for doubt in doubts)  # which lie in a corner
    return found


def through(path, dim=2, calibrated=False, suffix=None, **options):
    image = pickle.loads(pickle.dumps(js.read_image(path, calibrated)))
    js.write_image(
        out := path.with_name(f"out{suffix or path.suffix}"), warped(image, dim, **options)
    )
    return out


def tiff_facts(path):
    with tifffile.TiffFile(path) as file:
        page, series = file.pages[0], file.series[0]
        ome = file.ome_metadata and tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        tags = (
            page.photometric,
            page.bitspersample,
            page.extrasamples,
            page.colormap,
            page.iccprofile,
        )
        resolution = page.resolution, page.resolutionunit
        return series.asarray(), series.axes, tags, resolution, file.imagej_metadata, ome


def ij(axes, **entries):
    return IMAGEJ | {"metadata": {"axes": axes, **MICRONS, **entries}}


def ome(axes, **entries):
    return {"ome": True, "metadata": {"axes": axes, **OME_SIZES, **entries}}


LUTS = [np.uint8(COLORMAP >> 8), np.uint8(COLORMAP[::-1] >> 8)]
TIFFS = {
    "min-is-white": (2, (), "u1", {"photometric": "miniswhite"}),
    "bilevel": (2, (), "?", {"photometric": "miniswhite"}),
    "palette": (2, (), "u1", {"photometric": "palette", "colormap": COLORMAP}),
    "palette stack": (3, (5,), "u1", {"photometric": "palette", "colormap": COLORMAP}),
    "planar": (2, (3,), "u2", {"photometric": "rgb", "planarconfig": "separate"}),
    "four stains": (2, (4,), "u2", {"photometric": "minisblack", "metadata": {"axes": "CYX"}}),
    "15 bits": (2, (), "u2", {"bitspersample": 15}),
    "dpi": (2, (), "f4", {"resolution": (300, 150), "resolutionunit": "centimeter"}),
    "ImageJ channels": (2, (2,), "u2", ij("CYX", Labels=NAMES, LUTs=LUTS, Ranges=(0, 9, 1, 8))),
    "ImageJ inverted": (2, (), "u1", ij("YX", xorigin=2, Info="a") | {"photometric": "miniswhite"}),
    "ImageJ colormap": (3, (5,), "u2", ij("ZYX", min=3, max=900) | {"colormap": COLORMAP}),
    "ImageJ time-lapse": (2, (6,), "u1", ij("TYX", finterval=2.5, tunit="min")),
    "ImageJ frames as slices": (3, (6,), "u1", ij("TYX", finterval=2.5)),
    "ImageJ two colours in time": (2, (3, 2), "f4", ij("TCYX", Labels=NAMES * 3, fps=4)),
    "ImageJ hyperstack": (3, (3, 5, 2), "u2", ij("TZCYX", Labels=NAMES * 15, finterval=9)),
    "OME channels": (2, (2,), "i4", ome("CYX", Channel={"Name": NAMES, "Color": [255, -1]})),
    "OME time-lapse": (2, (2, 6), "u2", ome("CTYX", Plane={"DeltaT": list(range(12))})),
    "OME hyperstack": (3, (3, 2, 5), "u2", ome("TCZYX", TimeIncrement=0.5, **OME_DEPTH)),
}


@pytest.mark.parametrize("case", TIFFS)
def test_a_tiff_comes_back_as_it_was(tmp_path, case):
    dim, pages, dtype, options = TIFFS[case]
    array = noise((*pages, 19, 18)) > 99 if dtype == "?" else noise((*pages, 19, 18), dtype)
    tifffile.imwrite(path := tmp_path / "a.tif", array, **options)
    for calibrated in {False, "imagej" in options or "ome" in options}:
        np.testing.assert_equal(tiff_facts(through(path, dim, calibrated)), tiff_facts(path))


def looks(path):
    with PIL.Image.open(path) as picture:
        return np.array(picture.convert("RGBA"), int)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "min-is-white"])
@pytest.mark.parametrize("suffix", [".tif", ".png"])
def test_a_tiff_looks_the_same_in_pillow(tmp_path, mode, suffix):
    path, inks = tmp_path / "a.tif", PIL.Image.fromarray(noise((19, 18, 4)))
    if mode == "min-is-white":
        tifffile.imwrite(path, noise((19, 18)), photometric="miniswhite")
    elif mode == "CMYK":
        PIL.Image.frombytes(mode, inks.size, inks.tobytes()).save(path, compression="tiff_lzw")
    else:
        (inks.convert("RGB") if mode == "P" else inks).convert(mode).save(path)
    assert_allclose(looks(through(path, suffix=suffix)), looks(path), atol=mode == "CMYK")


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
def test_a_photograph_keeps_its_dpi_and_its_profile(tmp_path, suffix):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    picture = PIL.Image.fromarray(noise((19, 18, 3)))
    picture.save(path := tmp_path / f"a{suffix}", dpi=(300, 600), icc_profile=profile)
    for written_as in (".png", ".jpg", ".tif"):
        with PIL.Image.open(through(path, suffix=written_as)) as found:
            assert_allclose(np.array(found.info["dpi"], float), (300, 600), rtol=1e-4)
            assert found.info["icc_profile"] == profile


def test_a_png_of_16_bit_colour_keeps_its_dpi(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", array := noise((19, 18, 3), "u2"), resolution=(254, 127))
    found = sitk.ReadImage(through(tmp_path / "a.tif", suffix=".png"))
    assert_array_equal(sitk.GetArrayFromImage(found), array)
    with PIL.Image.open(tmp_path / "out.png") as picture:
        assert picture.info["dpi"] == (254, 127)


@pytest.mark.parametrize("options", [{}, {"transparency": 0}, {"transparency": b"\x80\xff\0"}])
def test_a_png_keeps_its_palette_and_labels_even_of_one_colour(tmp_path, options):
    labels, palette = noise((19, 18)) % 4, [9, 9, 9, 200, 0, 0, 200, 0, 0, 0, 0, 0]
    (picture := PIL.Image.fromarray(labels)).putpalette(palette)
    picture.save(path := tmp_path / "a.png", **options)
    with PIL.Image.open(through(path)) as found:
        assert found.getpalette() == palette
        assert_array_equal(found, labels)
    assert_array_equal(looks(tmp_path / "out.png"), looks(path))
    with PIL.Image.open(through(path, by=2.25, interpolation="nearest")) as found:
        assert_array_equal(found, np.pad(labels[:, :-2], [(0, 0), (2, 0)]))
    with pytest.warns(UserWarning, match="without its palette.*nearest"):
        through(path, by=2.25)


@pytest.mark.parametrize("options", [ij("ZYX"), ome("ZYX", PhysicalSizeZ=3.0)])
def test_a_microscopes_pixel_size_is_taken_if_asked_for(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", array := noise((5, 19, 18)), **options)
    with pytest.warns(UserWarning, match=r"0.25 × 0.5 × 3 µm.*--calibrated.*--pixels"):
        assert_array_equal(js.read_image(path).affine, np.eye(4))
    assert_array_equal(js.read_image(path, calibrated=False).affine, np.eye(4))
    assert_allclose(js.read_image(path, calibrated=True).affine, np.diag([0.25, 0.5, 3, 1]))
    found = tifffile.imread(through(path, 3, calibrated=True, by=2.25))
    assert_array_equal(found[..., 9:], array[..., :9])


def test_imagejs_origin_is_counted_in_pixels(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", noise((9, 8)), **ij("YX", xorigin=4, yorigin=-2))
    assert_allclose(js.read_image(path, True).affine, [[0.25, 0, -1], [0, 0.5, 1], [0, 0, 1]])


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (300, 300)},
        {"imagej": True},
        {"imagej": True, "resolution": (72, 72), "resolutionunit": "inch"},
        {"ome": True, "metadata": {"PhysicalSizeX": "unknown"}},
    ],
)
def test_a_dpi_is_no_calibration(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "a.tif", noise((9, 8)), **options)
    assert_array_equal(js.read_image(path).affine, np.eye(3))
    with pytest.warns(UserWarning, match="states no pixel size"):
        assert_array_equal(js.read_image(path, calibrated=True).affine, np.eye(3))


@pytest.mark.parametrize("source", [ij("ZCYX", Labels=NAMES * 5), ome("ZCYX"), None])
@pytest.mark.parametrize(
    "model", [ij("ZYX"), ome("ZYX", PhysicalSizeZ=3.0) | {"resolution": (7, 7)}]
)
def test_the_calibration_is_that_of_the_grid_and_the_names_are_the_images(tmp_path, source, model):
    if source and "imagej" in source:
        source = source | {"resolution": (1, 1)}
    array = noise((5, 2, 19, 18))
    tifffile.imwrite(path := tmp_path / "a.tif", array, **source or {"metadata": {"axes": "ZCYX"}})
    tifffile.imwrite(tmp_path / "b.tif", noise((7, 12, 13)), **model)
    out = through(path, 3, like=js.read_image(tmp_path / "b.tif", calibrated=True))
    assert_allclose(js.read_image(out, True).affine, np.diag([0.25, 0.5, 3, 1]))
    found, *_, entries, _ = tiff_facts(out)
    assert found.shape == (7, 2, 12, 13)
    if source and "imagej" in source:
        assert entries["Labels"] == NAMES * 7


def test_each_frame_of_a_time_lapse_is_warped(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", array := noise((6, 2, 19, 18)), **ij("TCYX"))
    out = through(path, by=2.25, interpolation="nearest", like=np.zeros((10, 12)))
    assert_array_equal(tifffile.imread(out)[..., 2:], array[..., :10, :10])
    tifffile.imwrite(path, array, **ij("ZCYX"))
    with pytest.raises(js.InputError, match=r"is 3-D.*make them frames"):
        through(path)


@pytest.mark.parametrize(
    ("dim", "shape", "dtype"),
    [
        (3, (9, 8, 7, 3), "i2"),
        (3, (9, 8, 7, 6), "f4"),
        (3, (9, 8, 7, 1), "f4"),
        (3, (9, 8, 7, 2, 3), "f4"),
        (3, (9, 8, 7), "RGB"),
        (2, (9, 8, 1, 5), "u1"),
        (2, (9, 8, 1), "u1"),
    ],
)
def test_a_nifti_file_keeps_its_header(tmp_path, dim, shape, dtype):
    colours = np.dtype([(name, "u1") for name in "RGB"])
    array = noise((*shape, 3)).view(colours)[..., 0] if dtype == "RGB" else noise(shape, dtype)
    made = nibabel.Nifti1Image(array, np.diag([-500, -600, 700, 1]))
    made.header.set_xyzt_units("micron", "msec")
    made.header.set_intent("t test", (12,), "contrast")
    made.header["pixdim"][4], made.header["toffset"], made.header["descrip"] = 800, 40, "rest"
    made.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"1: cortex"))
    made.to_filename(path := tmp_path / "a.nii")
    assert through(path, dim).read_bytes() == path.read_bytes()


SEGMENTS = {
    "Segment0_Name": "Schädel: left",
    "Segment0_Color": "0.5 0.6 0.1",
    "Segment0_LabelValue": "1",
    "Segment0_Extent": "2 3 2 3 2 3",
    "Segmentation_ReferenceImageExtentOffset": "4 5 6",
    "Segmentation_ConversionParameters": "A|1|a&Reference image geometry|1;0;|Grid.&B|2|b&",
}


def segmentation(path, layers):
    labels = np.zeros((7, 8, 9, layers), "u1")
    labels[2:4, 2:4, 2:4] = 1
    extra = layers > 1
    lines = [
        *("NRRD0004", "type: uint8", f"dimension: {3 + extra}", "space: left-posterior-superior"),
        f"sizes: {'2 ' * extra}9 8 7",
        f"space directions: {'none ' * extra}(1,0,0) (0,1,0) (0,0,1)",
        f"kinds: {'list ' * extra}domain domain domain",
        *('space units: "microns" "microns" "microns"', "encoding: raw", "space origin: (0,0,0)"),
        *(f"{key}:={value}" for key, value in SEGMENTS.items()),
    ]
    path.write_bytes("\n".join([*lines, "", ""]).encode() + labels.tobytes())
    return path


@pytest.mark.parametrize("layers", [1, 2])
def test_a_segmentation_keeps_its_names_and_is_not_cropped_to_its_old_place(tmp_path, layers):
    path = segmentation(tmp_path / "a.seg.nrrd", layers)
    found = sitk.ReadImage(out := through(path, 3))
    assert {key: found.GetMetaData(key) for key in SEGMENTS} == SEGMENTS
    assert_array_equal(*(sitk.GetArrayFromImage(each) for each in (found, sitk.ReadImage(path))))
    assert (b"kinds: list domain" in out.read_bytes()) == (layers > 1)
    assert b'space units: "microns"' in out.read_bytes()
    found = sitk.ReadImage(through(path, 3, by=2.25, interpolation="nearest"))
    assert [found.GetMetaData(key) for key in SEGMENTS] == [
        *list(SEGMENTS.values())[:3],
        *("0 8 0 7 0 6", "0 0 0", "A|1|a&B|2|b&"),
    ]
    with pytest.warns(UserWarning, match="says that it holds labels"):
        shift(3, 2.25).warp_image(js.read_image(path))


def test_a_metaimage_keeps_its_own_fields(tmp_path):
    (made := sitk.GetImageFromArray(noise((7, 8, 9)))).SetMetaData("Label1", "liver")
    sitk.WriteImage(made, path := tmp_path / "a.mha")
    assert sitk.ReadImage(through(path, 3)).GetMetaData("Label1") == "liver"


def test_another_format_says_what_it_loses(tmp_path):
    with pytest.warns(UserWarning, match="without its segments' names, which .*NRRD"):
        through(segmentation(tmp_path / "a.nrrd", 1), 3, suffix=".nii")
    tifffile.imwrite(path := tmp_path / "a.tif", noise((2, 19, 18)), **ij("CYX", Labels=NAMES))
    with collected_warnings(UserWarning) as doubts:
        through(path, suffix=".mha")
    assert "without its pixel size" in doubts[0] and "without its channel names" in doubts[1]


def test_a_header_that_cannot_be_written_back_costs_no_pixel(tmp_path):
    array, text = noise((5, 19, 18), "i4"), "ImageJ=1.53\nimages=5\nslices=5\nunit=um\nspacing=2"
    tifffile.imwrite(path := tmp_path / "a.tif", array, description=text, metadata=None)
    with pytest.warns(UserWarning, match="without its file's header"):
        found = js.read_image(through(path, 3), calibrated=True)
    assert_array_equal(found.array, array, strict=True)
    assert_array_equal(found.affine, np.diag([1, 1, 2, 1]))
