"""The paper's way to compare shapes: by their energies from a few references."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxshoot._utils.annotations import ShapeLike, ShapesLike
from jaxshoot._utils.parameters import require_positive
from jaxshoot.batch.distances import require_room_for_matrix
from jaxshoot.batch.job import as_job, typical_radius
from jaxshoot.batch.processes import jointly
from jaxshoot.batch.schedule import ScheduleName, scheduling, split_options
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError, warn
from jaxshoot.matching.options import chosen_kernel
from jaxshoot.prepare import checks
from jaxshoot.prepare.stacks import Stack, as_stack
from jaxshoot.status import AS_ASKED, failures

# The paper's thresholds, for its alpha of 1. An energy is a squared length, so they go as alpha².
MAX_ENERGY, MAX_DIFFERENCE = 0.05, 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The answer of `same_cluster`. It is true if the two shapes may belong to one cluster.

    Attributes:
        energy: from a to b. An energy is NaN if its match failed.
        energies: (2, R): from each of the R references to a, and to b.
        max_energy: the threshold on `energy`.
        max_difference: (R,): the thresholds on `differences`.

    Examples:
        >>> a, b = js.shapes.ellipse(12, 2, 2.1), js.shapes.ellipse(12, 3, 2)
        >>> js.same_cluster(a, b, [js.shapes.circle(12), js.shapes.square(12)])
        Verdict: not the same cluster
        ...
    """

    energy: float
    energies: Float[np.ndarray, "2 R"]
    max_energy: float
    max_difference: Float[np.ndarray, " R"]

    @property
    def differences(self) -> Float[np.ndarray, " R"]:
        """For each reference, by how much its energies to a and to b differ."""
        return np.abs(self.energies[0] - self.energies[1])

    @property
    def converged(self) -> bool:
        """Whether every match converged."""
        return bool(np.isfinite(self.energy) and np.isfinite(self.energies).all())

    @property
    def same(self) -> bool:
        """Whether every figure is within its threshold, which none is if its match failed."""
        return bool(
            self.energy <= self.max_energy and (self.differences <= self.max_difference).all()
        )

    def __bool__(self) -> bool:
        return self.same

    def __repr__(self) -> str:
        outcome = "the same cluster" if self.same else "not the same cluster"
        lines = [f"Verdict: {outcome if self.converged else 'none, since a match failed'}"]
        lines.append(f"  a to b       {self.energy:.6g} (at most {self.max_energy:.6g})")
        for index, (a, b, most) in enumerate(zip(*self.energies, self.max_difference, strict=True)):
            lines.append(
                f"  reference {index}  {a:.6g} to a and {b:.6g} to b, which differ by "
                f"{abs(a - b):.4g} (at most {most:.6g})"
            )
        return "\n".join(lines)


@jointly
def same_cluster(
    a: ShapeLike,
    b: ShapeLike,
    references: ShapesLike,
    *,
    max_energy: float | None = None,
    max_difference: float | list[float] | Float[ArrayLike, " R"] | None = None,
    kernel: Kernel | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Verdict:
    """The paper's test: `a` and `b` are close, and about equally far from every reference.

    Args:
        a: (N, d) landmarks.
        b: the same.
        references: (R, N, d) shapes to measure both from.
        max_energy: the threshold on the energy from a to b; by default the paper's, 0.05·alpha².
        max_difference: that on the difference between a reference's energies to a and to b, one
            for all or one for each; by default the paper's, 1.5·alpha².
        kernel: as for `reference_energies`.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: those of `match`.

    Returns:
        A `Verdict`, which is true or false, and prints its figures.

    Examples:
        >>> a, b = js.shapes.ellipse(12, 2.5, 2), js.shapes.ellipse(12, 2.55, 2)
        >>> bool(js.same_cluster(a, b, [js.shapes.circle(12), js.shapes.square(12)]))
        True
    """
    options |= scheduling(schedule, devices, chunk_size, progress)
    require_landing(options)
    a, b = checks.as_shape("a", a), checks.as_shape("b", b)
    checks.require_same_shape(a, b, "ab")
    known = as_stack("references", references)
    kernel, count = chosen_kernel(kernel, lambda: typical_radius(known)), len(known.points)
    max_energy = _threshold("max_energy", max_energy, MAX_ENERGY, kernel, 1).item()
    max_difference = _threshold("max_difference", max_difference, MAX_DIFFERENCE, kernel, count)

    sources = known.followed_by(as_stack("a", a))
    pairs = np.r_[:count, : count + 1], np.repeat([0, 1], [count, count + 1])
    names = [*(f"reference {index}" for index in range(count)), "a"], "ab"
    energies = _energies(
        sources, as_stack("shapes", [a, b]), pairs, names, kernel=kernel, **options
    )
    return Verdict(float(energies[-1]), energies[:-1].reshape(2, count), max_energy, max_difference)


@jointly
def reference_energies(
    shapes: ShapesLike,
    references: ShapesLike,
    *,
    kernel: Kernel | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Float[np.ndarray, "S R"]:
    """Describe each shape by its energies from a few references, as features for a classifier.

    Args:
        shapes: (S, N, d).
        references: (R, N, d).
        kernel: by default it depends on the references alone, so that the features of later
            shapes compare with these.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: those of `match`, but for `initial_momenta`.

    Returns:
        (S, R) energies, with NaN where a match failed.

    Examples:
        >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.5, 3)]
        >>> js.reference_energies(shapes, [js.shapes.circle(12), js.shapes.square(12)]).shape
        (3, 2)
    """
    options |= scheduling(schedule, devices, chunk_size, progress)
    known, targets = as_stack("references", references), as_stack("shapes", shapes)
    size = len(targets.points), len(known.points)
    require_room_for_matrix(*size)
    pairs = np.indices(size).reshape(2, -1)[::-1]
    kernel = chosen_kernel(kernel, lambda: typical_radius(known))
    names = [f"reference {k}" for k in range(size[1])], [f"shape {k}" for k in range(size[0])]
    return _energies(known, targets, pairs, names, kernel=kernel, **options).reshape(size)


def require_landing(options: dict[str, Any]) -> None:
    """For a result that says whether it has converged."""
    if options.get("stop") == "velocity":
        raise InputError("This needs matches that land within tol. Leave out stop.")


def _threshold(name: str, given: Any, of_paper: float, kernel: Any, count: int) -> np.ndarray:
    if given is None:
        if not hasattr(kernel, "alpha"):
            raise InputError(f"The kernel has no alpha to scale the default by. Give {name}.")
        given = of_paper * kernel.alpha**2
    require_positive(name, given)
    if np.shape(given) not in ((), (count,)):
        raise InputError(f"{name} has shape {np.shape(given)}. Give one number, or {count}.")
    return np.full(count, given, float)


def _energies(sources: Stack, targets: Stack, pairs: Any, names: Any, **options: Any) -> np.ndarray:
    """`pairs` and `names` each hold those of the sources, and those of the targets."""
    (schedule, options), (rows, columns) = split_options(options), pairs
    job = as_job(sources, targets, rows, columns, None, **options)
    status, hamiltonian = schedule.hamiltonians(job)

    def name(pair: int) -> str:
        return f"{names[0][rows[pair]]} to {names[1][columns[pair]]}"

    if summary := failures(status, name, job.fault):
        warn(f"The energies of the matches that failed are NaN. {summary}")
    return np.where(np.isin(status, AS_ASKED), 2 * hamiltonian, np.nan)
