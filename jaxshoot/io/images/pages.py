"""How the axes of a TIFF become those of an image, and back. The letters are tifffile's."""

from typing import Any, NamedTuple

import numpy as np

from jaxshoot.errors import InputError


class Layout(NamedTuple):
    axes: str  # in the file's order
    shape: tuple[int, ...]

    def folded(self) -> list[int]:
        """The axes that become channels: a volume's time points, channels and samples."""
        has_room = sum(axis not in "CS" for axis in self.axes) <= 3
        return [self.axes.index(axis) for axis in "TCS"[has_room:] if axis in self.axes]

    def spatial(self) -> list[int]:
        return [index for index in range(len(self.axes)) if index not in self.folded()]

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    def to_image(self, stored: np.ndarray) -> np.ndarray:
        if len(self.spatial()) > 3:
            raise InputError(
                f"it has the axes {self.axes}, which is more than time, slices, rows, columns and "
                "channels. Save one volume of it, or save it as an ImageJ hyperstack."
            )
        array = stored.transpose(self.spatial() + self.folded())
        return array.reshape(*array.shape[: len(self.spatial())], -1) if self.folded() else array

    def to_file(self, array: np.ndarray) -> np.ndarray:
        """The array may have other numbers of slices, rows and columns than the file had."""
        sizes = [*array.shape[: len(self.spatial())], *(self.shape[at] for at in self.folded())]
        return array.reshape(sizes).transpose(np.argsort(self.spatial() + self.folded()))

    def for_pages(self, notes: list[Any], new: "Layout") -> list[Any]:
        """From a note on each page, to one on each of `new`. Other slices get the first one's."""
        before, after = (
            [size for axis, size in zip(*layout, strict=True) if axis not in "YXS"]
            for layout in (self, new)
        )
        if before == after or len(notes) != np.prod(before):
            return notes
        picks = (range(n) if n == m else [0] * n for m, n in zip(before, after, strict=True))
        return [notes[k] for k in np.arange(len(notes)).reshape(before)[np.ix_(*picks)].flat]
