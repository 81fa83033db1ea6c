"""Which files of a folder are the shapes of a transfer, and the names of their landmark files."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from jaxshoot.errors import InputError
from jaxshoot.io import folders, reader
from jaxshoot.io.images.files import is_image
from jaxshoot.registration import scans
from jaxshoot.registration.shape import Shape

PathLike = str | os.PathLike[str]

MESH_SUFFIXES = (".ply", ".stl", ".obj", ".vtk", ".vtp", ".off")
FLAT_SUFFIXES = (".png", ".jpg", ".jpeg")


def files_of(shapes: PathLike | Iterable[PathLike], template: Shape) -> list[Path]:
    """Of a folder that holds several kinds, those of the template's kind."""
    if not isinstance(shapes, str | os.PathLike):
        if not (given := list(shapes)) or not all(isinstance(p, str | os.PathLike) for p in given):
            raise InputError(
                "shapes must be a folder or a list of files. For arrays, use register."
            )
        return list(dict.fromkeys(map(Path, given)))
    folder = Path(shapes)
    # A name that is too long is reported below, and a series of DICOM is one image.
    if os.path.isfile(folder) or is_image(folder):  # noqa: PTH113
        return [folder]
    images, others = scans.sorted_out(folder)
    meshes = [path for path in others if path.suffix.lower() in MESH_SUFFIXES]
    usable = [path for path in images if template.dim == 2 or not _is_flat(path)]
    if usable and (template.is_from_image or (template.kind == "mesh" and not meshes)):
        paths = usable + meshes * (template.dim == 3)
        skipped = [path for path in (*images, *others) if path not in paths]
        scans.warn_of_skipped(folder, skipped, "not of the template's kind")
        return paths
    if usable and (paths := scans.only_images_in(folder)):
        return paths
    with reader.naming(shapes):
        paths = folders.files_in(folder)
    if template.kind != "mesh" or not meshes:
        return paths
    scans.warn_of_skipped(folder, [path for path in paths if path not in meshes], "not meshes")
    return meshes


def output_names(paths: Sequence[Path], tables: Sequence[str]) -> list[str]:
    """Each file's stem or, where that is another's or a table's too, its whole name."""
    own = [scans.stem_of(path) for path in paths]
    stems = Counter([*(Path(table).stem for table in tables), *map(str.casefold, own)])
    names = [
        stem if stems[stem.casefold()] == 1 else path.name
        for stem, path in zip(own, paths, strict=True)
    ]
    name, count = Counter(name.casefold() for name in names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} files are named {name!r}. Give each a name of its own.")
    return names


def _is_flat(path: Path) -> bool:
    return path.suffix.lower() in FLAT_SUFFIXES
