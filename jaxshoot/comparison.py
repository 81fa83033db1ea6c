"""`compare`: several solvers on one pair."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, cast

import diffrax
import jax
import numpy as np
from jax import Array

from jaxshoot._utils.annotations import ShapeLike
from jaxshoot.core.compiled import SolverOutput, solve
from jaxshoot.core.dynamics.stepping import Method
from jaxshoot.core.solvers.anderson import Anderson
from jaxshoot.core.solvers.auto import Auto
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.collocation import Collocation
from jaxshoot.core.solvers.feedback import Feedback
from jaxshoot.core.solvers.gradient import Gradient
from jaxshoot.core.solvers.newton import Newton
from jaxshoot.core.solvers.problem import LARGEST_JACOBIAN
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.matching import following
from jaxshoot.matching.match import match
from jaxshoot.matching.options import DEFAULTS
from jaxshoot.matching.result import Match, miss_along
from jaxshoot.prepare.checks import as_shape
from jaxshoot.prepare.warning_signs import warn_of
from jaxshoot.status import Status

# A fast run is repeated, up to this often and this long, and the median is taken.
REPEATS = 9
REPEAT_SECONDS = 0.3
# The loop cannot read a clock, so it is timed when cut short at this many places.
CHECKPOINTS = 4


class Row(NamedTuple):
    """One solver's run. Times are in seconds."""

    name: str
    match: Match
    compile_time: float  # about 0 if the process had compiled this solver before
    warm_time: float
    true_miss: float
    times: np.ndarray  # when each residual of the history was reached

    @property
    def evaluations(self) -> int:
        """Of the vector field. Those of a Jacobian count once for each of its N·d columns."""
        return int(self.match._output.best.evaluations)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Prints as a table."""

    rows: tuple[Row, ...]

    def __repr__(self) -> str:
        width = max(len("solver"), *(len(row.name) for row in self.rows))
        lines = [
            f"{'solver':{width}}  iterations   shots  evaluations  compile s     warm s"
            "  true miss      energy  status"
        ]
        for row in self.rows:
            name, result, compile_time, warm_time, miss, _ = row
            lines.append(
                f"{name:{width}}{result.iterations:12}{result.shots:8}{row.evaluations:13}"
                f"{compile_time:11.2f}{warm_time:11.4f}{miss:11.1e}{result.energy:12.6g}  "
                f"{Status(int(result.status)).name.lower()}"
            )
        return "\n".join(lines)

    def plot(self) -> Any:
        """A figure of the residual against the iterations and against the time."""
        from jaxshoot.plot import convergence

        curves = {row.name: (row.times, row.match.history[: len(row.times)]) for row in self.rows}
        return convergence(curves, float(self.rows[0].match.tol))


def compare(
    source: ShapeLike,
    target: ShapeLike,
    solvers: Iterable[Solver] | Mapping[str, Solver] | None = None,
    **options: Any,
) -> Comparison:
    """Match one pair with each of several solvers, and time them.

    Args:
        source: (N, d) landmarks.
        target: the same.
        solvers: a list, or a dictionary by name; by default, one of each kind that can take this
            many landmarks.
        **options: those of `match`.

    Returns:
        A result that prints as a table, and whose `plot()` gives a figure of the residuals. Each
        of its `rows` has `name`, `match`, `compile_time`, `warm_time`, `true_miss`, `times` and
        `evaluations`, of the vector field. A failure shows in its row, and gives no warning.

    Examples:
        >>> solvers = [js.Feedback(0.8), js.Anderson()]
        >>> js.compare(js.shapes.circle(12), js.shapes.square(12), solvers)
        solver    iterations   shots  evaluations  compile s     warm s  true miss ...
        Feedback ... converged
        Anderson ... converged
    """
    if solvers is None:
        solvers = [Feedback(), Anderson(), Collocation(), Newton(), Gradient(), Auto()]
        if as_shape("source", source).size > LARGEST_JACOBIAN:
            solvers = [solver for solver in solvers if not isinstance(solver, Newton)]
    if not isinstance(solvers, Iterable) or "solver" in options:
        raise InputError("Give the solvers as a list, such as solvers=[Feedback(0.5), Newton()].")
    named = dict(solvers) if isinstance(solvers, Mapping) else _by_name(list(solvers))
    if not named:
        raise InputError("solvers is empty. Give at least one, or leave it out.")
    run = partial(match, source, target, **options)
    with collected_warnings(), collected_warnings(UserWarning) as about_the_shapes:
        rows = tuple(_measure(name, partial(run, solver=solver)) for name, solver in named.items())
    warn_of(*dict.fromkeys(about_the_shapes))
    return Comparison(rows)


def _by_name(solvers: list[Solver]) -> dict[str, Solver]:
    """By kind, and numbered where a kind comes more than once."""
    kinds = [type(solver).__name__ for solver in solvers]
    return {
        kind if kinds.count(kind) == 1 else f"{index + 1}: {solver}": solver
        for index, (kind, solver) in enumerate(zip(kinds, solvers, strict=True))
    }


def _measure(name: str, run: Callable[[], Match]) -> Row:
    start = time.perf_counter()
    result = jax.block_until_ready(run())
    first, warm = time.perf_counter() - start, _seconds(run)

    count = int(result.iterations)
    stops = np.unique(np.linspace(0, count, CHECKPOINTS, endpoint=False).astype(int))
    stops = stops[stops < count]
    elapsed = [min(warm, _seconds(partial(_cut_short, result, stop))) for stop in stops]
    known = np.maximum.accumulate([*elapsed, warm])
    times = np.interp(np.arange(count + 1), [*stops, count], known)
    return Row(name, result, max(first - warm, 0), warm, _true_miss(result), times)


def _cut_short(match: Match, iterations: int) -> SolverOutput:
    """Solve again with a lower cap, and without compiling."""
    settings = match._input.settings._replace(max_iterations=cast(Array, np.int32(iterations)))
    return solve(
        match._input._replace(settings=settings),
        max(len(match.history), DEFAULTS["max_iterations"] + 1),
    )


def _true_miss(match: Match) -> float:
    """The residual once more, from a finer integration by another method."""
    start, (_, pair, term) = match._parts()[0], match._input.definition
    accuracy = np.maximum(start.accuracy / 10, np.finfo(pair.extent.dtype).eps * pair.extent)
    start = start._replace(method=Method(diffrax.Dopri8()), accuracy=accuracy)
    miss = miss_along(start, pair) - (
        0 if term.lands else term.leftover(following.momenta(start, 1))
    )
    return float(np.abs(np.asarray(miss)[pair.matched]).max())


def _seconds(run: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
        start = time.perf_counter()
        jax.block_until_ready(run())
        times.append(time.perf_counter() - start)
    return float(np.median(times))
