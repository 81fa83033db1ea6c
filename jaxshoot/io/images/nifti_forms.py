"""Where a NIfTI header places its voxels. It can say so twice, by its qform and by its sform."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from jaxshoot.errors import InputError, doubt
from jaxshoot.io.images import guards, itk
from jaxshoot.io.images.image import Affine, half_turn, spacing_of

FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z", "pixdim"),
)
MILLIMETRES = {1: 1000.0, 3: 0.001}  # in a metre and in a micron, by their codes
# As shares of a voxel: what float32 rounds off a form's steps, and what a quaternion can lose.
ROUNDING, SLIGHT = 1e-6, 2e-3
ORIGIN_SLACK = 10  # an origin may be off by this many times as much


def placement(header: Any, stored: Any, dim: int) -> Affine:
    """In RAS and mm. `header` is as nibabel mended it, and `stored` as the file has it."""
    kept = np.ix_(*[[*range(dim), 3]] * 2)
    forms = {name: form[kept] for name, form in _forms(header).items()}
    unplaced = half_turn(4) @ np.diag([*header["pixdim"][1:4], 1])
    affine = next(iter(forms.values()), unplaced[kept])
    is_sized = np.allclose(spacing_of(affine), stored["pixdim"][1 : dim + 1], rtol=ROUNDING, atol=0)
    if not is_sized or not all(_alike(affine, form, ROUNDING) for form in forms.values()):
        affine = _in_itk(stored, dim, otherwise=affine)
    if others := [name for name, form in forms.items() if not _alike(affine, form, SLIGHT)]:
        doubt(_disagreement(forms, others, affine))
    affine[:-1] *= MILLIMETRES.get(header["xyzt_units"] % 8, 1)
    return affine


def _forms(header: Any) -> dict[str, Affine]:
    forms = {"sform": header.get_sform()} if header["sform_code"] else {}
    if header["qform_code"]:
        try:
            forms["qform"] = header.get_qform()
        except ValueError:  # its quaternion is no rotation
            if not forms:
                raise
            forms["qform"] = np.full((4, 4), np.nan)
    return forms


def _alike(one: Affine, other: Affine, share: float) -> bool:
    gaps = np.abs(one - other)[:-1]
    gaps[:, -1] /= ORIGIN_SLACK
    return bool((gaps <= share * np.append(spacing_of(one), spacing_of(one).min())).all())


def _in_itk(stored: Any, dim: int, otherwise: Affine) -> Affine:
    """ITK's choice has many cases, so it is asked, by a file of one voxel with the same forms."""
    probe = guards.library("nibabel").Nifti1Image(np.zeros((1,) * dim, np.uint8), None)
    for name in FIELDS:
        probe.header[name] = stored[name]
    with TemporaryDirectory() as folder:
        probe.to_filename(path := Path(folder, "probe.nii"))
        try:
            return half_turn(dim + 1) @ itk.affine_of(itk.opened(path, "NiftiImageIO")) + 0.0
        except (RuntimeError, InputError):  # it takes no shear without a qform, or it is absent
            return otherwise


def _disagreement(forms: dict[str, Affine], others: list[str], affine: Affine) -> str:
    taken = next((name for name in forms if name not in others), "sform's directions and pixdim")
    do_differ = len(forms) == 2 and not _alike(forms["sform"], forms["qform"], SLIGHT)
    cause = "qform and sform" if do_differ else f"{others[0]} and its voxel size, pixdim,"
    return (
        f"its {cause} differ, so programs disagree on where it lies. It is placed by its {taken}. "
        "ITK and 3D Slicer prefer an sform of code 1 with no shear, and nibabel any sform. If the "
        f"landmarks were placed by the {others[0]} alone, copy that into both forms, as with "
        "nibabel's set_qform and set_sform."
    )
