"""`Geodesic`: all that follows from initial momenta."""

import abc
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxshoot._utils.annotations import Momenta, Number, PointsLike, Positions, ShapeLike, TimesLike
from jaxshoot._utils.meshes import with_plain_types
from jaxshoot._utils.parameters import Scalar
from jaxshoot._utils.placement import home_of, placed
from jaxshoot._utils.trees import is_traced, without_compiling
from jaxshoot.core.dynamics.start import GeodesicStart, hamiltonian_of
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.base import Summation
from jaxshoot.images.sampling import Interpolation
from jaxshoot.io.images.image import Image
from jaxshoot.landmarks import Landmarks, rewound
from jaxshoot.matching import following, imaging
from jaxshoot.matching.each_pair import for_each
from jaxshoot.matching.flow_options import as_start, at_home
from jaxshoot.prepare import checks
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.anatomy import SOURCE, TARGET, Spaces
from jaxshoot.prepare.intake import as_numbers

if TYPE_CHECKING:
    import diffrax


class Deformation(eqx.Module):
    """The methods that every result with a geodesic has.

    A time `t` is a number or an array of any shape, which then leads the shape of the result. It
    is 0 at the source and 1 at the target, and may lie outside that range. In a batch, the batch's
    axis leads every result.
    """

    @property
    @abc.abstractmethod
    def hamiltonian(self) -> Number:
        """H, which the geodesic conserves."""

    @property
    def energy(self) -> Number:
        """2H = pᵀ(K + σ²I)p. For an exact match, it is what the paper reports as H."""
        return without_compiling(lambda h: 2 * h, self.hamiltonian)

    @property
    def distance(self) -> Number:
        """The length of the geodesic, sqrt(2H)."""
        energy = self.energy
        return (
            _root(energy) if is_traced(energy) else self._given(without_compiling(np.sqrt, energy))
        )

    def at(self, t: TimesLike) -> Float[Array, "*t N d"]:
        """The landmarks at time `t`.

        Args:
            t: 0 for the source and 1 for the target, or any other time, or an array of times.
                Past 1, the change goes on as it began, which is the paper's prediction.

        Returns:
            (N, d) landmarks, after any axes of `t`.

        Examples:
            >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
            >>> m.at(0.5).shape
            (12, 2)
            >>> np.allclose(m.at(1), m.target, atol=1e-3)
            True
        """
        return self._given(for_each(following.positions, self._parts()[0], common=(t,)))

    def momenta_at(self, t: TimesLike) -> Float[Array, "*t N d"]:
        """The momenta at time `t`.

        Args:
            t: a time, or an array of times.

        Returns:
            (N, d) momenta, after any axes of `t`.

        Examples:
            The total momentum never changes.

            >>> m = js.match(js.shapes.circle(12), js.shapes.square(12) + 0.1)
            >>> np.allclose(m.momenta_at(1).sum(axis=0), m.momenta.sum(axis=0), atol=1e-4)
            True
        """
        return self._given(for_each(following.momenta, self._parts()[0], common=(t,)))

    def warp(self, points: PointsLike, t: TimesLike = 1) -> Any:
        """Carry any points along with the landmarks, such as an outline or a mesh.

        Args:
            points: (..., d), or a `Landmarks`. After an alignment, they are in the source's own
                coordinates. A `Landmarks` in RAS or LPS is taken in that space, and stays in it.
            t: how far to carry them; 1 is all the way to the target. It may be an array.

        Returns:
            The moved points, after any axes of `t`. A `Landmarks` gives a `Landmarks` with the
            same names and faces, if there is one time and one geodesic.

        Examples:
            >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
            >>> m.warp(js.shapes.circle(12, radius=1)).shape
            (12, 2)
        """
        moved = self._on_points(_warped, self._spaces().entered(points, SOURCE), t)
        moved = self._like(points, t, moved)
        return self._spaces().left(moved, points, SOURCE)

    def unwarp(self, points: PointsLike, t: TimesLike = 1) -> Any:
        """The inverse of `warp`: carry points back to the source.

        Args:
            points: (..., d), or a `Landmarks`, as they lie at time `t`.
            t: the time to come back from, or an array of times.

        Returns:
            Where they were at time 0, in the form that `warp` gives.

        Examples:
            >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
            >>> np.allclose(m.unwarp(m.target), m.source, atol=1e-3)
            True
        """
        moved = self._on_points(_unwarped, self._spaces().entered(points, TARGET), t)
        moved = self._like(points, t, moved)
        return self._spaces().left(moved, points, TARGET)

    def velocity(self, points: PointsLike, t: TimesLike = 0) -> Float[Array, "*t_and_points d"]:
        """How fast, and which way, the warp moves whatever lies at `points`.

        Args:
            points: (..., d).
            t: the time, or an array of times.

        Returns:
            A velocity for each point, after any axes of `t`.

        Examples:
            >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
            >>> m.velocity(m.source).shape
            (12, 2)
        """
        return self._on_points(_velocity, points, t)

    def warp_image(
        self,
        image: Image | ArrayLike,
        t: float = 1,
        *,
        like: Image | ArrayLike | None = None,
        interpolation: Interpolation = "linear",
        fill: ArrayLike = 0,
        accuracy: float = 0.25,
        inverse: bool = False,
        space: str | None = None,
        progress: bool = False,
    ) -> Any:
        """The source's picture or volume as the flow leaves it: out(x) = image(unwarp(x, t)).

        Args:
            image: an `Image`, or an array with x along its columns and any channels last.
            t: one time.
            like: the image, usually the target's, whose grid the result has; by default `image`.
            interpolation: "linear", "cubic", or "nearest", which labels need.
            fill: the value where `image` ends, or one for each channel.
            accuracy: how far a position may be from the exact one, in pixels of the finer grid.
            inverse: carry an image from time `t` back to the source.
            space: "RAS" or "LPS", the system that the landmarks are in. By default it is what
                their file said, or else LPS. It matters only to an image that has a space.
            progress: whether to show a bar on standard error.

        Returns:
            An `Image` for an `Image`, and an array for an array, of the same data type.

        Examples:
            >>> ring = js.shapes.circle(12, 10.0) + [20, 15]
            >>> m = js.match(ring, ring + [3, 0], align=True)
            >>> picture = np.zeros((30, 40), np.uint8)
            >>> picture[10, 20] = 255
            >>> np.argwhere(m.warp_image(picture))
            array([[10, 23]])
        """
        options = interpolation, fill, accuracy, inverse, progress
        return imaging.warp_image(self._warp_at(t, space), image, like, *options)

    def displacement_field(
        self,
        like: Image | ArrayLike,
        *,
        inverse: bool = False,
        alignment: bool = True,
        t: float = 1,
        accuracy: float = 0.25,
        space: str | None = None,
        progress: bool = False,
    ) -> Image:
        """The warp as ITK, ANTs and 3D Slicer apply it: u(x) = unwarp(x) - x, in LPS.

        Args:
            like: the target's image, on whose grid the field lies; with `inverse`, the source's.
            inverse: give warp(x) - x, which carries the target's image back to the source.
            alignment: False leaves out any alignment, so that both ends are in the target's frame.
            t: as in `warp_image`.
            accuracy: as in `warp_image`.
            space: as in `warp_image`.
            progress: as in `warp_image`.

        Returns:
            An `Image` in float64 with a channel for each of x, y and z, for `write_image`.

        Examples:
            >>> ring = js.shapes.circle(12, 10.0) + [20, 15]
            >>> m = js.match(ring, ring + [3, 4], align=True)
            >>> field = m.displacement_field(np.zeros((30, 40)))
            >>> field.array[10, 20].round(3)
            array([-3., -4.])
        """
        warp = self._warp_at(t, space)
        warp = warp if alignment else warp.unaligned()
        return imaging.displacement_field(warp, like, accuracy, inverse, progress)

    @abc.abstractmethod
    def _parts(self) -> tuple[GeodesicStart, Alignment | None]:
        """The start of the geodesic, and the alignment that comes before it."""

    def _spaces(self) -> Spaces:
        """What the landmarks' files said of RAS and LPS."""
        return Spaces()

    def _on_points(self, function: Callable[..., Any], points: Any, t: Any) -> Array:
        start, alignment = self._parts()
        rows, home = (
            checks.as_points(points, start.source.shape[-1]),
            home_of(start.momenta, points),
        )
        moved = for_each(function, at_home(start, home), (alignment,), (rows, t))
        return placed(moved, home) if home else self._given(moved)

    def _given(self, values: Any) -> Array:
        """A result, as the user gets it."""
        return placed(values, home_of(self._parts()[0].momenta))

    def _warp_at(self, t: float, space: str | None) -> imaging.Warp:
        return imaging.as_warp(*self._parts(), t, self._spaces(), space)

    def _like(self, given: Any, t: Any, moved: Array) -> Any:
        if not isinstance(given, Landmarks) or is_traced(moved):
            return moved
        start, alignment = self._parts()
        if np.ndim(t) or np.ndim(start.accuracy):
            return moved
        is_mirrored = alignment is not None and np.linalg.det(alignment.rotation) < 0
        faces = rewound(given.faces) if is_mirrored and given.faces is not None else given.faces
        return replace(given.with_points(np.asarray(moved)), faces=faces)


class Geodesic(Deformation):
    """The geodesic that leaves `source` with `momenta`: its shapes, its warp and its length.

    Args:
        source: (N, d) landmarks. A row of NaN is a missing one.
        momenta: (N, d), such as those of a match, scaled or added up.
        kernel: such as `Conical(alpha=1.0)`.
        sigma2: the paper's σ², by which landmarks slip against the flow.
        integrator: a diffrax solver; by default `Tsit5()`.
        steps: a fixed number of time steps; by default they adapt.
        summation: `Direct()` or `Multipole(rtol)`; by default, the faster for this N and d.

    Examples:
        Half of a match's momenta go half as far.

        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> half = js.Geodesic(m.source, m.momenta / 2, kernel=m.kernel)
        >>> print(f"{half.distance / m.distance:.2f}")
        0.50
        >>> np.allclose(half.at(1), m.at(0.5), atol=1e-4)
        True
    """

    _start: GeodesicStart
    _space: str | None = eqx.field(static=True)

    def __init__(
        self,
        source: ShapeLike,
        momenta: ShapeLike,
        *,
        kernel: Kernel,
        sigma2: Scalar | None = None,
        integrator: "diffrax.AbstractSolver | None" = None,
        steps: int | None = None,
        summation: Summation | None = None,
    ) -> None:
        start = with_plain_types(
            as_start, source, momenta, kernel, sigma2, summation, integrator, steps
        )
        self._start = at_home(start, home_of(source, momenta))
        self._space = source.space if isinstance(source, Landmarks) else None

    @property
    def source(self) -> Positions:
        """The shape at t = 0."""
        return self._given(self._start.source + self._start.centre[..., None, :])

    @property
    def momenta(self) -> Momenta:
        """The momenta at t = 0."""
        return self._given(self._start.momenta)

    @property
    def kernel(self) -> Kernel:
        """The kernel of the flow."""
        return self._start.system.kernel

    @property
    def hamiltonian(self) -> Number:
        """H, which the geodesic conserves."""
        return self._given(for_each(hamiltonian_of, self._start))

    def transport(self, momenta: ShapeLike, t: TimesLike = 1) -> Float[Array, "*t N d"]:
        """Carry momenta in parallel from the source, so that they make the same change elsewhere.

        Args:
            momenta: (N, d), at the source. A batch of geodesics also takes one set for each.
            t: the time to carry them to.

        Returns:
            Momenta at `at(t)`, with the same energy and the same angle to the geodesic.

        Examples:
            The change from a circle to a square, replayed on an ellipse.

            >>> growth = js.match(js.shapes.circle(12), js.shapes.square(12))
            >>> other = js.match(growth.source, js.shapes.ellipse(12, 2.4, 2), kernel=growth.kernel)
            >>> carried = other.geodesic.transport(growth.momenta)
            >>> replayed = js.Geodesic(other.at(1), carried, kernel=growth.kernel)
            >>> print(f"{replayed.distance / growth.distance:.3f}")
            1.000
        """
        given, batch = as_numbers("momenta", momenta), np.shape(self._start.accuracy)
        if given.shape[:-2] == batch:
            return self._given(for_each(following.transport, self._start, (given,), (t,)))
        return self._given(for_each(_transported, self._start, common=(given, t)))

    def __repr__(self) -> str:
        if is_traced(self) or not eqx.is_array(self._start.source):
            return eqx.tree_pformat(self)
        *batch, count, dim = self._start.source.shape
        about = f"batch of shape {tuple(batch)}" if batch else f"distance {self.distance:.6g}"
        return f"Geodesic: {count} landmarks in {dim}-D, {about}"

    def _parts(self) -> tuple[GeodesicStart, None]:
        return self._start, None

    def _spaces(self) -> Spaces:
        return Spaces(self._space)


def geodesic_from(start: GeodesicStart, space: str | None = None) -> Geodesic:
    """For a start that is checked already."""
    geodesic = object.__new__(Geodesic)
    object.__setattr__(geodesic, "_start", start)
    object.__setattr__(geodesic, "_space", space)
    return geodesic


def _warped(start: GeodesicStart, alignment: Alignment | None, points: Any, t: Any) -> Array:
    points = following.for_every_pair(start, points)
    return following.warp(start, points if alignment is None else alignment.apply(points), t)


def _unwarped(start: GeodesicStart, alignment: Alignment | None, points: Any, t: Any) -> Any:
    back = following.unwarp(start, following.for_every_pair(start, points), t)
    return back if alignment is None else alignment.undo(back).astype(back.dtype)


def _velocity(start: GeodesicStart, _: Alignment | None, points: Any, t: Any) -> Array:
    return following.velocity(start, following.for_every_pair(start, points), t)


def _transported(start: GeodesicStart, momenta: Any, t: Any) -> Array:
    return following.transport(start, following.for_every_pair(start, momenta), t)


@jax.custom_jvp
def _root(energy: Number) -> Number:
    """Its slope is finite, so that a match that is masked out of a loss cannot spoil it."""
    return jnp.sqrt(energy)


@_root.defjvp
def _root_jvp(primals: tuple[Number], tangents: tuple[Number]) -> tuple[Number, Number]:
    root = _root(*primals)
    return root, tangents[0] / jnp.where(root > 0, 2 * root, 1)
