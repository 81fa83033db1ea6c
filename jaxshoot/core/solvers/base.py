"""What an update rule has to provide, and what it may do after a failure."""

import abc
from typing import Any, ClassVar, NamedTuple, Protocol

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number
from jaxshoot._utils.parameters import Parameters
from jaxshoot.core.dynamics.stepping import Method
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.data_terms import DataTerm
from jaxshoot.core.solvers.problem import Problem, Shot


class Solver(Parameters):
    """Steps 3 and 4 of Algorithm 1: from the last shot to the next momenta.

    The loop does the shooting, keeps the best iterate and decides the status. A subclass declares
    its parameters as annotated fields and defines `step`; one with a memory defines `init` too.

    Examples:
        >>> class Damped(js.Solver):
        ...     h: float
        ...
        ...     def step(self, problem, shot, state):
        ...         return shot.momenta + problem.to_momenta(self.h * shot.miss), state
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=Damped(0.5))
        >>> print(m.converged)
        True
    """

    # Whether the rule copes with shots integrated no more finely than their miss calls for.
    rough_shots: ClassVar[bool] = False
    # Whether none of its operations is much larger than those of a shot.
    _only_shoots: ClassVar[bool] = False

    def init(self, problem: Problem) -> Any:
        """The first state: any pytree of arrays, whose shapes `step` then keeps."""
        return None

    @abc.abstractmethod
    def step(self, problem: Problem, shot: Shot, state: Any) -> tuple[Momenta, Any]:
        """The next momenta and the next state. Momenta that are not finite end the match."""

    def has_stalled(self, state: Any) -> Flag | bool:
        """Whether to give up."""
        return False

    def extra_shots(self, state: Any) -> Count | int:
        """The flows that the rule has integrated by itself."""
        return 0

    def after_failure(self, term: DataTerm, count: int, dim: int) -> "Rescue | None":
        """What to try if the loop fails on `count` landmarks in `dim` dimensions, or None."""
        return None

    def _before_shot(self, problem: Problem, settings: "SolverSettings", now: Any) -> Any:
        """The `LoopState`, after any work that the rule does without shooting."""
        return now

    def _has_path(self, count: int) -> bool:
        """Whether it finds the momenta of that many landmarks before its first shot."""
        return False

    @classmethod
    def _coarse_count(cls, count: int) -> int | None:
        """How many of the landmarks to match first, for a start. None to start from rest."""
        return None

    def _working_numbers(self, count: int, dim: int) -> int:
        """A bound on the numbers that the rule holds at once, beyond those of a shot."""
        return 0


class SolverSettings(NamedTuple):
    """How to search, and when to stop. It has no derivative."""

    solver: Solver
    method: Method
    tol: Number
    max_iterations: Count
    stop_on_velocity: bool


class Rescue(Protocol):
    """A second search. It is compiled apart, so a pair that does not want it does not pay."""

    def first_try(self, settings: SolverSettings) -> SolverSettings:
        """The settings of the first search, which may be shorter than the user's."""

    def is_wanted(self, problem: Problem, settings: SolverSettings, first: BestIterate) -> Flag:
        """Whether the first search failed, or may have missed a better answer."""

    def run(
        self, problem: Problem, settings: SolverSettings, first: BestIterate, wanted: Flag
    ) -> BestIterate:
        """The better of `first` and its own answer. Under `vmap`, it idles unless `wanted`."""

    def working_numbers(self, count: int, dim: int, of_shot: int) -> int:
        """A bound on the numbers that it holds at once, given that of one shot."""
