"""The options of a match, checked once, and then applied to one pair or to many."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.annotations import Number
from jaxshoot._utils.parameters import as_count, require_instance, with_dtype
from jaxshoot._utils.trees import repeated, without_compiling
from jaxshoot.core.compiled import SolverInput, SolverOutput
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import Method
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.kernels.conical import Conical
from jaxshoot.core.pair import Pair
from jaxshoot.core.solvers.auto import Auto
from jaxshoot.core.solvers.base import Solver, SolverSettings
from jaxshoot.core.solvers.data_terms import DataTerm, Exact, Penalised, Slipping
from jaxshoot.core.solvers.problem import MatchDefinition
from jaxshoot.core.summation import choice
from jaxshoot.core.summation.base import Summation
from jaxshoot.errors import InputError
from jaxshoot.matching.flow_options import as_method, as_system
from jaxshoot.prepare.checks import as_positive

# The defaults, as shares of R, the shapes' RMS radius.
ALPHA_PER_RADIUS = 0.5
TOL_PER_RADIUS = 1e-4
DEFAULT_SOLVER = Auto()
DEFAULTS: dict[str, Any] = {"solver": None, "tol": None, "max_iterations": 500, "integrator": None}
DEFAULTS |= {"steps": None, "sigma2": None, "penalty": None, "stop": "miss", "summation": None}


class DefaultWidth(NamedTuple):
    """Stands for a kernel whose alpha is to come from the shapes, as with --kernel alone."""

    of_alpha: Callable[[Any], Kernel]


def chosen_kernel(kernel: Any, radius: Callable[[], Any]) -> Any:
    kernel = DefaultWidth(Conical) if kernel is None else kernel
    is_open = isinstance(kernel, DefaultWidth)
    return kernel.of_alpha(ALPHA_PER_RADIUS * radius()) if is_open else kernel


class MatchOptions(NamedTuple):
    """The user's keyword arguments, checked. They do not know of any shape yet."""

    system: ParticleSystem
    term: DataTerm
    solver: Solver
    method: Method
    tol: Number | None  # None for each pair's own default
    max_iterations: int
    stop_on_velocity: bool
    summation: Summation | None  # None to choose by the number of landmarks

    @property
    def history_length(self) -> int:
        """That of the compiled program, which so serves every cap up to the default."""
        return max(self.max_iterations, DEFAULTS["max_iterations"]) + 1

    def trimmed(self, found: SolverOutput) -> SolverOutput:
        """With the history cut to the user's own cap."""
        if (length := self.max_iterations + 1) == self.history_length:
            return found
        history = without_compiling(lambda whole: whole[..., :length], found.best.history)
        return found._replace(best=found.best._replace(history=history))

    def tol_for(self, radius: Number) -> Number:
        if self.tol is None:
            return (TOL_PER_RADIUS * radius).astype(radius.dtype)
        return repeated(self.tol, radius.shape)

    def applied_to(self, pair: Pair, guess: Any) -> SolverInput:
        """For a stack of pairs, every array in the result has that leading axis."""
        summation = choice.choose(self.summation, pair.source, for_many=choice.FOR_MATCH)
        system = self.system._replace(summation=summation)
        cap: Any = self.max_iterations
        shared = system, self.term, self.solver, np.int32(cap) if isinstance(cap, int) else cap
        system, term, solver, cap = repeated(shared, pair.radius.shape)
        tol = self.tol_for(pair.radius)
        definition = MatchDefinition(system._replace(ties=term.ties(pair)), pair, term)
        settings = SolverSettings(solver, self.method, tol, cap, self.stop_on_velocity)
        return SolverInput(definition, settings, guess)


def as_options(dtype: np.dtype, kernel: Any, **given: Any) -> MatchOptions:
    if unknown := given.keys() - DEFAULTS:
        raise InputError(f"There is no option {min(unknown)} here. Use {', '.join(DEFAULTS)}.")
    given = DEFAULTS | given
    solver, tol, penalty, stop = (given[name] for name in ("solver", "tol", "penalty", "stop"))
    system = as_system(kernel, given["sigma2"], dtype)
    term: DataTerm = Slipping() if system.slips else Exact()
    if penalty is not None:
        if system.slips:
            raise InputError("sigma2 and penalty are two kinds of inexact match. Give only one.")
        term = Penalised(as_positive("penalty", penalty, dtype))
    solver = DEFAULT_SOLVER if solver is None else solver
    require_instance("solver", solver, Solver, "jaxshoot.Feedback(h=0.3)")
    if stop not in ("miss", "velocity"):
        raise InputError(f"stop must be 'miss' or 'velocity', not {stop!r}.")
    tol = None if tol is None else as_positive("tol", tol, dtype)
    method = as_method(given["integrator"], given["steps"])
    cap = as_count("max_iterations", given["max_iterations"], least=0)
    solver, on_velocity = with_dtype(solver, dtype), stop == "velocity"
    return MatchOptions(system, term, solver, method, tol, cap, on_velocity, given["summation"])
