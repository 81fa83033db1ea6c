"""The default solver: what it tries, in which order, and up to what size."""

import math
from typing import Any, ClassVar

import equinox as eqx

from jaxshoot._utils.annotations import Flag
from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot.core.solvers.anderson import PATIENCE, Anderson
from jaxshoot.core.solvers.base import Rescue
from jaxshoot.core.solvers.collocation import Collocation
from jaxshoot.core.solvers.data_terms import DataTerm
from jaxshoot.core.solvers.descent import Descent
from jaxshoot.core.solvers.newton import Newton
from jaxshoot.core.solvers.rescue.paths import PathRescue, Suspicion
from jaxshoot.core.solvers.rescue.relaxation import Effort
from jaxshoot.status import Route

# The rescue costs N³. These are the most landmarks for which it looks for a shorter path than a
# converged match has, and for which it is tried at all.
LARGEST_QUESTIONED = 256
LARGEST_RESCUED = 1024
# The most unknowns, N·d, for which it uses a Jacobian: in Newton, and in the descent.
LARGEST_NEWTON = 512
LARGEST_DESCENT = 1024
# The most for which a match with σ² gets Newton and every path. Landmarks that pass close by each
# other make the miss nonsmooth. Those then take long and seldom help.
LARGEST_THOROUGH = 128
# The most landmarks for which a match starts from zero momenta.
LARGEST_FROM_REST = 1023
# A larger one starts from a match of so many of its landmarks, and uses `turning.py`.
COARSE = 128

# An entry of `PathRescue.searches`: a solver, and the route that its answer reports.
BY_ANDERSON = None, Route.RELAXATION
# The rescue of a match that must land on its target. `PathRescue` explains each field.
TO_TARGET = PathRescue(
    effort=Effort(slices=16, updates_per_round=25, settled=1e-5, judged_updates=24),
    from_rest=False,
    suspicion=Suspicion(turned=-0.3, closed=0),
    searches=(BY_ANDERSON,),
    strayed=math.inf,
    patience=PATIENCE,
)
# That of a penalised match. It is needed often, and a descent needs no exact path, so it is rough.
TO_LEAST_COST = PathRescue(
    effort=Effort(slices=12, updates_per_round=10, settled=3e-4, judged_updates=3),
    from_rest=True,
    suspicion=Suspicion(turned=-0.3, closed=0.25),
    searches=(BY_ANDERSON,),
    strayed=0.03,
    patience=6,
)


class Auto(Collocation):
    """The default solver: `Collocation`, and a second search if that fails or twists the shape.

    The second search, called the rescue, shortens a whole path between the shapes and shoots
    again from its start. Outside `jit`, it is compiled only when a pair needs it.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Auto())
        >>> js.Route(int(m.route))  # this pair needed no rescue
        <Route.SHOOTING: 0>
    """

    h: Scalar = eqx.field(default=0.8, converter=as_float)
    memory: int = eqx.field(default=20, static=True)
    nodes: int = eqx.field(default=4, static=True, kw_only=True)
    # Set for a search that has the rescue behind it. The others restart as often as Anderson.
    _has_rescue: bool = eqx.field(default=False, static=True, repr=False, kw_only=True)

    max_restarts: ClassVar[int] = 0  # where the rescue can take their place

    def has_stalled(self, state: Any) -> Flag:
        return state.shooting.restarts > (self if self._has_rescue else Anderson).max_restarts

    def after_failure(self, term: DataTerm, count: int, dim: int) -> Rescue | None:
        if count > LARGEST_RESCUED:
            return None
        rescue = TO_TARGET if term.lands else TO_LEAST_COST
        if term.lands and count * dim <= LARGEST_NEWTON:
            rescue = rescue._replace(searches=(BY_ANDERSON, (Newton(), Route.NEWTON)))
        if term.can_join and count * dim > LARGEST_THOROUGH:
            rescue = TO_TARGET._replace(most_paths=2, stops_if_joined=True)
        if not term.lands and count * dim <= LARGEST_DESCENT:
            rescue = rescue._replace(searches=((Descent(), Route.DESCENT),))
        return rescue if count <= LARGEST_QUESTIONED else rescue._replace(suspicion=None)

    @classmethod
    def _coarse_count(cls, count: int) -> int | None:
        return COARSE if count > LARGEST_FROM_REST else None

    def __repr__(self) -> str:
        return "Auto()" if super().__repr__() == Anderson.__repr__(Auto()) else super().__repr__()


def size_limits(dim: int) -> list[int]:
    """The numbers of landmarks above which `Auto` does something else."""
    by_unknowns = [LARGEST_NEWTON // dim, LARGEST_DESCENT // dim, LARGEST_THOROUGH // dim]
    return [LARGEST_QUESTIONED, LARGEST_RESCUED, LARGEST_FROM_REST, *by_unknowns]
