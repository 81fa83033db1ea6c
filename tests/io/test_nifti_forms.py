"""A NIfTI file's two forms, judged by SimpleITK."""

import itertools
import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from jaxshoot.errors import collected_warnings
from tests.images.scenes import affine_of, oblique, turned

QFORM = oblique(3, 1, (5, 6, 7), 80, 0.7)
SHEAR = np.eye(4) + 0.2 * np.eye(4, k=1) * [1, 1, 0, 0]
SFORMS = {
    "same": QFORM,
    "moved": QFORM + 3 * np.eye(4, k=3),
    "turned": oblique(3, 2, (5, 6, 7), 20, 0.7),
    "scaled": oblique(3, 2, (5, 6, 7), 20, 1.4),
    "flipped": QFORM @ np.diag([-1, 1, 1, 1]),
    "sheared": QFORM @ SHEAR,
}


def saved(path, sform, codes, kind=nibabel.Nifti1Image, shape=(5, 6, 7), qform=QFORM):
    made = kind(np.zeros(shape, "i2"), None)
    made.header.set_qform(qform, codes[0])
    made.header.set_sform(sform, codes[1])
    made.to_filename(path)
    return path


@pytest.mark.parametrize("case", SFORMS)
def test_every_pairing_of_codes_is_placed_as_in_itk(tmp_path, case):
    for codes in itertools.product(range(5), repeat=2):
        path = saved(tmp_path / "a.nii", SFORMS[case], codes)
        with collected_warnings(UserWarning) as doubts:
            found = js.read_image(path)
        if case == "sheared" and codes[1] and not codes[0]:  # which ITK refuses
            assert_allclose(found.affine, SFORMS[case], atol=1e-5)
            continue
        assert_allclose(turned(found, "LPS").affine, affine_of(sitk.ReadImage(path)), atol=1e-4)
        if all(codes) and case != "same":
            assert len(doubts) == 1 and "a.nii: its qform and sform differ" in doubts[0]
        elif case == "scaled" and codes[1]:
            assert len(doubts) == 1 and "pixdim, differ" in doubts[0]
        else:
            assert not doubts


@pytest.mark.parametrize(("code", "form"), [(1, "sform"), (2, "qform")])
def test_nifti_2_and_pictures_follow_the_same_rule(tmp_path, code, form):
    expected = {"sform": SFORMS["moved"], "qform": QFORM}[form]
    path = saved(tmp_path / "a.nii.gz", SFORMS["moved"], (1, code), nibabel.Nifti2Image)
    with pytest.warns(UserWarning, match=f"placed by its {form}"):
        assert_allclose(js.read_image(path).affine, expected, atol=1e-4)
    flat = np.diag([2.0, 3, 1, 1])
    path = saved(tmp_path / "a.nii", flat + np.eye(4, k=3), (1, code), shape=(5, 6), qform=flat)
    with pytest.warns(UserWarning, match=f"placed by its {form}"):
        assert_allclose(turned(js.read_image(path), "LPS").affine, affine_of(sitk.ReadImage(path)))


def test_both_forms_are_written_back(tmp_path):
    with pytest.warns(UserWarning, match="differ"):
        image = js.read_image(saved(tmp_path / "a.nii", SFORMS["turned"], (1, 4)))
    js.write_image(tmp_path / "b.nii", image)
    old, new = (nibabel.load(tmp_path / name).header for name in ("a.nii", "b.nii"))
    assert (new["qform_code"], new["sform_code"]) == (1, 4)
    assert_array_equal([new.get_qform(), new.get_sform()], [old.get_qform(), old.get_sform()])


def test_without_itk_the_sform_is_taken_and_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "SimpleITK", None)
    with pytest.warns(UserWarning, match="placed by its sform"):
        found = js.read_image(saved(tmp_path / "a.nii", SFORMS["moved"], (1, 2)))
    assert_allclose(found.affine, SFORMS["moved"], atol=1e-4)


def test_a_shear_is_not_lost_in_silence(tmp_path):
    image = js.Image(np.zeros((5, 6, 7), "u1"), SFORMS["sheared"], "LPS")
    with pytest.warns(UserWarning, match=r"a\.nii: its axes are not at right angles"):
        js.write_image(tmp_path / "a.nii", image)
    for name in ("a.nrrd", "a.mha"):
        js.write_image(tmp_path / name, image)
        assert_allclose(js.read_image(tmp_path / name).affine, image.affine, atol=1e-9)
