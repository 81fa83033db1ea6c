"""The result of `register`."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.annotations import Momenta, Number, PointsLike
from jaxshoot._utils.wording import option
from jaxshoot.core.dynamics.start import GeodesicStart
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import Doubt, warn
from jaxshoot.landmarks import Landmarks, landmark_name
from jaxshoot.matching.geodesic import Deformation, Geodesic, geodesic_from
from jaxshoot.prepare import checks
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.anatomy import SOURCE, Spaces
from jaxshoot.prepare.intake import taken
from jaxshoot.registration import saving
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.doubts import NoPlace
from jaxshoot.registration.judging import LOOK
from jaxshoot.registration.shape import Shape

# A landmark is lost if it lands this share of the radius from the target.
LOST = 0.12


class Registration(Deformation):
    """A geodesic that carries one shape onto another, with no landmarks to go by.

    `warp` and `transfer` take points in the source's own frame, and give them in the target's.
    The geodesic is that of control points spread over the source, and `at(t)` gives those.

    Attributes:
        alignment: the pose that was found for the source, or None with `align=False`.
        gap: the mean distance between the warped source and the target, measured both ways, in the
            target's units.
        converged: whether the fit has settled, and an accurate flow confirms it.
        doubts: the reasons to check the fit by eye, each of which was given as a warning.

    Examples:
        >>> heart = js.shapes.heart(100)
        >>> fit = js.register(heart, 2 * js.shapes.heart(70) + 5, outline=True)
        >>> print(fit.alignment.scale.round(1), fit.warp(heart, t=0.5).shape)
        2.0 (100, 2)
    """

    _start: GeodesicStart
    _source: Shape
    _target: Shape
    alignment: Alignment | None
    gap: float
    converged: bool
    doubts: tuple[Doubt, ...] = eqx.field(static=True)
    _space: str | None = eqx.field(static=True)  # "RAS" or "LPS", if a shape's file said
    # Known pairs place a landmark better than the target's own points could.
    _is_by_pairs_alone: bool = eqx.field(static=True, default=False)

    @property
    def geodesic(self) -> Geodesic:
        """The geodesic alone, without the alignment before it."""
        return geodesic_from(self._start, self._space)

    @property
    def kernel(self) -> Kernel:
        """The kernel that was used."""
        return self._start.system.kernel

    @property
    def momenta(self) -> Momenta:
        """The initial momenta of the control points, (N, d)."""
        return jnp.asarray(self._start.momenta)

    @property
    def hamiltonian(self) -> Number:
        """H, which the geodesic conserves."""
        return self.geodesic.hamiltonian

    @property
    def relative_gap(self) -> float:
        """`gap` as a share of the target's RMS radius."""
        return self.gap / self._target.radius

    @property
    def message(self) -> str:
        """Whether it converged, in words, with what to try."""
        if self.converged:
            return "The fit has settled, and an accurate flow confirms it."
        return f"The fit has not settled: the shapes may be too unlike. {LOOK}"

    def transfer(self, points: PointsLike) -> Any:
        """Carry landmarks from the source onto the target: warp them, and take the closest place.

        One that lies off the source, such as an eye inside an outline, is only warped. A warning
        names any other that lands far from the target, as they do where a part is missing.

        Args:
            points: (..., d), in the source's own frame. A row of NaN stays NaN.

        Returns:
            An array of the same shape or, for a `Landmarks`, one with the same names.

        Examples:
            >>> fit = js.register(js.shapes.circle(50), js.shapes.ellipse(80, 3, 2), outline=True,
            ...                   align=False)
            >>> fit.transfer([[2.0, 0.0]]).round(1) + 0
            array([[3., 0.]])
        """
        points = taken("points", points)
        inside = self._spaces().entered(points, SOURCE)
        given = np.asarray(checks.as_points(inside, self._source.dim), float)
        rows = given.reshape(-1, self._source.dim)
        present = np.flatnonzero(np.isfinite(rows).all(axis=1))
        warped = np.asarray(self.warp(rows), float)[present]
        found: Any = np.full_like(rows, np.nan)
        if np.isfinite(warped).all():
            is_on = self._source.holds(rows[present])
            placed = warped if self._is_by_pairs_alone else self._target.placed(warped)
            found[present] = np.where(is_on[:, None], placed, warped)
            self._doubt(points, present, is_on, found[present] - warped)
        if not isinstance(points, Landmarks):
            return found.reshape(given.shape)
        return self._spaces().left(
            self._like(inside, 1, found.reshape(given.shape)), points, SOURCE
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the registration to one file, for `load` and `jaxshoot warp`.

        Args:
            path: any name, such as fit.npz. The file is replaced whole or not at all.

        Examples:
            >>> js.register(js.shapes.heart(100), js.shapes.heart(70), outline=True).save("fit.npz")
            >>> js.load("fit.npz").converged
            True
        """
        saving.save(Path(path), saving.Stored(*(getattr(self, f.name) for f in fields(self))))

    def _doubt(self, given: Any, rows: np.ndarray, is_on: np.ndarray, jumps: Cloud) -> None:
        """Of the points in these rows, which had to jump from where the warp left them."""
        lost = rows[np.linalg.norm(jumps, axis=1) > LOST * self._target.radius]
        if getattr(given, "space", None) and not self._space and len(rows) and not is_on.any():
            warn(
                f"The landmarks are in {given.space}, and none is on the source, whose file states "
                f"no space. If it is from 3D Slicer, read all files with {option('space', 'LPS')}.",
                UserWarning,
            )
        if len(lost):
            names = (
                given.landmark_names if isinstance(given, Landmarks) and len(given) == 1 else None
            )
            which = ", ".join(landmark_name(names, row) for row in lost[:5])
            warn(
                f"The target has no place for {len(lost)} landmark(s), so the closest was taken: "
                f"{which}{', ...' * (len(lost) > 5)}. Check them by eye: a part may be missing.",
                NoPlace,
            )

    def _spaces(self) -> Spaces:
        return Spaces(self._space, (self._space, self._space))

    def _parts(self) -> tuple[GeodesicStart, Alignment | None]:
        return self._start, self.alignment

    def __repr__(self) -> str:
        rows = [
            ("gap", f"{self.gap:.3g} ({self.relative_gap:.2%} of the target's radius)"),
            ("distance", f"{self.distance:.6g}"),
            ("kernel", self.kernel),
            *(("check", doubt) for doubt in self.doubts),
        ]
        shapes = f"{self._source.kind} onto {self._target.kind} in {self._source.dim}-D"
        title = f"Registration: {shapes}, {'' if self.converged else 'NOT '}converged"
        return "\n".join([title, *(f"  {name:<11}{value}" for name, value in rows)])
