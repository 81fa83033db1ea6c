"""Legacy VTK. It is a stream of words, in which the ends of lines mean little."""

import re

import numpy as np

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError
from jaxshoot.io import limits
from jaxshoot.io.meshes import faces, mesh
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

HEADER = re.compile(
    rb"\s*+[^\n]*+\n(?:\s*+[^\n]*+\n|[^\n]*+\n)??\s*+(ascii|binary)\s++"
    rb"dataset\s++(polydata|unstructured_grid)\b",
    re.IGNORECASE,
)
# An array of data may be named "lines" too, but has a type after its two counts.
SECTION = re.compile(
    rb"(?<![a-z_])(?:(points)\s++(\d{1,18})\s++([a-z]\w*+)|(cell_types)\s++(\d{1,18})\b()|"
    rb"(vertices|lines|polygons|triangle_strips|cells)\s++(\d{1,18})\s++(\d{1,18})\b"
    rb"(?![ \t]++(?!offsets)[a-z]))[ \t\r]*+\n?",
    re.IGNORECASE,
)
ARRAY = re.compile(rb"\s*+(?:offsets|connectivity)\s++(\w++)[ \t\r]*+\n?", re.IGNORECASE)
# What may stand between the sections that are read.
ASIDE = re.compile(rb"[\s\0\x1a]*+(#|metadata|field|point_data|cell_data|\Z)", re.IGNORECASE)
TYPES = {"float": "f4", "double": "f8", "int": "i4", "long": "i8", "short": "i2"}
TYPES |= {"vtktypeint32": "i4", "vtktypeint64": "i8", "vtkidtype": "i4"}
TYPES |= {"unsigned_int": "u4", "unsigned_short": "u2", "unsigned_char": "u1"}
# Triangles, polygons and quadrilaterals, among the cells of an unstructured grid.
FACE_TYPES = (5, 7, 9)
VERTEX_TYPES, STRIP_TYPE = (1, 2), 6

# The corners of all cells, and where each cell starts in them and how many it has.
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]


class Stream:
    def __init__(self, data: bytes, position: int, is_binary: bool) -> None:
        self.data, self.position, self.is_binary = data, position, is_binary

    def section(self) -> tuple[str, int, str] | None:
        """The next one's keyword, its count, and its type or size."""
        start, found = self.position, SECTION.search(self.data, self.position)
        if not ASIDE.match(self.data, start, found.start() if found else len(self.data)):
            unknown = self.data[start : start + 200].strip().partition(b"\n")[0].decode("latin-1")
            raise self.damage(f"is followed by {quoted(unknown)}, which begins no section")
        if not found:
            return None
        self.position = found.end()
        key, count, detail = (part.lower().decode() for part in found.groups() if part is not None)
        return key, int(count), detail

    def array(self) -> str | None:
        """The type of the offsets or the connectivity, if they come next, as in version 5."""
        if found := ARRAY.match(self.data, self.position):
            self.position = found.end()
        return found[1].lower().decode() if found else None

    def numbers(self, count: int, kind: str) -> np.ndarray:
        if kind not in TYPES:
            raise self.damage(f"has numbers of the type {kind[:20]!r}")
        dtype = np.dtype(">" + TYPES[kind])
        wide = float if dtype.kind == "f" else np.int64
        if count * (dtype.itemsize if self.is_binary else 1) > len(self.data) - self.position:
            raise self.damage(f"announces {count} numbers, but the file ends before them")
        if self.is_binary:
            values = np.frombuffer(self.data, dtype, count, self.position)
            self.position += values.nbytes
            with np.errstate(invalid="ignore"):
                return values.astype(wide)
        limits.require_count(count, limits.MAX_CELLS, "numbers")
        word = re.compile(rb"[A-Za-z_]{4}|#").search(self.data, self.position)
        end = word.start() if word else len(self.data)
        words = self.data[self.position : end].replace(b",", b".").split(maxsplit=count)
        if len(words) != count:
            raise self.damage(f"announces {count} numbers, but another count follows")
        try:
            values = np.fromiter(map(float if wide is float else int, words), wide, count)
        except (ValueError, OverflowError):
            raise self.damage("is followed by text where numbers should be") from None
        self.position = end
        return values

    def damage(self, fault: str) -> InputError:
        line = self.data.count(b"\n", 0, self.position)
        return InputError(f"{'it' if self.is_binary else f'line {line}'} {fault}. Save it again.")


def recognises(data: bytes) -> bool:
    return data[:100].lstrip().lower().startswith(b"# vtk datafile")


def parse(data: bytes, request: Request) -> Landmarks:
    if not (header := HEADER.match(data)):
        raise InputError("it is VTK, but not POLYDATA or UNSTRUCTURED_GRID. Save it as a surface.")
    stream = Stream(data, header.end(), header[1].lower() == b"binary")
    arrays: dict[str, np.ndarray] = {}
    cells: dict[str, Cells] = {}
    while found := stream.section():
        key, count, detail = found
        if key in arrays or key in cells:
            raise stream.damage(f"has a second {key.upper()}")
        if key == "points":
            arrays[key] = stream.numbers(3 * count, detail).reshape(count, 3)
        elif key == "cell_types":
            arrays[key] = stream.numbers(count, "int")
        else:
            cells[key] = _cells(stream, count, int(detail))
    if not len(arrays.get("points", ())):
        raise InputError("it has no POINTS. Check that it was saved whole.")
    corners, lost = _faces(cells, arrays.get("cell_types"))
    return mesh.as_landmarks(arrays["points"], corners, data, lost)


def _cells(stream: Stream, count: int, size: int) -> Cells:
    if kind := stream.array():
        with np.errstate(invalid="ignore"):
            offsets = stream.numbers(count, kind).astype(np.int64)
        if not (kind := stream.array()):
            raise stream.damage("has no CONNECTIVITY")
        corners = stream.numbers(size, kind)
        if count and (offsets[0] or offsets[-1] != len(corners) or (np.diff(offsets) < 0).any()):
            raise stream.damage("has offsets that do not fit its cells")
        return corners, offsets[:-1], np.diff(offsets)
    corners = stream.numbers(size, "int")
    starts, at, values = [], 0, corners.data
    while at < len(values) and values[at] > 0:
        starts.append(at + 1)
        at += values[at] + 1
    if at != len(values) or len(starts) != count:
        raise stream.damage(f"does not have the {count} cells that it announces")
    first = np.array(starts, np.int64)
    return corners, first, corners[first - 1]


def _faces(cells: dict[str, Cells], types: np.ndarray | None) -> tuple[np.ndarray | None, int]:
    """The faces, and the number of cells that are neither faces nor points."""
    blocks, lost = [], len(cells["lines"][1]) if "lines" in cells else 0
    if "cells" in cells:
        corners, starts, sizes = cells["cells"]
        if types is None or len(types) != len(starts):
            raise InputError("its CELL_TYPES do not match its CELLS. Save it again.")
        kept, strips = np.isin(types, FACE_TYPES), types == STRIP_TYPE
        lost += int((~kept & ~strips & ~np.isin(types, VERTEX_TYPES)).sum())
        cells = cells | {
            "polygons": (corners, starts[kept], sizes[kept]),
            "triangle_strips": (corners, starts[strips], sizes[strips]),
        }
    if "polygons" in cells:
        corners, starts, sizes = cells["polygons"]
        blocks.append(faces.padded(corners, starts[sizes > 2], sizes[sizes > 2]))
        lost += int((sizes == 2).sum())
    if "triangle_strips" in cells:
        blocks.append(_triangles(*cells["triangle_strips"]))
    return faces.joined(blocks), lost


def _triangles(corners: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Every other triangle of a strip is turned over, so that all face the same way."""
    counts = np.maximum(sizes - 2, 0)
    along = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    first, odd = np.repeat(starts, counts) + along, along % 2
    return corners[np.stack([first + odd, first + 1 - odd, first + 2], axis=1)]


def dump(landmarks: Landmarks) -> bytes:
    points, corners, comment = mesh.parts(landmarks)
    data = b"# vtk DataFile Version 3.0\n%b\nBINARY\nDATASET POLYDATA\n" % comment.encode()
    data += b"POINTS %d double\n%b\n" % (len(points), points.astype(">f8").tobytes())
    key = b"POLYGONS"
    if landmarks.faces is None:  # viewers show no point that is in no cell
        key, corners = b"VERTICES", np.arange(len(points))[:, None]
    table, is_used = faces.counted(corners)
    flat = table[is_used].astype(">i4")
    return data + b"%b %d %d\n%b\n" % (key, len(corners), len(flat), flat.tobytes())
