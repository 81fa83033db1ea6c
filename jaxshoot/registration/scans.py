"""Masks and scans where a shape is wanted: which are images, and the surface of each."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError, collected_warnings, warn
from jaxshoot.images.surfaces import require_numbers, surface
from jaxshoot.io import bystanders, reader, specimen_lists
from jaxshoot.io.images.files import is_image, is_named_as_image, read_image
from jaxshoot.io.images.image import MOST_COLOURS, Image
from jaxshoot.io.tables.group_rows import loosely
from jaxshoot.landmarks import DefaultName, Landmarks, origins

# The second file of an image whose header stands apart.
PIXEL_SUFFIXES = (".raw", ".zraw", ".raw.gz")


class Threshold(NamedTuple):
    """The options of `surface`. A shape that is no image ignores them."""

    level: float | None = None
    label: float | None = None

    @property
    def settings(self) -> dict[str, float]:
        """Only those that are given, so that a run from before them keeps its key."""
        return {name: float(x) for name, x in self._asdict().items() if x is not None}


FOUND = Threshold()


def as_threshold(level: Any, label: Any) -> Threshold:
    require_numbers(level, label)
    return Threshold(level, label)


def is_scan(given: Any) -> bool:
    """An `Image`, or an array that can only be a mask."""
    if not isinstance(given, np.ndarray) or given.ndim not in (2, 3):
        return isinstance(given, Image)
    if min(given.shape) <= MOST_COLOURS or given.dtype.kind not in "biuf":
        return False
    return bool(((given == given.min()) | (given == given.max())).all())


def is_from_image(given: Any) -> bool:
    return isinstance(given, Landmarks) and origins(given)[0].is_from_image


def outlined(name: str, given: Any, threshold: Threshold) -> Any:
    """The surface of an image, and anything else as it is. Messages begin with `name`."""
    if not is_scan(given):
        return given
    try:
        with collected_warnings(UserWarning) as doubts:
            found = surface(given, threshold.level, label=threshold.label)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for each in doubts:
        warn(f"{name}: {each}", each.kind)
    return found


def read_shape(path: Path, reading: Mapping[str, Any], threshold: Threshold) -> Landmarks:
    """From a file of any kind. `reading` has the options of `read`, and perhaps `calibrated`."""
    if not is_image(path):
        return reader.read(path, **without_calibration(reading))
    found = outlined(str(path), read_image(path, reading.get("calibrated")), threshold)
    return replace(found, names=(DefaultName(stem_of(path)),))


def read_shapes(path: Path, reading: Mapping[str, Any], threshold: Threshold) -> list[Landmarks]:
    """As `read_each`, but a folder may hold images. Only one of them is in memory at a time."""
    if is_image(path):
        return [read_shape(path, reading, threshold)]
    if images := only_images_in(path, reading):
        return [replace(read_shape(one, reading, threshold), names=(one.name,)) for one in images]
    return reader.read_each(path, **without_calibration(reading))


def without_calibration(reading: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in reading.items() if name != "calibrated"}


def stem_of(path: Path) -> str:
    if path.is_dir():
        return path.name
    return Path(path.stem).stem if path.name.lower().endswith(".nii.gz") else path.stem


def sorted_out(folder: Path) -> tuple[list[Path], list[Path]]:
    """A folder's images, where a subfolder of DICOM is one, and the files that may be shapes."""
    with reader.naming(folder):
        paths = [path for path in folder.iterdir() if path.name[0] != "."]
        paths.sort(key=lambda path: (path.name.casefold(), path.name))
        images = [path for path in paths if is_image(path)]
        others = [
            path
            for path in paths
            if path.is_file()
            and not (is_named_as_image(path) or path.name.lower().endswith(PIXEL_SUFFIXES))
            and not bystanders.kind_of_file(path)
        ]
    return images, others


def only_images_in(folder: Path, reading: Mapping[str, Any] | None = None) -> list[Path]:
    """Its images, unless it holds other shapes too: then they are the photographs of those."""
    if not os.path.isdir(folder):  # noqa: PTH112 (a name that is too long is reported later)
        return []
    images, others = sorted_out(folder)
    if others and reading and (reading.get("dim") or reading.get("columns")):
        return []  # those say how to read the landmarks
    names = {loosely(name) for path in images for name in (path.name, stem_of(path))}
    # One table may list the images. Any more are shapes, if they can be read at all.
    if not images or any(_is_shape(path, names if len(others) == 1 else set()) for path in others):
        return []
    warn_of_skipped(folder, others, "not images")
    return images


def warn_of_skipped(folder: Path, paths: list[Path], reason: str) -> None:
    if paths:
        warn(
            f"{folder}: skipped {listed([path.name for path in paths])}, as {reason}.", UserWarning
        )


def _is_shape(path: Path, images: set[str]) -> bool:
    if images and specimen_lists.names_files(specimen_lists.rows_of(path), path, images):
        return False
    with suppress(InputError), collected_warnings(UserWarning):
        return reader.read_each(path)[0].points.shape[2] > 1
    return False
