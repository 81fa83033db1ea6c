"""The default solver: what it tries, in which order, and up to what size."""

import math

from jaxshoot.core.solvers.anderson import PATIENCE, Anderson
from jaxshoot.core.solvers.base import Rescue
from jaxshoot.core.solvers.data_terms import DataTerm
from jaxshoot.core.solvers.descent import Descent
from jaxshoot.core.solvers.newton import Newton
from jaxshoot.core.solvers.rescue.paths import PathRescue, Signs
from jaxshoot.core.solvers.rescue.relaxation import Effort
from jaxshoot.status import Route

# The rescue costs N³. Above the first size it does not question a converged match, and above
# the second it is not tried at all.
LARGEST_QUESTIONED = 256
LARGEST_RESCUED = 1024
# The most unknowns, N·d, for which it uses a Jacobian.
LARGEST_NEWTON = 512
LARGEST_DESCENT = 1024
# With more landmarks than this, a match starts from one of so many.
LARGEST_FROM_REST = 1023
COARSE = 128

BY_ANDERSON = None, Route.RELAXATION
TO_TARGET = PathRescue(
    effort=Effort(slices=16, updates_per_round=25, settled=1e-5),
    from_rest=False,
    signs=Signs(turned=-0.3, closed=0),
    searches=(BY_ANDERSON,),
    strayed=math.inf,
    patience=PATIENCE,
)
# Such pairs are common, and a descent does not need an exact path. So this one is in more haste.
TO_LEAST_COST = PathRescue(
    effort=Effort(slices=12, updates_per_round=10, settled=1e-3),
    from_rest=True,
    signs=Signs(turned=-0.3, closed=0.25),
    searches=(BY_ANDERSON,),
    strayed=0.03,
    patience=6,
)


class Auto(Anderson):
    """The default solver: `Anderson` first, and a second search if that fails or twists the shape.

    The second search, called the rescue, shortens a whole path between the shapes and shoots
    again from its start. Outside `jit`, it is compiled only when a pair needs it.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Auto())
        >>> js.Route(int(m.route))  # this pair needed no rescue
        <Route.SHOOTING: 0>
    """

    def after_failure(self, term: DataTerm, count: int, dim: int) -> Rescue | None:
        if count > LARGEST_RESCUED:
            return None
        rescue = TO_TARGET if term.lands else TO_LEAST_COST
        if term.lands and count * dim <= LARGEST_NEWTON:
            rescue = rescue._replace(searches=(BY_ANDERSON, (Newton(), Route.NEWTON)))
        if not term.lands and count * dim <= LARGEST_DESCENT:
            rescue = rescue._replace(searches=((Descent(), Route.DESCENT),))
        return rescue if count <= LARGEST_QUESTIONED else rescue._replace(signs=None)

    def _coarse_count(self, count: int) -> int | None:
        return COARSE if count > LARGEST_FROM_REST else None

    def __repr__(self) -> str:
        return "Auto()" if super().__repr__() == Anderson.__repr__(Auto()) else super().__repr__()


def size_limits(dim: int) -> list[int]:
    """The numbers of landmarks above which `Auto` does something else."""
    by_unknowns = [LARGEST_NEWTON // dim, LARGEST_DESCENT // dim]
    return [LARGEST_QUESTIONED, LARGEST_RESCUED, LARGEST_FROM_REST, *by_unknowns]
