"""Excel and OpenDocument workbooks. A sheet is read as the text that it would be saved as."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

from jaxshoot._utils.wording import listed, option, quoted
from jaxshoot.errors import InputError, collected_warnings, doubt
from jaxshoot.io import catalogue, limits, numerals, text
from jaxshoot.io.formats import npz
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import cells, headings
from jaxshoot.landmarks import Landmarks

OLD_EXCEL = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
MAIN_PARTS = (b"xl/workbook.", b"application/vnd.oasis.opendocument.spreadsheet", b"content.xml")
PICTURES = re.compile(r"(xl/media|Pictures|Thumbnails)/")
# The memory that parsing may take: so much, and so many times the unpacked size.
ALLOWANCE_BYTES, ALLOWANCE_FACTOR = 96 * 2**20, 40
DAMAGED = "it is damaged, has a password, or is no workbook. Save it again, or export it as CSV."


class Sheet(NamedTuple):
    lines: list[str]
    first_column: int = 1
    is_shown: bool = True  # neither hidden nor empty


Sheets = dict[str, Sheet]


def recognises(data: bytes) -> bool:
    if not npz.recognises(data):
        return data.startswith(OLD_EXCEL)
    return any(part in data[:200] or part in data[-(2**20) :] for part in MAIN_PARTS)


def parse(data: bytes, request: Request) -> Parsed:
    sheets = _sheets(data)
    if request.sheet is not None:
        return _read(sheets, _named(list(sheets), request.sheet), request)
    shown = [name for name in sheets if sheets[name].is_shown]
    headed = [name for name in shown if _names_coordinates(sheets[name].lines)]
    others = [name for name in shown if name not in headed]
    readable = [name for name in others if len(shown) == 1 or _reads(sheets, name, request)]
    found = headed or readable or [name for name in others if _has_numbers(sheets[name].lines)]
    if len(found) != 1:
        which = f"its sheets {listed(found, 12)} may all hold" if found else "no sheet holds"
        example = option("sheet", next(iter(found or sheets), 1))
        raise InputError(f"{which} coordinates. Choose one, as in {example}.")
    if headed and readable:
        doubt(
            f"its sheet {quoted(found[0])} was read, and {listed(readable)} left out. To choose, "
            f"give {option('sheet', found[0])}."
        )
    return _read(sheets, found[0], request)


def first_sheet(data: bytes) -> Sheet:
    """The first that is neither hidden nor empty."""
    sheets = _sheets(data)
    first, *others = [name for name in sheets if sheets[name].is_shown] or [""]
    if others:
        doubt(f"its first sheet, {quoted(first)}, was read, and {listed(others)} left out.")
    return sheets.get(first, Sheet([]))


def _unpacked(data: bytes) -> bytes:
    """The same archive without compression, so that no size that it states can be a lie."""
    plain = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(plain, "w") as copy:
            parts = {i.filename: i for i in archive.infolist() if not PICTURES.match(i.filename)}
            if sum(info.file_size for info in parts.values()) > limits.MAX_BYTES:
                raise InputError(
                    f"it unpacks to more than the limit, which is {limits.MAX_BYTES >> 20} MiB. "
                    "Export the sheet as CSV."
                )
            for name, info in parts.items():
                content = npz.unpacked(archive, info)
                if b"<!ENTITY" in content:
                    raise InputError("its XML defines entities, which are never expanded.")
                copy.writestr(name or "_", content)
    except InputError:
        raise
    except npz.DAMAGE:
        raise InputError(DAMAGED) from None
    return plain.getvalue()


def _sheets(data: bytes) -> Sheets:
    if not (library := find_spec("python_calamine")) or not library.origin:
        raise InputError("workbooks need python-calamine. Install it: pip install python-calamine")
    data = data if data.startswith(OLD_EXCEL) else _unpacked(data)
    allowance = ALLOWANCE_BYTES + ALLOWANCE_FACTOR * len(data)
    program = Path(__file__).with_name("workbook_cells.py")
    done = subprocess.run(
        [sys.executable, "-I", "-S", program, Path(library.origin).parents[1], str(allowance)],
        input=data,
        capture_output=True,
        check=False,
        env=os.environ | {"RUST_BACKTRACE": "0"},
    )
    if done.returncode and re.search(rb"memory allocation|MemoryError|limit exceeded", done.stderr):
        raise InputError(
            "it unpacks to far more cells or text than a file of its size should. Delete any "
            "stray cells far from the table, or export the sheet as CSV."
        )
    if done.returncode:
        raise InputError(DAMAGED)
    sheets = {}
    for name, is_hidden, left, rows in map(json.loads, done.stdout.splitlines()):
        lines = text.lines("\n".join(cells.joined(row) if any(row) else "" for row in rows))
        sheets[name] = Sheet(lines, left + 1, any(lines) and not is_hidden)
    return sheets


def _named(names: list[str], sheet: str | int) -> str:
    """A name wins over a number."""
    if sheet in names:
        return str(sheet)
    alike = [name for name in names if headings.folded(name) == headings.folded(str(sheet))]
    if alike and isinstance(sheet, str):
        return alike[0]
    if str(sheet) in map(str, range(1, len(names) + 1)):
        return names[int(sheet) - 1]
    raise InputError(
        f"it has no sheet {sheet!r}. Choose from {listed(names, 12)}, or 1 to {len(names)}."
    )


def _read(sheets: Sheets, name: str, request: Request) -> Parsed:
    lines, first_column, _ = sheets[name]
    try:
        found = catalogue.parse_lines(lines, replace(request, first_column=first_column))
    except InputError as error:
        raise InputError(f"in its sheet {quoted(name)}, {error}") from None
    if isinstance(found, Landmarks) and len(found) == 1 and request.layout is None:
        _doubt_empty_rows(lines)
    return found


def _doubt_empty_rows(lines: list[str]) -> None:
    """With no column of labels, a missing landmark leaves an empty row."""
    runs = [list(run) for is_filled, run in groupby(lines, bool) if is_filled]
    if any(_is_point(above[-1]) and _is_point(below[0]) for above, below in pairwise(runs)):
        doubt(
            "its empty rows were skipped. If one is a missing landmark, write NA in its cells; if "
            f"not, give {option('layout', 'one')}."
        )


def _is_point(line: str) -> bool:
    return line.count("\t") < 3 and all(map(numerals.is_coordinate, line.split("\t")))


def _names_coordinates(lines: list[str]) -> bool:
    rows = (line.split("\t") for line in lines[:50])
    return any(headings.names_coordinates(row, 2) for row in rows) and _has_numbers(lines)


def _has_numbers(lines: list[str]) -> bool:
    return any(sum(map(numerals.is_number, line.split("\t", 20))) > 1 for line in lines[:200])


def _reads(sheets: Sheets, name: str, request: Request) -> bool:
    with suppress(InputError), collected_warnings(UserWarning):
        found = _read(sheets, name, request)
        return isinstance(found, list) or min(found.points.shape[1:]) > 1
    return False
