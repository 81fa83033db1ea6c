"""STL meshes. They list triangles, so corners that coincide become one vertex."""

import re
from dataclasses import replace

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io import faces, mesh
from jaxshoot.io.record import Landmarks
from jaxshoot.io.request import Request

TEXT = re.compile(rb"\s*+solid\b[^\n]*+\n\s*+facet\s", re.IGNORECASE)
HEADER_BYTES, TRIANGLE_BYTES = 84, 50


def recognises(data: bytes) -> bool:
    return _is_binary(data) or TEXT.match(data) is not None


def parse(data: bytes, request: Request) -> Landmarks:
    faces.doubt_space(data, request)
    if not _is_binary(data):
        # meshio would skip the title only in a file of some length, and knows only lower case.
        data = b"solid" + b" " * HEADER_BYTES + b"\n" + data.lower().lstrip().partition(b"\n")[2]
        if b"endsolid" not in data[-1000:]:
            raise InputError("it is cut short: it has no 'endsolid'. Save it again.")
        data = b"\n".join(line for line in data.split(b"\n") if line.strip())
    return mesh.as_landmarks(*mesh.load(data, "stl"))


def _is_binary(data: bytes) -> bool:
    """It has no mark but its length."""
    count = int.from_bytes(data[HEADER_BYTES - 4 : HEADER_BYTES], "little")
    return len(data) == HEADER_BYTES + TRIANGLE_BYTES * count


def dump(landmarks: Landmarks) -> bytes:
    if landmarks.faces is None or not len(landmarks.faces):
        raise InputError("STL holds triangles, and these points have no faces. Use .ply or .vtk.")
    if (faces.sizes_of(landmarks.faces) > 3).any():
        raise InputError("STL holds only triangles. Use .ply, .obj or .vtk to keep these faces.")
    if not (np.abs(landmarks.points) <= np.finfo(np.float32).max).all():
        raise InputError("STL has no place for missing vertices, or huge ones. Use .ply or .vtk.")
    return mesh.dump(replace(landmarks, faces=landmarks.faces[:, :3]), "stl", binary=True)
