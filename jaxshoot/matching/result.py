"""The result of a match."""

import os
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Positions, Velocities
from jaxshoot._utils.placement import HostArray, home_of, placed
from jaxshoot._utils.trees import is_traced, map_arrays, take, without_compiling
from jaxshoot.core import derivatives
from jaxshoot.core.compiled import SolverInput, SolverOutput
from jaxshoot.core.dynamics.start import GeodesicStart
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.pair import Pair, namespace
from jaxshoot.core.solvers.accuracy import FINAL_SUM_ERROR
from jaxshoot.core.solvers.best import padded_history
from jaxshoot.matching import following, saving
from jaxshoot.matching.each_pair import for_each
from jaxshoot.matching.geodesic import Deformation, Geodesic, geodesic_from
from jaxshoot.prepare.advice import advice
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.anatomy import TARGET, UNKNOWN, FileSpaces, Spaces
from jaxshoot.prepare.checks import kernel_fault
from jaxshoot.status import Route, Status, message_for

# The failures that the way the shapes lie can cause.
HARD_PAIR = ("MAX_ITERATIONS", "DIVERGED", "STALLED", "PRECISION", "SINGULAR")
SLIP_ADVICE = (
    " With sigma2, landmarks can pass so close to each other that shots cannot settle. Use penalty "
    "instead, at 1/sigma2."
)


class Match(Deformation):
    """The geodesic from one shape to another, and how the search for it went.

    `match`, `match_batch` and `load` give one. If `converged` is false, everything describes the
    best try. A time `t` is 0 at the source and 1 at the target, and may lie outside that range.
    An array of times puts its axes in front of the result. A batch puts its own in front of all,
    and `batch[k]` is one of its matches.

    Attributes:
        alignment: how the source was moved before the match, or None if it was not. `source`,
            what `warp` takes and what `unwarp` gives are in the source's own coordinates. All else
            is in the aligned ones, where the geodesic starts from `at(0)`.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12))
        >>> m
        Match: 12 landmarks in 2-D, converged
        ...
        >>> print(m.residual <= m.tol, m.momenta.shape)
        True (12, 2)
    """

    _input: SolverInput
    _output: SolverOutput
    alignment: Alignment | None = None
    _space: str | None = eqx.field(default=None, static=True)  # "RAS" or "LPS", if a file said
    _file_spaces: FileSpaces = eqx.field(default=UNKNOWN, static=True)
    _has_one_kernel: bool = eqx.field(default=False, static=True)  # if it is a batch

    @property
    def source(self) -> Positions:
        """The shape at the start."""
        if self.alignment is None:
            return self._uncentred(self._input.definition.pair.source)
        return self._given(self.alignment.undo(self.alignment.points).astype(self.tol.dtype))

    @property
    def target(self) -> Positions:
        """The shape that was aimed at."""
        return self._uncentred(self._input.definition.pair.target)

    @property
    def geodesic(self) -> Geodesic:
        """The geodesic alone, without the search for it or any alignment before it."""
        return geodesic_from(self._parts()[0], self._spaces().of(TARGET))

    @property
    def kernel(self) -> Kernel:
        """The kernel that was used."""
        kernel = self._input.definition.system.kernel
        is_shared = self._has_one_kernel and self.status.size > 0
        return take(kernel, (0,) * self.status.ndim) if is_shared else kernel

    @property
    def tol(self) -> Number:
        """The bound on the residual that was asked for."""
        tol = self._input.settings.tol
        return self._given(tol.copy() if isinstance(tol, np.ndarray) else tol)

    @property
    def sigma2(self) -> Number | None:
        """The σ² of an inexact particle system, or None."""
        return self._term_option("sigma2")

    @property
    def penalty(self) -> Number | None:
        """The weight of the miss in a penalised match, or None."""
        return self._term_option("penalty")

    @property
    def momenta(self) -> Momenta:
        """The initial momenta, (N, d)."""
        return self._stored(derivatives.momenta(self._input.definition, self._output))

    @property
    def hamiltonian(self) -> Number:
        """H, which the geodesic conserves."""
        return self._stored(derivatives.hamiltonian(self._input.definition, self._output))

    @property
    def status(self) -> Count:
        """A `Status`, as an integer."""
        return self._stored(self._output.best.status)

    @property
    def route(self) -> Count:
        """A `Route`, as an integer: what found the momenta."""
        return self._stored(self._output.best.route)

    @property
    def residual(self) -> Number:
        """The largest coordinate of the miss or, with a penalty w, of the miss less p(1)/w."""
        return self._stored(self._output.best.residual)

    @property
    def miss(self) -> Velocities:
        """target - at(1), which a penalty leaves above tol. NaN for missing landmarks."""
        return self._given(for_each(miss_along, self._parts()[0], (self._input.definition.pair,)))

    @property
    def cost(self) -> Number:
        """What the match minimises: energy + w Σ miss² with a penalty w, and else the energy."""
        term = self._input.definition.term
        if term.lands:
            return self.energy
        xp = namespace(self)
        return self._given(term.cost(xp.asarray(self.energy), xp.nan_to_num(xp.asarray(self.miss))))

    @property
    def iterations(self) -> Count:
        """The updates that were made. A sweep of `Collocation`'s path is one."""
        return self._stored(self._output.best.iterations)

    @property
    def shots(self) -> Count:
        """The flows that were integrated. `Collocation`'s path is none."""
        return self._stored(self._output.best.shots)

    @property
    def history(self) -> Float[Array, " updates"]:
        """The residual before each update and after the last, padded with NaN."""
        return self._given(padded_history(self._output.best))

    @property
    def converged(self) -> Flag:
        """Whether an accurate integration of `momenta` lands on the target."""
        return without_compiling(lambda status: status == Status.CONVERGED.value, self.status)

    @property
    def message(self) -> str:
        """The status in words, with what to try."""
        if is_traced(self.status):
            return "The status is traced. Read the message outside jit and vmap."
        _, pair, term = self._input.definition
        if self.status.ndim == 0:
            text = message_for(status := Status(int(self.status)), not term.lands)
            if status.name not in HARD_PAIR or is_traced(pair):
                return text
            if cause := kernel_fault(self.kernel, pair.source, pair.target):
                return cause
            text += self._input.settings.method.advice() + SLIP_ADVICE * term.can_join
            return " ".join([text, *advice(pair.source, pair.target, bool(pair.rounded_together))])
        statuses, counts = np.unique(np.asarray(self.status), return_counts=True)
        return "\n".join(
            f"{count} of {self.status.size}: {message_for(Status(status), not term.lands)}"
            for status, count in zip(statuses, counts, strict=True)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the match to one file, for `load` and `jaxshoot warp`.

        Args:
            path: the file, usually ending in .npz.

        Examples:
            >>> js.match(js.shapes.circle(12), js.shapes.square(12)).save("match.npz")
        """
        saving.save(Path(path), self._input, self._output, self.alignment, self._spaces())

    def __len__(self) -> int:
        if not self.status.ndim:
            raise TypeError("This is one match, not a batch.")
        return len(self.status)

    def __bool__(self) -> bool:
        return True  # or Python would ask for the length

    def __getitem__(self, index: Any) -> "Match":
        """One match of a batch or, for a slice, a list or a mask, a smaller batch."""
        rows = np.arange(len(self))[index]
        return self._picked(rows if rows.ndim else int(rows))

    def __iter__(self) -> Iterator["Match"]:
        return map(self._picked, range(len(self)))

    def _parts(self) -> tuple[GeodesicStart, Alignment | None]:
        definition, accuracy = self._input.definition, self._output.best.control.accuracy
        sum_error = without_compiling(lambda error: FINAL_SUM_ERROR * error, accuracy)
        system, pair = definition.system.summed_within(sum_error), definition.pair
        rows, momenta = definition.leaders(), self.momenta
        momenta = np.asarray(momenta) if isinstance(momenta, HostArray) else momenta
        start = GeodesicStart(system, pair.source, momenta, pair.centre, rows, accuracy)
        return derivatives.shielded(start, self._output), self.alignment

    def _spaces(self) -> Spaces:
        return Spaces(self._space, self._file_spaces)

    def _given(self, values: Any) -> Any:
        """A batch is kept in main memory. Its results are NumPy's, unless it has a device."""
        status: Any = self._output.best.status
        if isinstance(status, np.ndarray | np.generic) and not is_traced(values):
            return np.asarray(values).view(HostArray)
        return placed(values, home_of(status))

    def _stored(self, values: Any) -> Any:
        """The same for what the match holds, to which the caller must not write."""
        if isinstance(values, np.generic) and isinstance(self._output.best.status, np.generic):
            return values
        return self._given(values.copy() if isinstance(values, np.ndarray) else values)

    def _term_option(self, name: str) -> Number | None:
        value = self._input.definition.term_options().get(name)
        return None if value is None else self._stored(value)

    def _picked(self, rows: Any) -> "Match":
        return map_arrays(partial(without_compiling, lambda x: x[rows]), self)

    def _uncentred(self, shape: Array) -> Array:
        return self._given(shape + self._input.definition.pair.centre[..., None, :])

    def __repr__(self) -> str:
        if is_traced(self) or not eqx.is_array(self.status):
            return eqx.tree_pformat(self)
        *batch, count, dim = self.momenta.shape
        landmarks = f"{count} landmark{'s' * (count != 1)} in {dim}-D"
        if batch:
            converged = f"{np.count_nonzero(self.converged)} of {self.status.size} converged"
            return f"Match: batch of shape {tuple(batch)}, {landmarks}, {converged}"
        rows: dict[str, Any] = {
            "distance": f"{self.distance:.6g} (energy {self.energy:.6g})",
            "residual": f"{self.residual:.3g} (tol {self.tol:.3g})",
            "iterations": f"{self.iterations} ({self.shots} shots)",
            "kernel": self.kernel,
        }
        if not self._input.definition.term.lands:
            rows["miss"] = f"{np.nanmax(np.abs(np.asarray(self.miss)), initial=0):.3g} at most"
            rows["cost"] = f"{self.cost:.6g}"
        if int(self.route) != Route.SHOOTING:
            rows["route"] = Route(int(self.route)).name.lower()
        outcome = "converged"
        if not self.converged:
            outcome = f"NOT converged ({Status(int(self.status)).name})"
            rows["message"] = self.message
        lines = (f"  {name:<11}{value}" for name, value in rows.items())
        return "\n".join([f"Match: {landmarks}, {outcome}", *lines])


def match_of(
    given: SolverInput, found: SolverOutput, alignment: Alignment | None, spaces: Spaces
) -> Match:
    """As a pytree is rebuilt. Equinox's constructor would take a tenth of a small match's time."""
    return _layout(spaces).unflatten([given, found, alignment])


@cache
def _layout(spaces: Spaces) -> Any:
    leaf: Any = 0
    return jax.tree.structure(Match(leaf, leaf, leaf, *spaces))


def miss_along(start: GeodesicStart, pair: Pair) -> Velocities:
    """Measured from the centre, so that nothing is lost far from the origin."""
    end = following.positions(start._replace(centre=0 * pair.centre), 1)
    xp = namespace(pair, end)
    return xp.where(pair.matched[..., None], xp.asarray(pair.target) - end, np.nan)
