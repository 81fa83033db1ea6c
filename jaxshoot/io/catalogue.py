"""The formats. A new one is a module with `recognises` and `parse`, or `dump`, and a line here.

`parse` may return None, to leave a file to the next format that recognises it.
"""

from collections.abc import Iterator
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import InputError
from jaxshoot.io import bystanders, text
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import table
from jaxshoot.landmarks import Landmarks

HEAD_LINES = 1000


class Format(NamedTuple):
    path: str  # of its module, below `io`
    reads: Literal["bytes", "text", "lines"] | None  # the form in which it is shown a file
    suffix: str | None = None  # of the files that it writes
    keeps: tuple[str, ...] = ()  # the fields of `Landmarks` that it writes, besides the points
    writer: str = "dump"
    name: str | None = None  # for `format=`, which takes the suffix too

    @property
    def module(self) -> Any:
        return import_module(f"jaxshoot.io.{self.path}")

    def dump(self, landmarks: Landmarks) -> bytes:
        return getattr(self.module, self.writer)(landmarks)


NAMES = ("names", "landmark_names")
# Those that read bytes are asked first, then text, then lines; and among each kind, in this order.
FORMATS = (
    Format("tables.table", "lines"),
    Format("tables.long_table", None, ".csv", (*NAMES, "labels")),
    Format("tables.long_table", None, ".tsv", (*NAMES, "labels"), "dump_with_tabs"),
    Format("formats.fcsv", "lines"),
    Format("formats.stereomorph", "lines"),
    Format("formats.mni_tags", "lines", ".tag", ("landmark_names",), name="mni"),
    Format("formats.deeplabcut", "lines"),
    Format("formats.transformix", "lines"),
    Format("formats.checkpoint", "lines"),
    Format("formats.georeferencer", "lines"),
    Format("formats.bigwarp", "lines", None, ("landmark_names",), name="bigwarp"),
    Format("formats.morphologika", "lines"),
    Format("formats.nts", "lines"),
    Format("formats.tps", "lines", ".tps", ("names",)),
    Format("formats.pts", "lines"),
    Format("formats.past", "lines"),
    Format("formats.markups", "text", ".json", NAMES, name="mrk.json"),
    Format("formats.picked_points", "text"),
    Format("formats.workbook", "bytes"),
    Format("formats.npz", "bytes", ".npz", (*NAMES, "labels", "faces", "curves")),
    Format("formats.npy", "bytes", ".npy"),
    Format("formats.r_data", "bytes"),
    Format("formats.amira", "bytes"),
    Format("meshes.ply", "bytes", ".ply", ("faces",)),
    Format("meshes.vtk", "bytes", ".vtk", ("faces",)),
    Format("meshes.stl", "bytes", ".stl", ("faces",)),
    Format("meshes.off", "bytes", ".off", ("faces",)),
    Format("meshes.obj", "bytes", ".obj", ("faces",)),
)
WRITERS = {format.suffix: format for format in FORMATS if format.suffix}
BY_NAME = {suffix[1:]: format for suffix, format in WRITERS.items()}
BY_NAME |= {format.name: format for format in FORMATS if format.name}


def parse(data: bytes, request: Request) -> Parsed:
    if not data:
        raise InputError("it is empty, with no rows of numbers. Check that it was saved.")
    bystanders.refuse(data)
    if text.needs_recoding(data):
        data = text.decode(data).encode()  # a mesh may be text too
    if found := _parsed("bytes", data, data, request):
        return found
    content = text.decode(data)
    return _parsed("text", content, content, request) or parse_lines(text.lines(content), request)


def parse_lines(lines: list[str], request: Request) -> Parsed:
    return _parsed("lines", _head(lines), lines, request) or table.parse(lines, request)


def table_lines(data: bytes) -> list[str]:
    """The lines of a workbook's first sheet, or of text, unless another format claims them."""
    if (workbook := import_module("jaxshoot.io.formats.workbook")).recognises(data):
        lines = workbook.first_sheet(data).lines
    elif any(_claiming("bytes", data)) or any(_claiming("text", content := text.decode(data))):
        return []
    else:
        lines = text.lines(content)
    return lines if next(_claiming("lines", _head(lines)), table) is table else []


def writer(path: Path, name: str | None = None) -> Format:
    """The format of that name, or else of the path's extension."""
    if name is None and path.suffix.lower() not in WRITERS:
        *others, last = WRITERS
        raise InputError(
            f"Cannot write {path}: end the name in {', '.join(others)} or {last}, or name the "
            f"format, as in {option('format', 'csv')}."
        )
    key = str(path.suffix if name is None else name).lower().removeprefix(".")
    if key not in BY_NAME:
        raise InputError(f"format must be one of {listed(BY_NAME, 99)}, not {name!r}.")
    return BY_NAME[key]


def _head(lines: list[str]) -> list[str]:
    return list(islice(filter(str.strip, lines), HEAD_LINES))


def _claiming(form: str, shown: Any) -> Iterator[Any]:
    modules = (format.module for format in FORMATS if format.reads == form)
    return (module for module in modules if module.recognises(shown))


def _parsed(form: str, shown: Any, content: Any, request: Request) -> Parsed | None:
    results = (module.parse(content, request) for module in _claiming(form, shown))
    return next(filter(None, results), None)
