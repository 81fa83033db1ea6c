"""`register`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.annotations import ShapeLike
from jaxshoot._utils.blas import one_blas_thread
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError, warn
from jaxshoot.io.images.image import Image
from jaxshoot.io.spaces import turned
from jaxshoot.landmarks import Landmarks, warn_of_landmark_order
from jaxshoot.matching.options import chosen_kernel
from jaxshoot.prepare import checks
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.prepare.intake import taken
from jaxshoot.registration import fitting, judging, saving, ties
from jaxshoot.registration.judging import Placed
from jaxshoot.registration.pose import Known, Poses, find_poses, unmoved
from jaxshoot.registration.result import Registration
from jaxshoot.registration.scans import Threshold, outlined
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.tidying import as_shape, require_comparable

NAMES = ("The source", "The target")
# The control points of a curve, and of anything else.
ON_A_CURVE, ON_A_SURFACE = 256, 1000
# The error of a time step in the result's flow, as a share of the radius.
STEP_ERROR = 1e-5
# Known landmarks may lie inside a shape, but most are nearer to it than this many radii.
ELSEWHERE = 1.1


class Method(NamedTuple):
    """The options that are left once the shapes are checked."""

    aligning: dict[str, bool] | None
    kernel: Kernel | None


def register(
    source: ShapeLike | Image,
    target: ShapeLike | Image,
    *,
    align: bool = True,
    keep_size: bool = False,
    reflect: bool = False,
    landmarks: tuple[ShapeLike, ShapeLike] | None = None,
    outline: bool = False,
    closed: bool = True,
    kernel: Kernel | None = None,
    level: float | None = None,
    label: float | None = None,
) -> Registration:
    """Warp one shape onto another, when their points do not correspond.

    Args:
        source: a mesh, as from `read`, (M, d) points in 2-D or 3-D, or an `Image`: a mask or a
            scan, whose `surface` is taken.
        target: the same, with any number of points.
        align: first find the source's position, orientation and size. False takes them as given.
        keep_size: align without scaling.
        reflect: align by a mirror image, if that fits better.
        landmarks: `(on_source, on_target)`, two (K, d) sets of landmarks that are known to
            correspond. They fix the pose and guide the warp. A row of NaN is a missing one.
        outline: whether the points are in order along a curve. If not, they are a cloud.
        closed: whether an outline's last point joins its first.
        kernel: by default `Conical(R/2)`, where R is the aligned source's RMS radius.
        level: for images, as in `surface`, and so is `label`.

    Returns:
        A `Registration`. A warning says if it is poor, or if the pose is in doubt.

    Examples:
        >>> heart, other = js.shapes.heart(100), js.shapes.heart(70) * [1.3, 1] + 5
        >>> fit = js.register(heart, other, outline=True)
        >>> fit.converged, fit.relative_gap < 0.01
        (True, True)
    """
    method = Method(as_aligning(align, keep_size, reflect), kernel)
    given = [
        taken(name, outlined(name, one, Threshold(level, label)))
        for name, one in zip(NAMES, (source, target), strict=True)
    ]
    spaces = [one.space for one in given if isinstance(one, Landmarks) and one.space]
    space = spaces[0] if spaces else None
    if len(set(spaces)) > 1:
        warn(
            f"The target is in {spaces[1]}, and was turned into the source's {space}.", UserWarning
        )
    here, there = (as_shape(NAMES[k], in_space(given[k], space), outline, closed) for k in (0, 1))
    require_comparable(here, there, NAMES)
    return between(here, there, method, _as_known(landmarks, (here, there), space), space)


@one_blas_thread()
def between(
    source: Shape,
    target: Shape,
    method: Method,
    known: Known | None = None,
    space: str | None = None,
) -> Registration:
    """`register`, for shapes that are checked already."""
    known = known or Known(source.vertices[:0], target.vertices[:0])
    is_thin = source.is_curve and target.is_curve and (source.kind == "outline" or source.dim == 2)
    count = max(ON_A_CURVE if is_thin else ON_A_SURFACE, 2 * len(known.source))
    if method.aligning:
        poses, doubts = find_poses(source, target, count, known, **method.aligning)
        tried = (poses.pick(row) for row in range(len(poses.scale)))
        fits = [_from_pose(pose, source, target, count, method, known) for pose in tried]
        result = ties.shortest(fits, poses)
    else:
        result, doubts = _from_pose(unmoved(source.dim), source, target, count, method, known), []
    result = replace(result, doubts=(*doubts, *result.doubts), _space=space)
    for doubt in result.doubts:
        warn(doubt)
    if not result.converged:
        warn(f"The registration did not converge. {result.message}")
    return result


def _from_pose(
    pose: Poses, source: Shape, target: Shape, count: int, method: Method, known: Known
) -> Registration:
    kernel = chosen_kernel(method.kernel, lambda: float(pose.scale * source.radius))

    # The fit sees both shapes from the target's centre, in units of its radius.
    radius = target.radius
    here = Placed(source, pose.in_units(target.centre, radius))
    there = Placed(target, unmoved(source.dim).in_units(target.centre, radius))
    known = Known(here.pose.apply(known.source), there.pose.apply(known.target))
    ends = here.samples(count), there.samples(count)
    checks.require_finite_kernel(kernel, radius * ends[0].points)

    def noise() -> float:
        return float(np.hypot(pose.scale * source.noise, target.noise)) / radius

    found = fitting.fit(*ends, there.closest, known, noise, kernel, radius)
    verdict = judging.judged(found, here, there)

    dtype = checks.working_dtype(source.vertices)
    centre = target.centre.astype(dtype)
    offsets = radius * found.shooter.start + (target.centre - centre)
    momenta = radius * found.trial.momenta
    return Registration(
        saving.start_of(offsets, momenta, centre, kernel, STEP_ERROR * radius, dtype),
        source,
        target,
        saving.alignment_of(pose, source, target) if method.aligning else None,
        radius * verdict.gap,
        found.has_settled and verdict.is_accurate,
        tuple(verdict.doubts),
        None,
        found.is_by_pairs_alone,
    )


def in_space(given: Any, space: str | None) -> Any:
    """Turned between RAS and LPS, if it is known to be in the other."""
    if not isinstance(given, Landmarks) or space is None or given.space in (None, space):
        return given
    return replace(given, points=turned(given.points, given.space, space), space=space)


def _as_known(landmarks: Any, shapes: tuple[Shape, Shape], space: str | None) -> Known | None:
    dim = shapes[0].dim
    if landmarks is None:
        return None
    if not isinstance(landmarks, list | tuple | np.ndarray | Landmarks) or len(landmarks) != 2:
        raise InputError("landmarks must be a pair: (those on the source, those on the target).")
    both = [in_space(taken("Each set of landmarks", landmarks[side]), space) for side in (0, 1)]
    here, there = (checks.as_shape("Each set of landmarks", one).astype(float) for one in both)
    if here.shape != there.shape or here.shape[1] != dim:
        raise InputError(
            f"The landmarks have shapes {here.shape} and {there.shape}. Give the same landmarks "
            f"on the source and on the target, with {dim} coordinates each."
        )
    warn_of_landmark_order(one for one in both if isinstance(one, Landmarks))
    rows = np.flatnonzero(~np.isnan(here + there)[:, 0])
    rows = rows[np.unique(here[rows], axis=0, return_index=True)[1]]
    known = Known(here[rows], there[rows])
    for role, shape, points in zip(checks.ENDS, shapes, known, strict=True):
        if len(rows) and (away := np.median(shape.distances(points)) / shape.radius) > ELSEWHERE:
            raise InputError(
                f"The {role}'s landmarks are not on it: half are {away:.1f} of its radius away, or "
                "more. Check that the source's come first, and the units and space (RAS or LPS)."
            )
    return known
