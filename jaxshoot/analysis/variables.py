"""What is known of each specimen besides its shape: covariates, factors, and its size."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import Shape, Shapes
from jaxshoot._utils.wording import listed, quoted
from jaxshoot.analysis.matching_rows import in_order
from jaxshoot.errors import InputError
from jaxshoot.io import folders, numerals
from jaxshoot.io.groups import read_columns
from jaxshoot.landmarks import DefaultName, Landmarks
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.stacks import as_stack

# A covariate is an array of floats, with NaN where unknown. A factor is of strings, with "".
Variable = np.ndarray
Columns = dict[str, Any]
SIZE = "size"
# Shapes that were scaled before they were saved differ in size by this share, from rounding.
SAME_SIZE = 1e-4


class Factor(tuple):
    """Values that name groups, even if they are all numbers."""

    __slots__ = ()


def as_specimens(shapes: Any) -> Landmarks:
    """Several shapes with the same landmarks, with any names and labels that they came with."""
    stack = as_stack("shapes", shapes)
    if stack.is_single or len(set(stack.counts)) > 1:
        raise InputError(
            "Give several shapes with the same landmarks, as (S, N, d). Put a row of NaN wherever "
            "a shape lacks one."
        )
    given = folders.joined(stack.files) if stack.files else Landmarks(stack.points)
    given = shapes.landmarks if isinstance(shapes, Alignment) else given
    whole = np.isfinite(given.points).all(axis=2) | np.isnan(given.points).all(axis=2)
    if faulty := [name for name, rows in zip(given.names, whole, strict=True) if not rows.all()]:
        raise InputError(
            f"In the specimens {listed(faulty)}, a landmark is infinite or partly NaN. Correct it, "
            "or make the whole row NaN to mark it as missing."
        )
    return given


def as_measured(aligned: Alignment) -> Landmarks:
    """The shapes as they were before."""
    return aligned._given or Landmarks(aligned.undo(aligned.points))


def columns_of(shapes: Any, specimens: Landmarks, data: Any = None) -> Columns:
    """Those of `data`, then the shapes' own labels, then the size that an alignment took out."""
    columns: Columns = dict(specimens.labels)
    if has_centroid_size(shapes):
        columns[SIZE] = centroid_sizes(shapes.points, shapes.reference) / shapes.scale
    return columns | as_columns(data, specimens.names)


def has_centroid_size(shapes: Any) -> bool:
    """Whether that is what `size` means. A label of that name may hold words, such as "large"."""
    if not isinstance(shapes, Alignment):
        return False
    words = shapes.labels.get(SIZE)
    return not words or not all(numerals.is_number(word) or is_unknown(word) for word in words)


def as_columns(data: Any, names: Sequence[str] = ()) -> Columns:
    """If the rows have the specimens' names, they are put in the order of `names`."""
    if isinstance(data, str | os.PathLike):
        return dict(read_columns(data, names))
    index = None
    if isinstance(data, Landmarks | Alignment):
        data, index = data.labels, None if isinstance(data.names[0], DefaultName) else data.names
    columns = _by_heading({} if data is None else data)
    if not names:
        return columns
    # Columns from pandas have an index each, and it need not be the same one.
    indexes = [x.index for x in columns.values() if hasattr(x, "iloc")]
    if not all(indexes[0].equals(other) for other in indexes) or len(indexes) < len(columns):
        columns |= {
            heading: in_order({heading: x}, names, x.index)[heading]
            for heading, x in columns.items()
            if hasattr(x, "iloc")
        }
    elif indexes:
        index = indexes[0]
    return in_order(columns, names, index)


def _by_heading(data: Any) -> Columns:
    if isinstance(data, Mapping):
        return {str(heading): column for heading, column in data.items()}
    headings = getattr(data, "columns", None)
    headings = (
        getattr(getattr(data, "dtype", None), "names", None) if headings is None else headings
    )
    if headings is None:
        raise InputError(
            "data must be a table, or map headings to columns, as in {'species': [...]}, but it "
            f"is a {type(data).__name__}."
        )
    return {str(heading): data[heading] for heading in headings}


def centroid_sizes(aligned: Shapes, reference: Shape) -> Float[np.ndarray, " S"]:
    """A shape that lacks landmarks is taken to be as large in those, beside the reference."""

    def size(points: Any) -> Any:
        known = np.ma.masked_invalid(points)
        squares = (known - known.mean(axis=-2, keepdims=True)) ** 2
        return np.ma.sqrt(squares.sum(axis=(-2, -1), keepdims=True))[..., 0, 0]

    alike = np.where(np.isnan(aligned), np.nan, reference)
    return np.ma.filled(size(aligned) / size(alike) * size(reference), np.nan)


def column(columns: Columns, heading: str) -> Any:
    if heading in columns:
        return columns[heading]
    known = f"The variables are {listed(columns, 30)}." if columns else "None was given."
    if heading == SIZE:
        known += " For centroid size, give the shapes as the result of jaxshoot.align."
    raise InputError(f"There is no variable {quoted(heading)}. {known}")


def as_variable(name: str, values: Any, count: int, factor: bool = False) -> Variable:
    """Numbers, and text that is all numbers, make a covariate. Anything else is a factor."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a sequence, with a value for each specimen.")
    factor |= isinstance(values, Factor)
    factor |= str(getattr(values, "dtype", "")).lower().startswith(("categor", "enum"))
    cells = np.asarray(values if hasattr(values, "dtype") else list(values), object)
    if cells.shape != (count,):
        raise InputError(
            f"{name} has shape {cells.shape}, but there are {count} specimens. Give one value for "
            "each, in their order."
        )
    words = [str(cell).strip() for cell in cells]
    # "None" is more often a treatment than a gap.
    gaps = [
        cell is None or (is_unknown(word) and word.lower() != "none")
        for cell, word in zip(cells, words, strict=True)
    ]
    if factor or not all(numerals.is_number(word) or is_unknown(word) for word in words):
        return np.where(gaps, "", words)
    commas = [word for word in words if "," in word]
    if 0 < len(commas) < gaps.count(False) and all(map(numerals.GROUPED.fullmatch, commas)):
        raise InputError(
            f"{name} has {quoted(commas[0])}, whose comma may mark thousands or decimals. Write "
            "its numbers with a decimal point, and no other mark."
        )
    numbers = np.array([numerals.value(word) for word in words])
    if not np.isfinite(numbers[[not is_unknown(word) for word in words]]).all():
        raise InputError(f"{name} has a value that is no finite number. Correct it, or write NA.")
    return numbers


def is_unknown(word: str) -> bool:
    return numerals.is_missing(word) or word == "?"


def is_factor(variable: Variable) -> bool:
    return variable.dtype.kind == "U"


def is_known(variable: Variable) -> np.ndarray:
    return variable != "" if is_factor(variable) else ~np.isnan(variable)


def varies(name: str, variable: Variable) -> bool:
    known = variable[is_known(variable)]
    if is_factor(variable) or not len(known):
        return len(np.unique(known)) > 1
    return bool(np.ptp(known) > (SAME_SIZE if name == SIZE else 1e-12) * np.abs(known).max())


def stray_words(factor: Variable) -> list[str]:
    """The few words that keep a column of numbers from being a covariate."""
    levels = np.unique(factor[is_known(factor)]).tolist()
    words = [level for level in levels if not numerals.is_number(level)]
    return words if 4 * len(words) < len(levels) else []


def left_out(names: Iterable[str], kept: np.ndarray, why: str) -> list[str]:
    """A note on the specimens that take no part, if there are any."""
    others = [name for name, is_kept in zip(names, kept, strict=True) if not is_kept]
    return [f"Left out {len(others)} specimen(s) {why}: {listed(others)}."] if others else []
