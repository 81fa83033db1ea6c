"""Files: one module for each format. `formats` lists them. Reading imports no JAX."""

from jaxshoot.io.groups import read_groups
from jaxshoot.io.reader import read
from jaxshoot.io.record import Landmarks
from jaxshoot.io.writer import write

__all__ = ["Landmarks", "read", "read_groups", "write"]
