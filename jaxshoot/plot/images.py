"""Pictures of warped images: an overlay, the Jacobian determinant, and a film."""

import os
from pathlib import Path

import numpy as np
import PIL.Image
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxshoot._utils.parameters import as_count, require_instance, require_positive
from jaxshoot.errors import InputError
from jaxshoot.images.grid import Grid, as_image, grid_of
from jaxshoot.images.pullback import PointMap, displacements
from jaxshoot.io.atomic import replacing
from jaxshoot.io.images.image import Image
from jaxshoot.matching.geodesic import Deformation
from jaxshoot.matching.imaging import Warp
from jaxshoot.plot import canvas, deformation
from jaxshoot.plot.slices import Axis, Picture, Plane, picture_of, plane_of

# The most pixels along a side.
IN_A_PLOT, IN_A_FILM = 900, 480
# Of positions, in pixels of the plane. Differences of them need more than the eye does.
TO_SHOW, TO_DIFFERENTIATE = 0.5, 0.02
PAUSE = 700  # milliseconds, at each end of a film


def overlay(
    match: Deformation,
    source: Image | ArrayLike,
    target: Image | ArrayLike,
    t: float = 1,
    *,
    axis: Axis = "z",
    index: int | None = None,
    space: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The warped source in magenta, over the target in green. Where they agree, it is grey.

    Args:
        match: a match, or any other result with `warp_image`.
        source: the source's image, not warped.
        target: the target's image.
        t: the time to which the source is warped. 0 shows it after any alignment alone.
        axis: how a volume is cut: "z" for one of its slices, "y" for a row of each, or "x" for a
            column.
        index: the number of that cut; by default, that through the landmarks' centre.
        space: as in `warp_image`.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ring, picture = js.shapes.circle(12, 10.0) + [20, 15], np.eye(30, 40)
        >>> m = js.match(ring, ring + [3, 0], align=True)
        >>> js.plot.overlay(m, picture, picture).get_title()
        'The source at t = 1, over the target'
    """
    warp = _warp_of(match, t, space)
    plane, moving, fixed = _scene(warp, source, target, axis, index, IN_A_PLOT)
    warped = moving.on(plane, warp.onto(plane.grid, TO_SHOW))
    magenta, green = _ink(moving, warped), _ink(fixed, fixed.on(plane))
    if _is_pale(fixed):  # on white, an ink takes away the other's light
        magenta, green = 1 - green, 1 - magenta
    plane.draw(on := canvas.axes(ax, 2), np.dstack([magenta, green, magenta]))
    title = f"The source at t = {warp.t:g}, over the target{plane.where}"
    on.set_title(canvas.titled(match, title))
    for role, colour in (("source", "#FF00FF"), ("target", "#00FF00")):
        on.plot([], [], "s", color=colour, label=role)
    canvas.legend_below(on, 3.6)
    return on


def jacobian(
    match: Deformation,
    like: Image | ArrayLike,
    t: float = 1,
    *,
    axis: Axis = "z",
    index: int | None = None,
    space: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The target's image, orange where the source grew to become it and purple where it shrank.

    The colour is the Jacobian determinant of the warp. An alignment's scale is no part of it.

    Args:
        match: a match, or any other result with `warp_image`.
        like: the target's image.
        t: as in `overlay`.
        axis: as in `overlay`.
        index: as in `overlay`.
        space: as in `overlay`.
        ax: as in `overlay`.

    Returns:
        The axes.

    Examples:
        >>> ring = js.shapes.circle(12, 10.0) + [20, 15]
        >>> m = js.match(ring, 0.9 * ring + 2)
        >>> js.plot.jacobian(m, np.eye(30, 40)).get_title()
        'Growth by t = 1'
    """
    warp = _warp_of(match, t, space).unaligned()
    image = as_image("like", like, warp.dim)
    picture = picture_of(image, warp.spaces[1], IN_A_PLOT // 2)
    warp.check_images(None, image)
    plane = plane_of(grid_of(image, warp.spaces[1]), warp.paths[-1], axis, index, IN_A_PLOT // 2)
    growth = _growth(warp, plane)
    colours = deformation.colour_scale(growth)
    shade = 1 - 0.45 * _ink(picture, picture.on(plane))
    plane.draw(on := canvas.axes(ax, 2), colours.to_rgba(growth)[..., :3] * shade[..., None])
    plane.mark(on, warp.paths[-1], color=canvas.PATH)
    deformation.colour_bar(on, colours, warp.dim, pad=0.04)
    on.set_title(canvas.titled(match, f"Growth by t = {warp.t:g}{plane.where}"))
    return on


def morph(
    match: Deformation,
    source: Image | ArrayLike,
    target: Image | ArrayLike,
    path: str | os.PathLike[str],
    *,
    frames: int = 20,
    seconds: float = 2,
    axis: Axis = "z",
    index: int | None = None,
    space: str | None = None,
) -> None:
    """Save a GIF of one image turning into the other. Both are warped to each time, and blended.

    Args:
        match: a match, or any other result with `warp_image`.
        source: the source's image.
        target: the target's image, on whose grid the film lies.
        path: ends in .gif.
        frames: how many pictures the film has.
        seconds: how long it runs. It also pauses at each end.
        axis: as in `overlay`.
        index: as in `overlay`.
        space: as in `overlay`.

    Examples:
        >>> ring, picture = js.shapes.circle(12, 10.0) + [20, 15], np.eye(30, 40)
        >>> m = js.match(ring, 0.9 * ring + 2)
        >>> js.plot.morph(m, picture, picture, "film.gif", frames=3)
    """
    if (path := Path(path)).suffix.lower() != ".gif":
        raise InputError(f"Cannot write {path}: a film is a GIF, so end the name in .gif.")
    require_positive("seconds", seconds)
    times, whole = np.linspace(0, 1, as_count("frames", frames, least=2)), _warp_of(match, 1, space)
    plane, first, last = _scene(whole, source, target, axis, index, IN_A_FILM)
    onward = whole.forward(TO_SHOW * plane.grid.finest())

    def frame(t: float) -> PIL.Image.Image:
        back = _warp_of(match, t, space).onto(plane.grid, TO_SHOW)
        to_end = PointMap(lambda x: onward.function(back.function(x)), whole.paths, onward.error)
        return _frame(plane, (1 - t) * first.on(plane, back) + t * last.on(plane, to_end))

    with replacing(path) as file:
        film, each = [frame(t) for t in times], 1000 * seconds / len(times)
        durations = [PAUSE, *[each] * (len(film) - 2), PAUSE]
        film[0].save(file, "GIF", save_all=True, append_images=film[1:], duration=durations, loop=0)


def _warp_of(match: Deformation, t: float, space: str | None) -> Warp:
    require_instance("match", match, Deformation, "the result of jaxshoot.match")
    return match._warp_at(t, space)


def _scene(
    warp: Warp,
    source: Image | ArrayLike,
    target: Image | ArrayLike,
    axis: Axis,
    index: int | None,
    longest: int,
) -> tuple[Plane, Picture, Picture]:
    images = as_image("source", source, warp.dim), as_image("target", target, warp.dim)
    plane = plane_of(grid_of(images[1], warp.spaces[1]), warp.paths[-1], axis, index, longest)
    first, second = (picture_of(*side, longest) for side in zip(images, warp.spaces, strict=True))
    warp.check_images(*images)
    return plane, first, second


def _is_pale(picture: Picture) -> bool:
    return bool(picture.shades(picture.background).mean() > 0.5)


def _ink(picture: Picture, colours: np.ndarray) -> np.ndarray:
    """From 0 on the background, be it pale or dark, to 1 where the image differs most from it."""
    lighter = (colours - picture.shades(picture.background)).mean(axis=-1)
    ink = -lighter if _is_pale(picture) else lighter
    return (ink / max(np.quantile(ink, 0.995), 0.1)).clip(0, 1)


def _growth(warp: Warp, plane: Plane) -> np.ndarray:
    """From differences across each pixel: the conical kernel has no derivative at a landmark."""
    shape, axes, _ = plane.grid
    around = Grid(tuple(np.add(shape, 2)), axes, plane.grid.points(np.full(len(shape), -1)))
    shifts = displacements(around, warp.onto(around, TO_DIFFERENTIATE))
    slopes = np.stack(np.gradient(shifts, axis=tuple(range(len(shape)))), axis=-2)
    inner = slopes[(slice(1, -1),) * len(shape)]
    shrinkage = np.linalg.det(axes + inner) / np.linalg.det(axes)
    return plane.flat(1 / np.maximum(shrinkage, np.finfo(np.float32).eps))


def _frame(plane: Plane, colours: np.ndarray) -> PIL.Image.Image:
    """With square pixels, and the way up that the plots have."""
    sides = (plane.grid.spacing() * plane.grid.shape)[list(plane.shown)]
    rows, columns = np.maximum(np.rint(IN_A_FILM * sides / sides.max()), 1).astype(int)
    upright = colours if plane.is_top_down() else colours[::-1]
    return PIL.Image.fromarray(np.rint(255 * upright).astype(np.uint8)).resize((columns, rows))
