"""A geodesic's warp as a map for `jaxshoot.images`, in NumPy and float64."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.parameters import require_positive, with_dtype
from jaxshoot._utils.placement import Device, device_for
from jaxshoot._utils.target import ACCELERATOR, CPU, TILES, target_of
from jaxshoot._utils.trees import is_traced, take
from jaxshoot.core.dynamics.flow import Phase
from jaxshoot.core.dynamics.start import GeodesicStart, advanced
from jaxshoot.core.dynamics.trajectory import phases_at
from jaxshoot.errors import FlowBrokeDown, InputError, collected_warnings, warn
from jaxshoot.images.carrying import carried
from jaxshoot.images.flattening import restacked
from jaxshoot.images.grid import Grid, Places, as_image, grid_of
from jaxshoot.images.misplacement import Side, warn_if_misplaced
from jaxshoot.images.pullback import PointMap, displacements, pulled_back
from jaxshoot.images.sampling import as_fill, as_interpolation
from jaxshoot.io.images.guards import require_memory
from jaxshoot.io.images.image import Image, dim_of, shape_of, with_channels
from jaxshoot.io.spaces import turned
from jaxshoot.landmarks import SPACES
from jaxshoot.matching import following
from jaxshoot.matching.flow_options import ACCURACY
from jaxshoot.prepare import checks, warning_signs
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.anatomy import SOURCE, TARGET, Spaces

PATH_PIECES = 16
# Shares of the error that a pixel's position may have: for the whole flow, and for one time step.
FLOW_ERROR, LOOSE_STEP, TIGHT_STEP = 0.05, 0.05, 0.001
# The points that flow together: on a CPU what its cache holds, and else enough for every core.
USUAL_GROUP = {CPU: 2**12, ACCELERATOR: 2**17}
SMALLER = "Give a smaller or coarser grid as like (--like), or do one part of it at a time."


@dataclass(frozen=True)
class Warp:
    """From the source's own frame to the landmarks at time `t`."""

    start: GeodesicStart
    alignment: Alignment | None
    t: float
    spaces: tuple[str, str]  # of the source's and the target's landmarks
    was_aligned: bool  # even if the alignment is left out

    @cached_property
    def paths(self) -> Float[np.ndarray, "T N d"]:
        """Of the landmarks, in the aligned frame."""
        return _intact(_paths(self.start, self.t), self.t)

    @property
    def dim(self) -> int:
        return self.start.source.shape[-1]

    @property
    def scale(self) -> float:
        return 1.0 if self.alignment is None else float(self.alignment.scale)

    def unaligned(self) -> "Warp":
        return replace(self, alignment=None, spaces=(self.spaces[TARGET],) * 2)

    def backward(self, error: float) -> PointMap:
        """`unwarp`, for an error that is a length in the source's own frame."""
        flow = self._flow(is_backward=True, error=error * self.scale)
        return PointMap(lambda points: self._undone(flow(points)), self.paths, error)

    def forward(self, error: float) -> PointMap:
        flow = self._flow(is_backward=False, error=error)
        return PointMap(lambda points: flow(self._aligned(points)), self._undone(self.paths), error)

    def onto(
        self, grid: Grid, accuracy: float, inverse: bool = False, most: float = np.inf
    ) -> PointMap:
        """The map that fills `grid`, to `accuracy` times its pixel, or times `most` if less."""
        if np.ndim(accuracy):
            raise InputError(f"accuracy must be one number of pixels, not {accuracy!r}.")
        require_positive("accuracy", accuracy)
        if inverse:
            return self.forward(accuracy * min(grid.finest() * self.scale, most))
        return self.backward(accuracy * min(grid.finest() / self.scale, most))

    def check_images(self, source: Image | None, target: Image | None) -> None:
        """Warn of landmarks that lie outside them."""
        landmarks = self._undone(self.paths[0]), self.paths[-1]
        sides = zip(("source", "target"), landmarks, (source, target), self.spaces, strict=True)
        warn_if_misplaced([Side(role, at, on, space) for role, at, on, space in sides if on])

    def check_alignment(self) -> None:
        if not self.was_aligned:
            warning_signs.warn_of(warning_signs.unaligned(self.paths[0], self.paths[-1]))

    def _aligned(self, points: Places) -> Places:
        return points if self.alignment is None else self.alignment.apply(points)

    def _undone(self, points: Places) -> Places:
        return points if self.alignment is None else self.alignment.undo(points)

    def _flow(self, is_backward: bool, error: float) -> Callable[[Places], Places]:
        """Pixels need fewer digits and steps than landmarks do.

        A cheaper flow is used only if it still carries points along the landmarks' paths, where
        the warp is least smooth, from end to end.
        """
        own, dtype = _centred(self.start), self.start.source.dtype
        now, t, (first, last) = own.phase(), self.t, self.paths[[0, -1]]
        if is_backward:
            now = take(phases_at(own, now, cast(Array, np.array([t], dtype))), 0)
            t, first, last = -t, last, first
        tight, centre = TIGHT_STEP * error, np.asarray(self.start.centre, float)
        cheapest_first = [
            (np.dtype(np.float32), LOOSE_STEP * error),
            (dtype, tight),
            (dtype, min(tight, float(own.accuracy))),
        ]
        for precision in cheapest_first:
            shifts = _shifts(own, now, t, *precision)
            if (miss := np.abs(first + shifts(first - centre) - last).max()) <= FLOW_ERROR * error:
                break
        if miss > error and not own.system.slips:
            warn(
                f"The warp is so sharp at some landmarks that positions there may be off by "
                f"{miss:.2g}. Two landmarks may almost touch: mark one of them as missing.",
                UserWarning,
            )
        return lambda points: points + _intact(shifts(points - centre), self.t)


def as_warp(
    start: GeodesicStart, alignment: Alignment | None, t: Any, known: Spaces, space: Any
) -> Warp:
    if is_traced(start, alignment, t):
        raise InputError("Images are warped in NumPy. Do it outside jit, vmap and grad.")
    if np.ndim(start.accuracy):
        raise InputError("This is a batch. Use one of its results, such as batch[0].")
    if (time := checks.as_times(t, np.dtype(float))).ndim:
        raise InputError(f"t must be one number, but it has shape {time.shape}.")
    if space is not None and str(space).upper() not in SPACES:
        raise InputError(f"space must be 'RAS', 'LPS' or None, not {space!r}.")
    stated, given = (known.of(SOURCE), known.of(TARGET)), space and space.upper()
    # If only one side's file stated its space, `space` speaks for the other.
    source, target = ((all(stated) and given) or each or given or "LPS" for each in stated)
    return Warp(start, alignment, float(time), (source, target), alignment is not None)


def warp_image(
    warp: Warp,
    image: Any,
    like: Any,
    interpolation: Any,
    fill: Any,
    accuracy: float,
    inverse: bool,
    progress: bool,
) -> Any:
    given = as_image("the image", image, warp.dim)
    model = given if like is None else as_image("like", like, warp.dim)
    array = with_channels(given)
    interpolation, fill = as_interpolation(interpolation), as_fill(fill, array)
    require_memory("A warped image", shape_of(model), array.shape[-1] * array.itemsize, SMALLER)
    warp.check_images(*((model, given) if inverse else (given, model)))
    source, target = map(grid_of, (given, model), warp.spaces[:: -1 if inverse else 1])
    point_map = warp.onto(target, accuracy, inverse, source.finest())
    warp.check_alignment()

    def resample(array: np.ndarray, fill: np.ndarray) -> np.ndarray:
        return pulled_back(array, source, target, point_map, interpolation, fill, progress)

    out = carried(given, model, resample, interpolation, fill)
    if not isinstance(image, Image):
        return out.array
    if dim_of(image) == warp.dim:
        return out
    return restacked(out, image, image if like is None else like)


def displacement_field(
    warp: Warp, like: Any, accuracy: float, inverse: bool, progress: bool
) -> Image:
    model = as_image("like", like, warp.dim)
    require_memory("A field", shape_of(model), 8 * warp.dim, SMALLER)
    warp.check_images(*((model, None) if inverse else (None, model)))
    # An image that has no space is never turned.
    there, here = warp.spaces[:: -1 if inverse else 1] if model.space else ("LPS", "LPS")
    function, paths, error = warp.onto(grid := grid_of(model, "LPS"), accuracy, inverse)
    warp.check_alignment()
    in_lps = PointMap(
        lambda points: turned(function(turned(points, "LPS", here)), there, "LPS"),
        turned(paths, here, "LPS"),
        error,
    )
    vectors = displacements(grid, in_lps, progress)
    return Image(vectors, model.affine, model.space)


def _group_size(landmarks: int, device: Device) -> int:
    """The points that flow together. It is always as many, so that one compiled program serves."""
    target = target_of(device)
    usual, in_one_tile = USUAL_GROUP[target], TILES[target] // landmarks
    # One tile is the fastest, unless the landmarks' own flow, made for each group, outweighs it.
    return min(usual, in_one_tile) if in_one_tile >= 8 * landmarks else max(usual, 4 * landmarks)


def _shifts(
    start: GeodesicStart, now: Phase, t: float, dtype: np.dtype, step_error: float
) -> Callable[[Places], Places]:
    """How far points go in a time `t` from `now`. So what stays still is never rounded."""
    finest = ACCURACY[dtype.name] * float(np.nanmax(np.abs(start.source)))
    start = start._replace(accuracy=cast(Array, max(step_error, finest)))
    with np.errstate(over="ignore"):
        start, now, time = with_dtype((start, now, cast(Array, t)), dtype)
    size = _group_size(len(now.q), device_for([start.momenta]))

    def carry(group: Array) -> Any:
        return advanced(start, now._replace(points=group), time, None).points

    def shifts(points: Places) -> Places:
        rounded = points.astype(dtype)
        # A user's kernel may hold a constant in float64, which would spread through float32.
        with jax.enable_x64(dtype == np.float64):
            moved = map_chunks(carry, rounded, size=size, xp=np)
        return np.asarray(moved, float) - rounded

    return shifts


def _centred(start: GeodesicStart) -> GeodesicStart:
    """Far from the origin, float32 would round positions by more than a pixel may be off."""
    return start._replace(centre=cast(Array, np.zeros(start.centre.shape, start.source.dtype)))


def _paths(start: GeodesicStart, t: float) -> Float[np.ndarray, "T N d"]:
    """Of the landmarks that are not missing."""
    with collected_warnings():
        times = np.linspace(0, t, PATH_PIECES + 1)
        paths = np.asarray(following.positions(_centred(start), times), float)
    return paths[:, ~np.isnan(start.source).all(axis=1)] + np.asarray(start.centre, float)


def _intact(values: np.ndarray, t: float) -> np.ndarray:
    if not np.isfinite(values).all():
        raise FlowBrokeDown(
            f"The flow broke down before t = {t:g}, so there is no image. Check that the match "
            "converged, or try a time nearer to 0."
        )
    return values
