"""`read`, and the checks that every format shares."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from jaxshoot._utils.wording import option, specimen
from jaxshoot.errors import InputError, collected_warnings, doubt, warn
from jaxshoot.io import catalogue, curves, folders, limits, rows, spaces
from jaxshoot.io.formats import npy, npz
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import table
from jaxshoot.landmarks import DefaultName, Landmarks, with_doubts

# What programs write for a missing landmark, and no real one has in every coordinate.
USUAL_MARKERS = (-999, -9999, 9999, -99999, 99999)

PathLike = str | os.PathLike[str]


def read(
    path: PathLike | Iterable[PathLike],
    *,
    dim: int | None = None,
    columns: str | Sequence[str | int] | None = None,
    missing: float | None = None,
    space: str = "RAS",
    layout: str | None = None,
    sheet: str | int | None = None,
    curves: int | None = None,
) -> Landmarks:
    """Read landmarks, or a mesh. The file's content decides its format.

    Args:
        path: a file of landmarks, a table, a workbook, an array or a mesh. A folder, or a list of
            files, gives one collection, whose specimens are named after the files.
        dim: 2 or 3, for a file that does not say which. 2 also drops a z that is all zero.
        columns: the coordinate columns of a table, in order: headings, numbers from 1, or ranges
            such as "3-46". Other formats ignore it.
        missing: a landmark is missing if all its coordinates have this value.
        space: "RAS" or "LPS", the coordinate system that 3D Slicer's markups and MNI tags are
            read into.
        layout: what a table holds: "one" shape, a specimen in each row ("wide"), a "pair" of
            shapes side by side, or specimens in "blocks" of rows.
        sheet: the sheet of a workbook, or the object in an R file, by name or number from 1.
        curves: resample each curve that the file states to so many evenly spaced points, with
            both its ends. 0 keeps the fixed landmarks alone.

    Returns:
        The specimens, with their names. `points` is (S, N, d), also for one specimen.

    Raises:
        InputError: if a file is broken, or could be read in two ways.

    Examples:
        >>> js.write("shapes.tps", [js.shapes.circle(), js.shapes.heart()], names=["o", "heart"])
        >>> js.read("shapes.tps")
        Landmarks(points (2, 64, 2), names: 'o', 'heart')
    """
    request = Request(dim, columns, missing, str(space).upper(), layout, sheet, curves)
    with collected_warnings(Warning, pass_on=True) as doubts:
        parts = _files(path, request)
        # The specimens of several files are named after them, and those of one are not.
        is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)  # noqa: PTH113
        with naming(cast(PathLike, path)) if is_file else nullcontext():
            landmarks = folders.joined(parts)
    return with_doubts(landmarks, doubts)


def read_each(
    path: PathLike | Iterable[PathLike],
    *,
    dim: int | None = None,
    columns: str | Sequence[str | int] | None = None,
    missing: float | None = None,
    space: str = "RAS",
    layout: str | None = None,
    sheet: str | int | None = None,
    curves: int | None = None,
) -> list[Landmarks]:
    """Read specimens that may differ in their numbers of landmarks.

    Args:
        path: a file, a folder, or a list of files.
        dim: as in `read`, and so are `columns`, `missing`, `space`, `layout`, `sheet` and
            `curves`.

    Returns:
        One `Landmarks` for each specimen. `match_batch` and `distance_matrix` take the list.

    Examples:
        >>> js.write("a.csv", js.shapes.circle(10))
        >>> js.write("b.csv", js.shapes.circle(20))
        >>> [one.points.shape for one in js.read_each(["a.csv", "b.csv"])]
        [(1, 10, 2), (1, 20, 2)]
    """
    request = Request(dim, columns, missing, str(space).upper(), layout, sheet, curves)
    with collected_warnings(Warning, pass_on=True) as doubts:
        parts = _files(path, replace(request, may_differ=True))
    parts[0] = with_doubts(parts[0], doubts)
    return [part[index] for part in parts for index in range(len(part))]


def from_table(frame: Any) -> Landmarks:
    """A pandas DataFrame, read by the rules for a CSV file."""
    has_names = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    content, request = frame.to_csv(index=has_names, sep="\t"), Request()
    with reading("the table"):
        (landmarks,) = _checked(table.parse(content.splitlines(), request), request)
    return landmarks


def _files(path: PathLike | Iterable[PathLike], request: Request) -> list[Landmarks]:
    if not isinstance(path, str | os.PathLike):
        paths = [Path(each) for each in path]
        if not paths:
            raise InputError("The list of files is empty. Check the folder and the pattern.")
        parts = folders.named_by_file(paths, [_file(each, request) for each in paths])
    elif os.path.isdir(path):  # noqa: PTH112 (a name that is too long is reported below)
        with naming(path):
            paths = folders.files_in(Path(path))
        files = folders.without_tables(paths, partial(_file, request=request), request.may_differ)
        parts = folders.named_by_file(list(files), list(files.values()))
    else:
        parts = _file(Path(path), request)
    if request.curves and not any(part.curves for part in parts):
        doubt(
            f"{parts[0].names[0]} states no curves, so {option('curves', request.curves)} changed "
            "nothing. To resample a whole outline, use resample in Python."
        )
    return parts


def _file(path: Path, request: Request) -> list[Landmarks]:
    """One collection, or several specimens that differ in length."""
    with reading(path):
        parts = _checked(catalogue.parse(contents(path), request), request)
    if len(parts) == len(parts[0]) == 1 and type(parts[0].names[0]) is DefaultName:
        parts = [replace(parts[0], names=(DefaultName(path.stem.removesuffix(".mrk")),))]
    spaces.doubt(path, parts[0].space, request.space)
    # Whoever asks for LPS works in it, and so it is what their points are saved as.
    asked = "LPS" if request.space == "LPS" else None
    return [replace(part, space=part.space or asked) for part in parts]


def _checked(parsed: Parsed, request: Request) -> list[Landmarks]:
    parts = []
    for part in parsed if isinstance(parsed, list) else [parsed]:
        points = _with_whole_rows(_in_dimension(part.points, request.dim), part.names, request)
        part = replace(part, points=points)
        parts.append(part if request.curves is None else curves.resampled(part, request.curves))
    return parts


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of its warnings too. They come once each, if it can be read."""
    with naming(path), collected_warnings(UserWarning) as doubts:
        yield
    for each in dict.fromkeys(doubts):
        warn(f"{path}: {each}", each.kind)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of whatever goes wrong."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error._cause}", _remedy=error._remedy) from None


def contents(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.peek(8)
        is_array = npy.recognises(start) or npz.recognises(start)
        limit = limits.MAX_ARRAY_BYTES if is_array else limits.MAX_BYTES
        size = os.fstat(file.fileno()).st_size
        limits.require_bytes(size, limit)
        data = file.read(size or limit + 1)  # a pipe has no size
    limits.require_bytes(len(data), limit)
    return data


def _in_dimension(points: np.ndarray, dim: int | None) -> np.ndarray:
    found = points.shape[2]
    if dim in (None, found):
        return points
    if (dim, found) == (2, 3) and not np.nan_to_num(points[..., 2]).any():
        return points[..., :2]
    raise InputError(f"its points are {found}-D. Leave out {option('dim', dim)}.")


def _with_whole_rows(points: np.ndarray, names: Sequence[str], request: Request) -> np.ndarray:
    def first(flags: np.ndarray) -> str:
        index, landmark = map(int, np.unravel_index(flags.argmax(), flags.shape))
        name = "" if type(names[index]) is DefaultName else names[index]
        return f"landmark {landmark + 1} of {specimen(index, name)}"

    if np.isinf(points).any():
        place = first(np.isinf(points).any(axis=2))
        raise InputError(f"{place} is infinite. Correct it, or make it NaN if it is missing.")
    if request.missing is not None:
        points = rows.mark_missing(points, request.missing)
    elif points.shape[2] > 1:
        for marker in USUAL_MARKERS:
            if (points[..., 0] == marker).any() and (at := (points == marker).all(axis=2)).any():
                doubt(
                    f"{first(at)} is {marker} in every coordinate. If that means missing, give "
                    f"{option('missing', marker)}."
                )
    gaps = np.isnan(points)
    if gaps.any() and (partly := gaps.any(axis=2) & ~gaps.all(axis=2)).any():
        doubt(
            f"{partly.sum()} landmark(s) lack only some coordinates, and were read as missing. "
            f"The first is {first(partly)}."
        )
        points = np.where(partly[..., None], np.nan, points)
    return points
