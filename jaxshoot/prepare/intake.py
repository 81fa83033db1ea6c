"""The one way in for what users give as a shape: an array, a list, a DataFrame, a `Landmarks`..."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.trees import is_traced
from jaxshoot.errors import InputError
from jaxshoot.io.frames import unwrapped
from jaxshoot.landmarks import Landmarks


def taken(name: str, values: Any) -> Any:
    """A `Landmarks` if `values` come with names, and else an array of real numbers.

    The array is NumPy's, unless it is traced.
    """
    values = unwrapped(values)
    if isinstance(values, Landmarks):
        return values
    if isinstance(values, list | tuple) and values and hasattr(values[0], "__array__"):
        values = [as_numbers(name, item) if np.ndim(item) > 1 else item for item in values]
    if hasattr(values, "filled"):  # a masked array
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = jnp.asarray(values) if is_traced(values) else np.asarray(values)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length: {error}") from None
    if not any(jnp.issubdtype(array.dtype, kind) for kind in (jnp.floating, jnp.integer)):
        raise InputError(f"{name} must be real numbers, but its type is {array.dtype}.")
    return array


def numbers_of(shape: Any) -> Any:
    """The array of what `taken` gave. One specimen is (N, d)."""
    if not isinstance(shape, Landmarks):
        return shape
    return shape.points[0] if len(shape) == 1 else shape.points


def as_numbers(name: str, values: Any) -> Any:
    return numbers_of(taken(name, values))
