"""Which pixels are the shape: those of a mask, of one label, or beyond a scan's level."""

import logging
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import InputError
from jaxshoot.io.images.image import Image, dim_of, with_channels

LOG = logging.getLogger(__name__)

# The brightness of red, green and blue, as in ITU-R BT.601.
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# The shape is the dark part if at least this share of the image's border is bright.
BRIGHT_BORDER = 0.85
# So few values are labels. So are more, if each fills whole regions and they change by leaps.
FEW_LABELS, MOST_LABELS = 4, 32
# A large image is judged by about so many of its pixels.
SAMPLE = 2_000_000


class Region(NamedTuple):
    inside: ndarray  # whether each pixel belongs to the shape
    grey: ndarray | None = None  # a scan's values, which place its surface between the pixels
    level: float = 0.5


def skimage(part: str) -> Any:
    try:
        return import_module(f"skimage.{part}")
    except ImportError:
        raise InputError(
            "The surface of an image needs scikit-image, from the extra [images]. Install it with: "
            "pip install 'jaxshoot[images]'"
        ) from None


def region_of(image: Image, level: float | None, label: float | None) -> Region:
    grey = _grey(image, is_by_label=label is not None)
    if label is not None:
        if not (inside := grey == label).any():
            raise InputError(f"No pixel has the label {label:g}. {_values_in_words(grey)}")
        return Region(inside)
    is_known = np.isfinite(grey)
    if not is_known.any():
        raise InputError("The image is empty: no pixel has a value. Export it again.")
    some = grey.flat[is_known.argmax()]
    low, high = (end(grey, where=is_known, initial=some) for end in (np.min, np.max))
    if low == high and is_known.all():
        raise InputError(f"The image is empty: every pixel is {low:g}. Export the mask again.")
    is_between = (grey > low) & (grey < high)
    is_mask = not is_between.any()
    is_labels = not is_mask and (image._description.is_labels or _are_labels(grey, is_between))
    if level is None and is_labels:
        one = option("label", np.asarray(high).item())
        raise InputError(
            f"The image has several labels. {_values_in_words(grey)} Name one, as in {one}, or "
            "give a level (--level) to take all that are above it."
        )
    if level is not None and not float(low) < level <= float(high):
        raise InputError(
            f"The image has no surface at the level {level:g}: its values go from {low:g} to "
            f"{high:g}. Give a level between them, or none."
        )
    if is_mask:
        # Where 1 marks the shape by convention, it may well be cropped so as to fill the border.
        share = 1 if (low, high) == (0, 1) else BRIGHT_BORDER
        return Region(_foreground(grey == high, is_known, share))
    if is_labels:
        # No surface lies at a label's own value, so such a level can only name that label.
        inside = grey == level
        return Region(inside if inside.any() else grey > level)
    if level is None:
        sample = _sample(grey)
        level = _otsu(sample[np.isfinite(sample)], float(low), float(high))
        LOG.info(f"Took the surface at the level {level:.4g}. For another, give --level.")
    return Region(_foreground(grey >= level, is_known, BRIGHT_BORDER), grey, level)


def _grey(image: Image, is_by_label: bool) -> ndarray:
    """One value for each pixel. On a transparent background, that is its opacity."""
    array, description = with_channels(image), image._description
    if (channels := array.shape[-1]) == 1:
        return array[..., 0]
    if dim_of(image) == 3 or description.frames > 1 or description.grid.calibration or channels > 4:
        raise InputError(
            f"The image has {channels} channels or time points. Save the one that shows the shape."
        )
    indices = description.indices
    if indices is not None and (is_by_label or 2 < len(np.unique(indices)) <= MOST_LABELS):
        return indices
    opacity = array[..., -1]
    if channels != 3 and _share_of_border(opacity < opacity.max()) > 1 - BRIGHT_BORDER:
        return opacity
    if channels == 2:
        return array[..., 0]
    brightness = array[..., :3] @ LUMA
    return brightness if array.dtype.kind == "f" else np.rint(brightness).astype(np.int64)


def _foreground(is_bright: ndarray, is_known: ndarray, bright_border: float) -> ndarray:
    """The background is what surrounds the shape, be it dark or bright."""
    if is_dark := _share_of_border(is_bright) >= bright_border:
        LOG.info("Took the dark part as the shape, since the border is bright.")
    return (is_bright != is_dark) & is_known


def _share_of_border(flags: ndarray) -> float:
    sides = [flags.take(end, axis).ravel() for axis in range(flags.ndim) for end in (0, -1)]
    return float(np.concatenate(sides).mean())


def _are_labels(grey: ndarray, is_between: ndarray) -> bool:
    """By the pixels between the extremes. In a scan or a soft edge they differ from the next."""
    step = _step(int(np.count_nonzero(is_between)))
    places = np.unravel_index(step * np.flatnonzero(is_between.ravel()[::step]), grey.shape)
    values = np.unique(own := grey[places])
    is_small = (values == np.rint(values)).all() and 0 <= values[0] <= values[-1] < MOST_LABELS
    if len(values) + 2 <= FEW_LABELS or (is_small and np.nanmax(grey) <= MOST_LABELS):
        return True
    beside = np.array(
        [
            grey[(*places[:axis], np.maximum(places[axis] - 1, 0), *places[axis + 1 :])]
            for axis in range(grey.ndim)
        ]
    )
    if (beside == own).all(axis=0).mean() < 0.5:
        return False
    leaps = np.abs(np.searchsorted(values, beside) - np.searchsorted(values, own))
    return len(values) + 2 <= MOST_LABELS or bool(2 * np.sum(leaps > 3) > np.sum(leaps > 0))


def _otsu(values: ndarray, low: float, high: float) -> float:
    """The level that best parts the values in two, or the middle of an empty range of such."""
    counts, edges = np.histogram(values.astype(float), 256, (low, high))
    counts[[0, -1]] += 1  # the sample may have missed the extremes
    centres = (edges[1:] + edges[:-1]) / 2
    found = skimage("filters").threshold_otsu(hist=(counts, centres))
    return float(found + centres[(centres > found) & (counts > 0)][0]) / 2


def _sample(grey: ndarray) -> ndarray:
    return grey.flat[:: _step(grey.size)]


def _step(count: int) -> int:
    """Odd, so that it does not keep to a few columns of a grid."""
    return count // SAMPLE | 1


def _values_in_words(grey: ndarray) -> str:
    values = np.unique(np.concatenate([np.unique(part) for part in grey]))
    return f"Its values are {listed(values.tolist(), 12)}."
