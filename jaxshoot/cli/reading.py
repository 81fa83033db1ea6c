"""How every verb reads its files: FILE, FILE:SPECIMEN, FOLDER, and the options for reading."""

import functools
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import click

import jaxshoot as js
from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError
from jaxshoot.io.catalogue import BY_NAME
from jaxshoot.io.folders import lined_up
from jaxshoot.io.request import LAYOUTS
from jaxshoot.landmarks import DefaultName, Landmarks, as_two

# The keyword arguments of `read`.
Reading = Mapping[str, Any]
NAMES = ("dim", "columns", "missing", "space", "layout", "sheet")


def _gathered(verb: Callable) -> Callable:
    @functools.wraps(verb)
    def with_reading(**given: Any) -> Any:
        reading = {name: given.pop(name) for name in NAMES}
        # A transfer's stored records are known by these options, so this one is there only if set.
        if (curves := given.pop("curves")) is not None:
            reading["curves"] = curves
        return verb(reading=reading, **given)

    return with_reading


# They reach the verb as one argument, `reading`.
READ_OPTIONS = (
    click.option("--dim", type=click.IntRange(1), help="2 or 3, for a file that does not say."),
    click.option(
        "--columns",
        metavar="LIST",
        help="A table's coordinate columns, by heading or from 1: east,north or 2,3 or 3-46.",
    ),
    click.option("--missing", type=float, help="The number that marks a missing landmark."),
    click.option(
        "--space",
        type=click.Choice(["RAS", "LPS"], case_sensitive=False),
        default="RAS",
        help="The coordinate system that 3D Slicer's markups are read into.",
    ),
    click.option(
        "--layout",
        type=click.Choice(LAYOUTS, case_sensitive=False),
        help="A table holds one shape, a specimen in each row, a pair, or specimens in blocks.",
    ),
    click.option(
        "--sheet", metavar="NAME", help="A workbook's sheet or R's object, by name or from 1."
    ),
    click.option(
        "--curves",
        type=click.IntRange(0),
        metavar="N",
        help="Resample each curve that a file states to N points. 0 leaves the curves out.",
    ),
    _gathered,
)
FORMAT_OPTION = click.option(
    "--format",
    type=click.Choice(list(BY_NAME), case_sensitive=False),
    metavar="NAME",
    help="Write bigwarp, mni, or the format of an extension such as tps, whatever the file's name.",
)


def collection(spec: str, reading: Reading) -> Landmarks:
    """All that FILE or FOLDER holds, or one specimen for FILE:SPECIMEN."""
    path, specimen = _split(spec)
    landmarks = js.read(path, **reading)
    return landmarks if specimen is None else landmarks[_position(landmarks, path, specimen)]


def one_shape(spec: str, reading: Reading) -> Landmarks:
    landmarks = collection(spec, reading)
    if len(landmarks) > 1:
        raise InputError(f"{spec} holds {len(landmarks)} specimens. {_how(landmarks, spec)}")
    return landmarks


def any_shape(spec: str, reading: Reading) -> Landmarks:
    """As `one_shape`, from a file whose specimens may differ in their numbers of points."""
    path, specimen = _split(spec)
    each = js.read_each(path, **reading)
    named = Landmarks([[[0]]] * len(each), [one.names[0] for one in each])
    if specimen is None and len(each) > 1:
        raise InputError(f"{spec} holds {len(each)} specimens. {_how(named, spec)}")
    return each[0 if specimen is None else _position(named, path, specimen)]


def pair(specs: Sequence[str], reading: Reading) -> Sequence[Landmarks]:
    """Named as the user wrote them, for the messages. One file alone holds both."""
    if len(specs) > 1:
        return lined_up([replace(one_shape(spec, reading), names=(spec,)) for spec in specs])
    (source,) = specs
    start, end = (
        replace(shape, names=(f"{source}:{shape.names[0]}",))
        for shape in as_two(collection(source, reading))
    )
    click.echo(f"Matching {start.names[0]} to {end.names[0]}", err=True)
    return start, end


def many(spec: str, reading: Reading) -> Landmarks | list[Landmarks]:
    """The files of a folder may differ in their numbers of landmarks."""
    if os.path.isdir(spec):  # noqa: PTH112
        return js.read_each(spec, **reading)
    file = collection(spec, reading)
    is_unnamed = len(file) == 1 and isinstance(file.names[0], DefaultName)
    return replace(file, names=(Path(spec).name,)) if is_unnamed else file


def path_of(spec: str) -> Path:
    return _split(spec)[0]


def require_writable(path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse before the work, so that none is lost. An input is a path, or FILE:SPECIMEN."""
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"Cannot write {path}: it is a folder. Name a file in it.")
    others = [other for other in (path_of(str(each)) for each in inputs) if _exists(other)]
    if _exists(path) and any(map(path.samefile, others)):
        raise InputError(f"Cannot write {path}: it is one of the inputs. Choose another name.")


def _exists(path: str | Path) -> bool:
    """Unlike `Path.exists`, this does not raise on a name that is too long."""
    return os.path.exists(path)  # noqa: PTH110


def _split(spec: str) -> tuple[Path, str | None]:
    """The longest start that is a file wins, so both a path and a name may have colons."""
    spec = str(spec)
    if not _exists(spec):
        for colon in reversed([found.start() for found in re.finditer(":", spec)]):
            if os.path.isfile(spec[:colon]):  # noqa: PTH113
                return Path(spec[:colon]), spec[colon + 1 :]
    return Path(spec), None


def _position(landmarks: Landmarks, path: Path, specimen: str) -> int:
    """A name wins over a number. '#3' is the third, whatever the names."""
    # An accent may be stored as a letter of its own, as macOS does in the names of images.
    wanted, *names = (normalize("NFC", name) for name in (specimen, *landmarks.names))
    named = [index for index, name in enumerate(names) if name == wanted]
    digits = re.fullmatch(r"#?([0-9]{1,18})", specimen)
    numbered = int(digits[1]) - 1 if digits and 0 < int(digits[1]) <= len(landmarks) else None
    if numbered is not None and (specimen.startswith("#") or not named):
        return numbered
    if len(named) > 1:
        raise InputError(
            f"In {path}, specimens {listed([index + 1 for index in named])} are all named "
            f"{specimen!r}. Pick one by its number, as in {path}:#{named[0] + 1}."
        )
    if not named:
        raise InputError(f"{path} has no specimen {specimen!r}. {_how(landmarks, path)}")
    if numbered not in (None, named[0]):
        click.echo(
            f"Warning: {path}: took the specimen named {specimen!r}, which is number "
            f"{named[0] + 1}. For number {specimen}, write {path}:#{specimen}.",
            err=True,
        )
    return named[0]


def _how(landmarks: Landmarks, path: str | Path) -> str:
    return (
        f"Pick one as {path}:NAME, or by its number, from {path}:#1 to #{len(landmarks)}. "
        f"The names are {listed(landmarks.names, 3)}."
    )
