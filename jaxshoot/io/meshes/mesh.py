"""What all formats of meshes share: 3D Slicer's mark of the space, and the parts to write."""

import re

import numpy as np

from jaxshoot.errors import InputError, doubt
from jaxshoot.io import spaces
from jaxshoot.landmarks import Landmarks, with_origin

MARK = re.compile(rb"\bSPACE *+= *+(RAS|LPS)", re.IGNORECASE)
HEADER_BYTES = 2**16


def as_landmarks(
    points: np.ndarray, faces: np.ndarray | None, data: bytes, lost: int = 0
) -> Landmarks:
    """`data` is the whole file, and `lost` counts its cells that are no faces."""
    if not len(points):
        raise InputError("it has no vertices. Check that it was saved whole.")
    if lost:
        doubt(f"only faces are kept, so {lost} line(s) or solid cell(s) were left out.")
    mark = MARK.search(data, 0, HEADER_BYTES)
    space = mark[1].decode().upper() if mark else None
    with np.errstate(invalid="ignore"):
        return with_origin(Landmarks(points, faces=faces, space=space), space=space, is_mesh=True)


def parts(landmarks: Landmarks) -> tuple[np.ndarray, np.ndarray, str]:
    """The (N, 3) points, the faces and the comment to write."""
    if len(landmarks) > 1:
        raise InputError(f"a mesh is one specimen, not {len(landmarks)}. Pick one, or use .npz.")
    faces = np.empty((0, 3), int) if landmarks.faces is None else landmarks.faces
    comment = f"jaxshoot SPACE={landmarks.space}" if landmarks.space else "jaxshoot"
    return spaces.spatial(landmarks, "a mesh")[0], faces, comment
