"""`transfer`: a template's landmarks onto every shape in a folder."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy import ndarray

from jaxshoot._utils.annotations import ShapeLike
from jaxshoot._utils.wording import listed
from jaxshoot.batch.tasks import each
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import Doubt, InputError, collected_warnings, warn
from jaxshoot.io import folders, reader, writer
from jaxshoot.io.atomic import StoreError
from jaxshoot.io.spaces import OtherSpace, turned
from jaxshoot.io.store.identity import fingerprint
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare import checks
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.prepare.intake import taken
from jaxshoot.registration import records
from jaxshoot.registration.records import Record
from jaxshoot.registration.register import Method, between, in_space
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.tidying import as_shape, require_comparable
from jaxshoot.registration.transfer_folder import TABLE, TransferFolder

PathLike = str | os.PathLike[str]

MESH_SUFFIXES = (".ply", ".stl", ".obj", ".vtk", ".vtp", ".off")
# Landmarks are not on the template if half of them are this share of its radius away.
OFF_THE_TEMPLATE = 0.1
# Among at least so many shapes, one stands out by a gap or a distance this many times the median,
# if that is over this share of the radius.
ENOUGH, STANDS_OUT = 5, {"gap": (2.0, 0.01), "distance": (1.25, 1.0)}


@dataclass(frozen=True, eq=False, repr=False)
class Transfer:
    """A template's landmarks on each of S shapes.

    Attributes:
        landmarks: with the names of the shapes' files. Those of a file that failed are NaN.
        gaps: (S,) as shares of each shape's RMS radius; NaN for a file that failed.
        doubts: for each shape, the reasons to check it by eye, or why it failed.

    Examples:
        >>> heart = js.shapes.heart(100)
        >>> js.write("same.csv", heart)
        >>> js.transfer(heart, heart[::25], ["same.csv"], out="marks", outline=True)
        Transfer: landmarks for 1 of 1 shapes, median gap 0.00% of the radius
    """

    landmarks: Landmarks
    gaps: Float[ndarray, " S"]
    doubts: tuple[tuple[Doubt, ...], ...]

    @property
    def failed(self) -> list[str]:
        """The files that gave no landmarks."""
        return [self.landmarks.names[k] for k in np.flatnonzero(np.isnan(self.gaps))]

    def __repr__(self) -> str:
        done = self.gaps[~np.isnan(self.gaps)]
        lines = [f"Transfer: landmarks for {len(done)} of {len(self.gaps)} shapes"]
        if len(done):
            lines[0] += f", median gap {np.median(done):.2%} of the radius"
        for name, gap, doubts in zip(self.landmarks.names, self.gaps, self.doubts, strict=True):
            verdict = "FAILED" if np.isnan(gap) else "check"
            lines += [f"  {verdict} {name}: {' '.join(doubts)}"] * bool(doubts)
        return "\n".join(lines)


def transfer(
    template: ShapeLike,
    landmarks: ShapeLike,
    shapes: PathLike | Iterable[PathLike],
    *,
    out: PathLike,
    format: str | None = None,
    align: bool = True,
    keep_size: bool = False,
    reflect: bool = False,
    outline: bool = False,
    closed: bool = True,
    kernel: Kernel | None = None,
    progress: bool | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Transfer:
    """Register a template to each of many files, and write its landmarks for each.

    Args:
        template: a mesh, an outline or a cloud, as for `register`.
        landmarks: (K, d), on the template.
        shapes: a folder, or a list of files, with one shape in each. A bad one harms no other.
        out: the folder for the landmark files and `gaps.csv`. The same call goes on with a run that
            was stopped, and leaves alone the files that you have corrected since.
        format: their extension; by default "mrk.json", for 3D Slicer, and in 2-D "csv".
        align: as in `register`, and so are `keep_size`, `reflect`, `outline`, `closed`, `kernel`.
        progress: show a bar; by default, in a terminal or a notebook.
        reading: options of `read`, for the shapes' files.

    Returns:
        A `Transfer`. A warning names the files that failed, and those to check by eye.

    Examples:
        >>> heart = js.shapes.heart(100)
        >>> js.write("wide.csv", js.shapes.heart(70) * [1.2, 1])
        >>> done = js.transfer(heart, heart[::25], ["wide.csv"], out="marks", outline=True)
        >>> js.read("marks/wide.csv").points.shape, done.failed
        ((1, 4, 2), [])
    """
    method = Method(as_aligning(align, keep_size, reflect), kernel)
    shape, marks = _on_template(template, landmarks, outline, closed)
    paths, out = _files(shapes, shape), Path(out)
    suffix = "." + (format or ("mrk.json" if shape.dim == 3 else "csv")).lstrip(".")
    outputs = [out / f"{name}{suffix}" for name in _output_names(paths)]
    writer.require_format(outputs[0])
    folder = TransferFolder(out, shape, marks, method, outline=outline, closed=closed)
    folder.open(paths, outputs)

    def fitted(given: Landmarks) -> Record:
        with collected_warnings(Warning) as doubts, collected_warnings(OtherSpace):
            target = as_shape("The shape", given, outline, closed)
            require_comparable(shape, target, ("The template", "The shape"))
            fit = between(shape, target, method)
            points = fit.transfer(marks.points[0])
        if np.isnan(fit.gap):
            raise InputError("The flow broke down. The shape may be too unlike the template.")
        return records.record_of(fit, points, doubts)

    def attempt(task: tuple[Path, Path]) -> Record | str:
        path, output = task
        try:
            with collected_warnings(Warning) as doubts, collected_warnings(OtherSpace):
                given = in_space(reader.read(path, **(reading or {})), marks.space)
            values = fingerprint((given.points, given.faces))
            record = folder.record(path, output, values, reading or {}, partial(fitted, given))
        except StoreError:
            raise
        except Exception as error:  # such as too little memory, which need not stop the others
            folder.withdraw(output)
            return (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
        record = record._replace(doubts=list(dict.fromkeys([*doubts, *record.doubts])))
        return folder.write(path, output, values, record)

    outcomes = each(attempt, list(zip(paths, outputs, strict=True)), progress)
    result = _gathered(paths, outcomes, marks)
    folder.close(list(map(_row, paths, outputs, outcomes, result.doubts)))
    if any(result.doubts):
        warn(repr(result))
    return result


def _on_template(
    template: Any, landmarks: Any, outline: bool, closed: bool
) -> tuple[Shape, Landmarks]:
    """The landmarks in the template's own space, RAS or LPS. They may tell which that is."""
    template, landmarks = taken("The template", template), taken("landmarks", landmarks)
    shape = as_shape("The template", template, outline, closed)
    points = checks.as_shape("landmarks", landmarks).astype(float)
    if points.shape[1] != shape.dim or np.isnan(points).all():
        raise InputError(
            f"Give landmarks in {shape.dim}-D, as the template is, and not all missing."
        )
    marks = landmarks if isinstance(landmarks, Landmarks) else Landmarks(points)
    own = getattr(template, "space", None)
    # Slicer takes a mesh that does not say for LPS.
    spaces = [own] if own else ["LPS", "RAS"] if shape.dim == 3 else [marks.space]
    tried = [turned(points, marks.space, space) for space in spaces]
    away = [np.median(shape.distances(one[~np.isnan(one[:, 0])])) / shape.radius for one in tried]
    if away[best := int(np.argmin(away))] > OFF_THE_TEMPLATE:
        raise InputError(
            f"The landmarks are not on the template: half are {away[best]:.0%} of its radius away, "
            "or more. Check that they were placed on it, in the same units and space (RAS or LPS)."
        )
    return shape, Landmarks(tried[best], None, marks.landmark_names, space=spaces[best])


def _files(shapes: PathLike | Iterable[PathLike], template: Shape) -> list[Path]:
    if not isinstance(shapes, str | os.PathLike):
        if not (given := list(shapes)) or not all(isinstance(p, str | os.PathLike) for p in given):
            raise InputError(
                "shapes must be a folder or a list of files. For arrays, use register."
            )
        return list(dict.fromkeys(map(Path, given)))
    if os.path.isfile(shapes):  # noqa: PTH113 (a name that is too long is reported below)
        return [Path(shapes)]
    with reader.naming(shapes):
        paths = folders.files_in(Path(shapes))
    meshes = [path for path in paths if path.suffix.lower() in MESH_SUFFIXES]
    if template.kind != "mesh" or len(meshes) in (0, len(paths)):
        return paths
    others = listed([path.name for path in paths if path not in meshes])
    warn(f"{shapes}: skipped {others}, as not meshes.", UserWarning)
    return meshes


def _output_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem or, where two share that, its whole name."""
    stems = Counter([Path(TABLE).stem, *(path.stem.casefold() for path in paths)])
    names = [path.stem if stems[path.stem.casefold()] == 1 else path.name for path in paths]
    name, count = Counter(name.casefold() for name in names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} files are named {name!r}. Give each a name of its own.")
    return names


def _gathered(
    paths: Sequence[Path], outcomes: Sequence[Record | str], marks: Landmarks
) -> Transfer:
    points = np.full((len(paths), *marks.points.shape[1:]), np.nan)
    gaps, distances = np.full((2, len(paths)), np.nan)
    doubts = [[Doubt(one)] if isinstance(one, str) else list(one.doubts) for one in outcomes]
    for row, one in enumerate(outcomes):
        if isinstance(one, Record):
            points[row], gaps[row], distances[row] = one.points, one.relative_gap, one.distance
    if np.count_nonzero(~np.isnan(gaps)) >= ENOUGH:
        for name, values in (("gap", gaps), ("distance", distances)):
            (times, least), usual = STANDS_OUT[name], np.nanmedian(values)
            for row in np.flatnonzero(values > max(times * usual, least)).tolist():
                text = f"Its {name} is unusual: {values[row]:.2g} against {usual:.2g}."
                doubts[row].append(Doubt(text))
    names = [path.name for path in paths]
    landmarks = Landmarks(points, names, marks.landmark_names, space=marks.space)
    return Transfer(landmarks, gaps, tuple(map(tuple, doubts)))


def _row(path: Path, output: Path, outcome: Record | str, doubts: Sequence[str]) -> list[Any]:
    if isinstance(outcome, str):
        return [path.name, "failed", "", "", "", "", outcome]
    numbers = outcome.gap, outcome.relative_gap, outcome.distance
    return [path.name, "yes" if doubts else "no", *numbers, output.name, " ".join(doubts)]
