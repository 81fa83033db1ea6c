"""A DICOM series, through SimpleITK. Only its pixels and their place are read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.errors import InputError
from jaxshoot.io.images import guards, itk
from jaxshoot.io.images.dicom_elements import PREAMBLE, Survey, survey
from jaxshoot.io.images.dicom_trial import crashing
from jaxshoot.io.images.image import Affine, Image

# Old files have no preamble, and start with one of their first two groups.
SIGNATURE = rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0(UL|CS|OB|UI|.\0\0\0)"
SUFFIX = ".dcm"
SERIES, POSITION, COLOURS, BITS = "0020|000e", "0020|0032", "0028|0004", "0028|0100"
# How far a slice may lie from its place in an even stack, as a share of the gap between slices.
UNEVEN = 0.05
ROUNDING = 1e-3  # in the directions of rows and columns, as a share of a pixel


class Slice(NamedTuple):
    path: Path
    series: str
    shape: tuple[int, ...]  # frames, rows and columns
    itemsize: int
    affine: Affine
    can_stack: bool  # it is one frame, and states its position
    is_compressed: bool


def read(path: Path) -> Image:
    """A folder's one series, or the series that a file is a slice of."""
    guards.library("SimpleITK")
    slices = _slices(files_in(path) if path.is_dir() else [path])
    if not slices:
        raise InputError("it holds no DICOM image. Give the folder that has the slices themselves.")
    if len(firsts := {each.series: each.path.name for each in slices[::-1]}) > 1:
        raise InputError(
            f"it holds {len(firsts)} DICOM series. Give one file of the series that you want: "
            f"{listed(sorted(firsts.values()))}."
        )
    if not path.is_dir() and slices[0].can_stack:
        found = _slices(sorted({path, *files_in(path.parent)}))
        slices = [each for each in found if each.series == slices[0].series]
    slices, affine = _stacked(slices) if len(slices) > 1 else (slices, slices[0].affine)
    frames, *plane = slices[0].shape
    guards.require_plausible([frames * len(slices), *plane], slices[0].itemsize)
    _refuse(crashing([each.path for each in slices if each.is_compressed], "Execute"))
    # Each slice has its own rescaling, and so perhaps its own data type.
    return Image(np.concatenate([_pixels(each.path) for each in slices]), affine, "LPS")


def files_in(folder: Path) -> list[Path]:
    """By their content, or by their name, so that a damaged slice is not left out."""
    files = (path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != ".")
    return [path for path in files if path.suffix.lower() == SUFFIX or _starts_as_dicom(path)]


def _starts_as_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(SIGNATURE, file.read(PREAMBLE), re.DOTALL))


def _slices(files: list[Path]) -> list[Slice]:
    """Files of a kind that has no pixels, such as an index or a report, are left out."""
    surveys = {}
    for path in files:
        with _blaming(path):
            surveys[path] = survey(path)
    compressed = [path for path, each in surveys.items() if each.is_compressed]
    _refuse(crashing(compressed, "ReadImageInformation"))
    kinds = {each.kind for each in surveys.values() if each.room}
    return [_slice(path, each) for path, each in surveys.items() if each.kind in kinds]


def _slice(path: Path, surveyed: Survey) -> Slice:
    with _blaming(path):
        reader = itk.opened(path, "GDCMImageIO")
        tags = {key: reader.GetMetaData(key).strip("\0 ") for key in reader.GetMetaDataKeys()}
        shape, affine = reader.GetSize()[::-1], itk.affine_of(reader)
        samples = {"YBR_FULL_422": 2, "PALETTE COLOR": 1}.get(tags.get(COLOURS, ""))
        stored = int(tags[BITS]) / 8 * (samples or reader.GetNumberOfComponents())
        guards.require_plausible(shape, stored, surveyed.room)
        if can_stack := shape[0] == 1 and bool(tags.get(POSITION)):
            affine[:3, 3] = [float(each) for each in tags[POSITION].split("\\")]
        if not np.isfinite(affine).all():
            raise InputError(guards.DAMAGED)
    series, itemsize = tags.get(SERIES, ""), itk.itemsize(reader)
    return Slice(path, series, shape, itemsize, affine, can_stack, surveyed.is_compressed)


def _stacked(slices: list[Slice]) -> tuple[list[Slice], Affine]:
    """In the order of their positions, which also give the step. So a tilted gantry is kept."""
    first = slices[0]
    slack = ROUNDING * np.abs(first.affine[:3, :2]).max()
    for each in slices:
        if not each.can_stack:
            raise InputError(
                f"{quoted(each.path.name)} is no slice with a stated position, so the files make "
                "no volume. Give that file alone."
            )
        if each.shape != first.shape or np.abs(each.affine - first.affine)[:3, :2].max() > slack:
            raise InputError(
                f"{quoted(first.path.name)} and {quoted(each.path.name)} differ in their size or "
                "direction. If one is a scout view, move it out of the folder."
            )
    normal = np.cross(*first.affine[:3, :2].T)
    normal /= np.linalg.norm(normal)
    slices = sorted(slices, key=lambda each: each.affine[:3, 3] @ normal)
    positions = np.array([each.affine[:3, 3] for each in slices])
    _require_even([quoted(each.path.name) for each in slices], positions, normal)
    affine = slices[0].affine.copy()
    affine[:3, 2] = (positions[-1] - positions[0]) / (len(slices) - 1)
    if np.linalg.norm(np.cross(positions[-1] - positions[0], normal)) < UNEVEN * slack / ROUNDING:
        affine[:3, 2] = (affine[:3, 2] @ normal) * normal  # a tilt so slight is only rounding
    return slices, affine


def _require_even(names: list[str], positions: np.ndarray, normal: np.ndarray) -> None:
    gaps = np.diff(positions @ normal)
    if gaps[at := gaps.argmin()] <= ROUNDING * gaps.max():
        raise InputError(
            f"{names[at]} and {names[at + 1]} lie at the same position. Remove any copies. If they "
            "are time points or echoes, put each volume in a folder of its own."
        )
    even = np.linspace(positions[0], positions[-1], len(positions))
    if np.linalg.norm(positions - even, axis=1).max() > UNEVEN * gaps.mean():
        at = gaps.argmax()
        raise InputError(
            f"its slices are not evenly spaced: {names[at]} and {names[at + 1]} are {gaps[at]:.4g} "
            f"mm apart, and others {gaps.min():.4g}. If a slice is missing, copy it too. "
            "Otherwise resample the series, as 3D Slicer can."
        )


def _pixels(path: Path) -> np.ndarray:
    with _blaming(path):
        return itk.pixels(itk.opened(path, "GDCMImageIO"))


def _refuse(damaged: Path | None) -> None:
    if damaged:
        with _blaming(damaged):
            raise InputError(guards.DAMAGED)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        with guards.refusing():
            yield
    except InputError as error:
        raise InputError(f"as for {quoted(path.name)}, {error}") from None
