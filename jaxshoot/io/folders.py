"""Many files as one collection."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import InputError, collected_warnings, warn
from jaxshoot.io import bystanders, specimen_lists
from jaxshoot.io.curves import RESAMPLE, in_turn
from jaxshoot.io.request import READ_EACH
from jaxshoot.io.tables.group_rows import loosely
from jaxshoot.landmarks import AliasedName, DefaultName, Landmarks, origins, warn_of_landmark_order


def files_in(folder: Path) -> list[Path]:
    """In alphabetical order, without the hidden ones and those that plainly hold no landmarks."""
    paths = [path for path in folder.iterdir() if path.is_file() and path.name[0] != "."]
    if not paths:
        raise InputError("the folder has no files. Put the shapes in it, or name a file.")
    paths.sort(key=lambda path: (path.name.casefold(), path.name))
    kinds = {path: bystanders.kind_of_file(path) for path in paths}
    skipped = [f"{path.name} ({kind})" for path, kind in kinds.items() if kind]
    if len(skipped) == len(paths):
        raise InputError(f"the folder has only {listed(skipped)}. Put the landmark files in it.")
    if skipped:
        warn(f"{folder}: skipped {listed(skipped)}, as holding no landmarks.", UserWarning)
    return [path for path in paths if not kinds[path]]


def without_tables(
    paths: Sequence[Path], read: Callable[[Path], list[Landmarks]], may_differ: bool
) -> dict[Path, list[Landmarks]]:
    """Read a folder's files, but for tables that list them, or that are not like the others."""
    names = {loosely(path.name) for path in paths}
    tables = ((path, specimen_lists.rows_of(path)) for path in paths)
    headers = {
        path: specimen_lists.other_header(table)
        for path, table in tables
        if not specimen_lists.names_files(table, path, names)
    }
    shared = Counter(headers.values())
    odd = {p for p, header in headers.items() if header and 2 * shared[header] <= len(headers)}
    sure = [path for path in headers if path not in odd] or list(headers) or paths
    files = {path: read(path) for path in sure}
    # Where the numbers of landmarks may differ, only the dimension tells.
    usual = {part.points.shape[1 + may_differ :] for parts in files.values() for part in parts}
    for path in sorted(odd - files.keys()):
        with suppress(InputError), collected_warnings(UserWarning):
            is_alike = read(path)[0].points.shape[1 + may_differ :] in usual
            odd -= {path} if is_alike else set()
        if path not in odd:
            files[path] = read(path)
    if skipped := [path.name for path in paths if path not in files]:
        warn(
            f"{paths[0].parent}: skipped {listed(skipped)}, as a table that is no specimen. A "
            "table of groups can be given to analyze as groups (--groups).",
            UserWarning,
        )
    return {path: files[path] for path in paths if path in files}


def named_by_file(paths: Sequence[Path], files: Sequence[list[Landmarks]]) -> list[Landmarks]:
    """Each specimen gets its file's name, and its own after a colon if the file has several."""
    named, is_unique = [], len({path.name for path in paths}) == len(paths)
    for path, parts in zip(paths, files, strict=True):
        if (dim := parts[0].points.shape[2]) != (usual := files[0][0].points.shape[2]):
            raise InputError(
                f"{path} has {dim} coordinates, but {paths[0]} has {usual}. Keep shapes of one "
                "kind in a folder."
            )
        own = path.name if is_unique else os.fspath(path)
        for part in parts:
            is_alone = len(parts) == len(part) == 1
            names = (
                AliasedName(own if is_alone else f"{own}:{name}", _given(name))
                for name in part.names
            )
            named.append(replace(part, names=tuple(names)))
    return named


def _given(name: str) -> tuple[str, ...]:
    """The names that a specimen has inside its file."""
    return () if type(name) is DefaultName else (name, *getattr(name, "aliases", ()))


def lined_up(files: Sequence[Landmarks]) -> Sequence[Landmarks]:
    """StereoMorph omits a landmark or a curve that was not placed. Other files show the gap."""
    counts = [origins(file)[0].by_name for file in files]
    names = [file.landmark_names or () for file in files]
    if not all(counts) or not all(names) or len(set(names)) == 1:
        return files
    known = [own[:count] for own, count in zip(names, counts, strict=True)]
    traced = [
        [tuple(own[row] for row in curve) for curve in file.curves]
        for file, own in zip(files, names, strict=True)
    ]
    curves = max(traced, key=len)
    if not set(chain(*traced)) <= set(curves) or any(len(set(own)) < len(own) for own in names):
        return files
    longest = max(known, key=len)
    fixed = tuple(dict.fromkeys(chain(longest, *known)))
    if 2 * min(counts) <= len(fixed):
        return files  # they are named in different ways
    order, result = (*fixed, *chain(*curves)), []
    numbered = in_turn(len(fixed), [*map(len, curves)])
    for file, own in zip(files, names, strict=True):
        rows = {name: row for row, name in enumerate(own)}
        padded = np.pad(file.points, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        points = padded[:, [rows.get(name, -1) for name in order]]
        facts = [origin._replace(by_name=len(fixed)) for origin in origins(file)]
        changes: dict[str, Any] = {"landmark_names": order, "curves": numbered, "_origins": facts}
        result.append(replace(file, points=points, **changes))
    return result


def joined(files: Sequence[Landmarks]) -> Landmarks:
    """It keeps the labels that every file has, and the faces, space and curves that agree."""
    files = lined_up(files)
    first = files[0]
    if len(files) == 1:
        return first
    for file in files:
        if file.points.shape[2] != first.points.shape[2]:
            raise InputError(f"{file.names[0]} and {first.names[0]} differ in their dimension.")
        if file.points.shape[1] != first.points.shape[1]:
            advice = "Give each the same, and mark those that are missing."
            if [*map(len, file.curves)] != [*map(len, first.curves)]:
                advice = _about_curves(file, first)
            raise InputError(
                f"{file.names[0]} has {file.points.shape[1]} landmarks, but {first.names[0]} has "
                f"{first.points.shape[1]}. {advice}",
                _remedy=READ_EACH,
            )
    stated = {file.curves: file for file in files if file.curves}
    if len(stated) > 1:
        one, other, *_ = stated.values()
        warn(
            f"{one.names[0]} and {other.names[0]} have as many points, but they may not "
            f"correspond. {_about_curves(one, other)}",
            UserWarning,
        )
    warn_of_landmark_order(files)
    labels = {
        heading: [label for file in files for label in file.labels[heading]]
        for heading in first.labels
        if all(heading in file.labels for file in files)
    }
    same_faces = all(np.array_equal(file.faces, first.faces) for file in files)  # type: ignore[arg-type]
    return Landmarks(
        np.concatenate([file.points for file in files]),
        [name for file in files for name in file.names],
        first.landmark_names,
        labels,
        first.faces if same_faces else None,
        first.space if all(file.space == first.space for file in files) else None,
        [origin for file in files for origin in origins(file)],
        wireframe=first.wireframe,
        curves=next(iter(stated)) if len(stated) == 1 else (),
    )


def _about_curves(one: Landmarks, other: Landmarks) -> str:
    if len(one.curves) == len(other.curves):
        return f"Their curves differ in length. {RESAMPLE}"
    return (
        f"They have {len(one.curves)} and {len(other.curves)} curve(s). Trace the same in each, or "
        f"leave the curves out with {option('curves', 0)}."
    )
