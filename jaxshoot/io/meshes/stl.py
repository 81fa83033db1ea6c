"""STL meshes. They list triangles, so corners that coincide become one vertex."""

import re

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io.meshes import faces, mesh, records
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

TEXT = re.compile(rb"\s*+solid\b[^\n]*+\n\s*+facet\s", re.IGNORECASE)
VERTEX = re.compile(rb"\n[ \t]*+vertex\b([^\n]*+)")
HEADER_BYTES = 84
TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def recognises(data: bytes) -> bool:
    return _is_binary(data) or TEXT.match(data) is not None


def parse(data: bytes, request: Request) -> Landmarks:
    if _is_binary(data):
        corners = np.frombuffer(data, TRIANGLE, offset=HEADER_BYTES)["corners"].reshape(-1, 3)
    else:
        corners = _text_corners(data.lower())
    with np.errstate(invalid="ignore"):
        corners = corners + corners.dtype.type(0)  # -0.0 and 0.0 must have the same bytes
    whole = corners.view(f"V{3 * corners.itemsize}")
    _, first, vertex = np.unique(whole, return_index=True, return_inverse=True)
    numbers = first.argsort().argsort()  # in the order in which they first appear
    return mesh.as_landmarks(corners[np.sort(first)], numbers[vertex].reshape(-1, 3), data)


def _text_corners(text: bytes) -> np.ndarray:
    def place(row: int) -> str:
        return f"triangle {row // 3 + 1}"

    if b"endsolid" not in text[-1000:]:
        raise InputError("it is cut short: it has no 'endsolid'. Save it again.")
    rows = VERTEX.findall(text)
    if len(rows) != 3 * len(re.findall(rb"\n[ \t]*+facet\b", text)):
        raise InputError("its facets do not all have three vertices. Save it again.")
    values, starts, ends = records.numbers(rows, place)
    records.require(ends - starts == 3, rows, place)
    return values.reshape(-1, 3)


def _is_binary(data: bytes) -> bool:
    """It has no mark but its length."""
    count = int.from_bytes(data[HEADER_BYTES - 4 : HEADER_BYTES], "little")
    return len(data) == HEADER_BYTES + TRIANGLE.itemsize * count


def dump(landmarks: Landmarks) -> bytes:
    if landmarks.faces is None or not len(landmarks.faces):
        raise InputError("STL holds triangles, and these points have no faces. Use .ply or .vtk.")
    if (faces.sizes_of(landmarks.faces) > 3).any():
        raise InputError("STL holds only triangles. Use .ply, .obj or .vtk to keep these faces.")
    if not (np.abs(landmarks.points) <= np.finfo(np.float32).max).all():
        raise InputError("STL has no place for missing vertices, or huge ones. Use .ply or .vtk.")
    points, corners, comment = mesh.parts(landmarks)
    triangles = np.zeros(len(corners), TRIANGLE)
    triangles["corners"] = at = points[corners[:, :3]]
    normals = np.cross(at[:, 1] - at[:, 0], at[:, 2] - at[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    triangles["normal"] = normals / np.where(lengths > 0, lengths, 1)
    return comment.encode().ljust(80) + len(corners).to_bytes(4, "little") + triangles.tobytes()
