"""OFF meshes, as Geomview and MeshLab write them."""

import re

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io.meshes import faces, mesh, records
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

# The letters announce textures, colours and normals, which follow each vertex's coordinates.
KEYWORD = re.compile(
    rb"^[ \t]*+(?:ST)?C?N?(4?n?)OFF(?:[ \t]++(BINARY))?(?=(?:[ \t]*+\d++){0,3}\s*?(?:#|$))",
    re.IGNORECASE | re.MULTILINE,
)


def recognises(data: bytes) -> bool:
    """Only comments and a title may stand above the keyword."""
    found = KEYWORD.search(data, 0, mesh.HEADER_BYTES)
    return found is not None and len(records.lines(data[: found.start()])) < 2


def parse(data: bytes, request: Request) -> Landmarks:
    keyword = KEYWORD.search(data)
    if not keyword or keyword[1] or keyword[2]:
        raise InputError("it is OFF, but binary or not 3-D. Save it as plain OFF, or as PLY.")
    head, *rows = records.lines(data[keyword.end() :]) or [b""]
    if not (counts := re.fullmatch(rb"\s*+(\d{1,18})\s++(\d{1,18})(\s++\d++)?\s*+", head)):
        raise InputError("it does not count its vertices and faces below OFF. Add that line.")
    count, face_count = int(counts[1]), int(counts[2])
    if len(rows) != count + face_count:
        raise InputError(
            f"it announces {count} vertices and {face_count} faces, but {len(rows)} line(s) "
            "follow. Save it again."
        )

    def place(row: int) -> str:
        return f"vertex {row + 1}" if row < count else f"face {row - count + 1}"

    values, starts, ends = records.numbers(rows, place)
    widths, sizes = ends - starts, records.as_sizes(values[starts[count:]])
    is_vertex = widths[:count] == np.maximum(widths[:1], 3)
    records.require(np.concatenate([is_vertex, sizes < widths[count:]]), rows, place)
    points = values[starts[:count, None] + np.arange(3)[None, :]]
    found = faces.padded(values, starts[count:][sizes > 2] + 1, sizes[sizes > 2])
    return mesh.as_landmarks(points, found, data, lost=int((sizes == 2).sum()))


def dump(landmarks: Landmarks) -> bytes:
    points, corners, comment = mesh.parts(landmarks)
    lines = ["OFF", *[f"# {comment}"] * bool(landmarks.space), f"{len(points)} {len(corners)} 0"]
    lines += (" ".join(map(repr, point)) for point in points.tolist())
    lines += (" ".join(map(str, [len(face), *face])) for face in faces.as_lists(corners))
    return "\n".join([*lines, ""]).encode()
