"""Principal components: of the momenta at the mean, or of the Procrustes coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import ScoresLike, Shapes, ShapesLike
from jaxshoot._utils.parameters import as_count
from jaxshoot.analysis import frechet, tangent, tangent_plane, variables
from jaxshoot.analysis.frechet import Mean
from jaxshoot.analysis.tangent_plane import TangentPlane
from jaxshoot.batch.matches import match_batch
from jaxshoot.batch.schedule import ScheduleName, scheduling
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError
from jaxshoot.matching.result import Match
from jaxshoot.matching.shooting import shoot
from jaxshoot.prepare import checks
from jaxshoot.prepare.intake import as_numbers
from jaxshoot.prepare.stacks import as_stack

Metric = Literal["geodesic", "procrustes"]
# Below this share of the first component's spread, a direction is only rounding error.
NEGLIGIBLE = 1e-7
# So is a spread below this Procrustes distance.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class PCA:
    """The k main ways in which S shapes vary about their mean, with the largest first.

    Attributes:
        metric: "geodesic" or "procrustes".
        mean: the `Mean`. In the Procrustes metric, its `matches` are None.
        components: (k, N, d) momenta at the mean. They are orthogonal, and each has energy 1. In
            the Procrustes metric they are displacements, each of length 1.
        scores: (S, k): each shape's distance from the mean along each component. A geodesic one
            is in the data's units, and NaN if the match failed. A Procrustes one has no unit.
        explained_variance: (k,): the variance of each component's scores.
        explained_variance_ratio: (k,): the same, as a share of the whole variance.

    Examples:
        >>> modes = js.pca([js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)], 2)
        >>> modes.scores.shape, modes.components.shape
        ((4, 2), (2, 12, 2))
    """

    metric: ClassVar[Metric] = "geodesic"
    mean: Mean
    components: Float[np.ndarray, "k N d"]
    scores: Float[np.ndarray, "S k"]
    explained_variance: Float[np.ndarray, " k"]
    explained_variance_ratio: Float[np.ndarray, " k"]

    def shape(self, scores: ScoresLike) -> Float[np.ndarray, "*S N d"]:
        """The shape that has these scores.

        Args:
            scores: (..., j), for the first j components. The rest are taken as zero.

        Returns:
            (..., N, d) landmarks. Scores of NaN give NaN.

        Examples:
            >>> modes = js.pca([js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)])
            >>> np.allclose(modes.shape(modes.scores[0]), js.shapes.ellipse(12, 2, 2), atol=0.01)
            True
        """
        scores = np.atleast_1d(as_numbers("scores", scores))
        if scores.shape[-1] > len(self.components):
            raise InputError(
                f"There are {len(self.components)} components, but {scores.shape[-1]} scores for "
                "each shape. For several shapes, put the scores of each in a row."
            )
        return self._reached(np.tensordot(scores, self.components[: scores.shape[-1]], axes=1))

    def transform(self, shapes: ShapesLike) -> Float[np.ndarray, "*S k"]:
        """The scores of new shapes.

        Args:
            shapes: (S, N, d) or (N, d), aligned as the first were: `align(shapes, pca.mean)`.

        Returns:
            (S, k) or (k,) scores, with NaN for a shape whose match fails.

        Examples:
            >>> modes = js.pca([js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)], 2)
            >>> modes.transform(js.shapes.ellipse(12, 2.5, 2)).shape
            (2,)
        """
        scores = self._scored(shapes)
        return scores[0] if as_stack("shapes", shapes).is_single else scores

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.1%}" for share in self.explained_variance_ratio[:5])
        more = ", ..." * (len(self.components) > 5)
        return f"PCA: {len(self.components)} components, explaining {shares}{more}\n{self.mean!r}"

    def _reached(self, momenta: Shapes) -> Shapes:
        one = self.mean.matches[0]
        # Shot about the origin, since float32 would round positions that are far from it.
        centre = np.nanmean(self.mean.shape, axis=0)
        start = self.mean.shape - centre
        ends = [
            shoot(start, p.astype(start.dtype), kernel=one.kernel, sigma2=one.sigma2)
            if np.isfinite(p).all()
            else np.full_like(start, np.nan)
            for p in momenta.reshape(-1, *start.shape)
        ]
        return np.reshape(np.asarray(ends), momenta.shape) + centre

    def _scored(self, shapes: ShapesLike) -> np.ndarray:
        matches = match_batch(self.mean.shape, shapes, **self.mean._options)
        return _scores(self.mean.shape, matches, self.components)


class ProcrustesMean(Mean):
    """It is found with no match."""

    @property
    def converged(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Procrustes mean of {len(self.shape)} landmarks"


@dataclass(frozen=True, eq=False, repr=False)
class ProcrustesPCA(PCA):
    metric: ClassVar[Metric] = "procrustes"
    _plane: TangentPlane

    def _reached(self, offsets: Shapes) -> Shapes:
        return self._plane.shapes(offsets)

    def _scored(self, shapes: ShapesLike) -> np.ndarray:
        stack = as_stack("shapes", shapes)
        checks.require_same_shape(self.mean.shape, stack.points[0], ("the mean", "each shape"))
        tangent_plane.require_whole(stack.names, stack.points)
        return np.tensordot(self._plane.offsets(stack.points), self.components, ((1, 2), (1, 2)))


def pca(
    shapes: ShapesLike | Mean,
    n_components: int | None = None,
    *,
    metric: Metric = "geodesic",
    kernel: Kernel | None = None,
    max_rounds: int = frechet.MAX_ROUNDS,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> PCA:
    """Principal components: the main ways in which shapes vary about their mean.

    Args:
        shapes: (S, N, d), aligned already, or their `Mean`.
        n_components: how many to keep; by default, all that have any variance.
        metric: "geodesic" takes the momenta from the mean. "procrustes" makes no match: it
            superimposes the shapes at unit size and projects them onto the tangent plane, as
            geomorph does. It refuses missing landmarks.
        kernel: as in `mean`, and so is `max_rounds`.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: those of `match`, such as `penalty`.

    Returns:
        A `PCA`.

    Examples:
        These ellipses differ in one way only.

        >>> modes = js.pca([js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)])
        >>> print(modes.explained_variance_ratio[0] > 0.99)
        True
    """
    if n_components is not None:
        n_components = as_count("n_components", n_components, least=1)
    options |= scheduling(schedule, devices, chunk_size, progress)
    options |= {} if max_rounds == frechet.MAX_ROUNDS else {"max_rounds": max_rounds}
    require_metric(metric, kernel, options)
    if isinstance(shapes, Mean) and (metric == "procrustes" or isinstance(shapes, ProcrustesMean)):
        raise InputError("The Procrustes metric needs the shapes themselves, and not their Mean.")
    if metric == "procrustes":
        return _procrustes_pca(shapes, n_components)
    if isinstance(shapes, Mean) and (options or kernel):
        raise InputError("A Mean has its matches already. Give the options to mean.")
    mean = shapes if isinstance(shapes, Mean) else frechet.mean(shapes, kernel=kernel, **options)
    momenta = np.asarray(mean.matches.momenta, float)[mean.matches.converged]
    if len(momenta) < 2:
        raise InputError(
            f"Components need two shapes that match the mean, but {len(momenta)} did. "
            "Give more shapes, or align them."
        )

    # In a basis that spans the momenta, K is small. If it is RᵀR there, the kernel's inner
    # product of momenta p is the plain one of Rp.
    centred = momenta - momenta.mean(axis=0)
    columns, coordinates = np.linalg.qr(centred.reshape(len(centred), -1).T)
    basis = columns.T.reshape(-1, *centred.shape[1:])
    values, vectors = np.linalg.eigh(tangent.products(mean.shape, mean.matches, basis, basis))
    rooted = coordinates.T @ vectors * np.sqrt(np.maximum(values, 0))
    components, *variances = _principal(centred, rooted, n_components)
    return PCA(mean, components, _scores(mean.shape, mean.matches, components), *variances)


def require_metric(metric: Any, kernel: Kernel | None, options: dict[str, Any]) -> None:
    if metric not in ("geodesic", "procrustes"):
        raise InputError(f"metric must be 'geodesic' or 'procrustes', not {metric!r}.")
    given = [name for name, value in ({"kernel": kernel} | options).items() if value is not None]
    if metric == "procrustes" and given:
        raise InputError(f"The Procrustes metric makes no matches, so it takes no {given[0]}.")


def _procrustes_pca(shapes: Any, n_components: int | None) -> PCA:
    specimens = variables.as_specimens(shapes)
    if len(specimens) < 2:
        raise InputError("Components need two shapes or more.")
    tangent_plane.require_whole(specimens.names, specimens.points)
    plane = tangent_plane.at_mean(specimens.points)
    offsets = plane.offsets(specimens.points)
    rows = offsets.reshape(len(offsets), -1)
    components, variance, shares = _principal(offsets, rows, n_components, ROUNDING)
    mean = ProcrustesMean(plane.mean, None, np.zeros(1), {})  # type: ignore[arg-type]
    scores = np.tensordot(offsets, components, ((1, 2), (1, 2)))
    return ProcrustesPCA(mean, components, scores, variance, shares, plane)


def _principal(
    centred: Shapes, rooted: np.ndarray, n_components: int | None, least: float = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The components, their variances and their shares. In `rooted` the metric is the plain one."""
    left, spread, _ = np.linalg.svd(rooted, full_matrices=False)
    count = min(int(np.sum(spread > max(NEGLIGIBLE * spread[0], least))), n_components or len(left))
    left = left[:, :count]
    # The sign is arbitrary, so fix it: the most extreme score is positive.
    left = left * np.sign(left[np.abs(left).argmax(axis=0), np.arange(count)])
    components = np.tensordot((left / spread[:count]).T, centred, axes=1)
    variance = spread**2 / (len(centred) - 1)
    return components, variance[:count], variance[:count] / variance.sum()


def _scores(mean: np.ndarray, matches: Match, components: np.ndarray) -> np.ndarray:
    scores = tangent.products(mean, matches, np.asarray(matches.momenta), components)
    return np.where(matches.converged[:, None], scores, np.nan)
