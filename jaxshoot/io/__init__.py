"""Files: one module for each format. `formats` lists them. Nothing here imports JAX."""

from pathlib import Path

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io.groups import read_groups
from jaxshoot.io.reader import read
from jaxshoot.io.record import Landmarks
from jaxshoot.io.writer import write

__all__ = ["Landmarks", "read", "read_groups", "write"]


def read_shape(path: Path) -> np.ndarray:
    """The (N, d) landmarks of a file that holds one shape."""
    landmarks = read(path)
    if len(landmarks) > 1:
        raise InputError(f"Cannot read {path}: it holds several shapes. Give one shape.")
    return landmarks.points[0].copy()
