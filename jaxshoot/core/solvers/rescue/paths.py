"""The rescue: relax whole paths between the shapes, and shoot again from the start of the best."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Velocities
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.trees import select
from jaxshoot.core.solvers import algorithm
from jaxshoot.core.solvers.base import Solver, SolverSettings
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.problem import Problem
from jaxshoot.core.solvers.rescue import relaxation
from jaxshoot.core.solvers.rescue.relaxation import Effort
from jaxshoot.status import RUNNING, Route, Status

# The most iterations of one search by Anderson, unless a third of the user's cap is more.
ANDERSON_ITERATIONS = 80
# The most of one search that uses a Jacobian.
NEWTON_ITERATIONS = 60
# The scale of the offset at the middle of a bent path, as a share of the landmarks' travel.
BEND = 0.4
# Two landmarks are neighbours if the kernel between them is above this.
NEIGHBOURLY = 0.05
# A geodesic that is within this share of a relaxed path's cost is taken to be that path.
SAME_COST = 1e-3
# The failures that no other start could mend.
HOPELESS = (Status.INVALID_INPUT, Status.COINCIDENT, Status.TOO_FEW_STEPS, Status.PRECISION)


class Suspicion(NamedTuple):
    """Thresholds on two neighbours, beyond which a converged match may not be the cheapest."""

    turned: float  # the cosine, below 0, of the angle by which the line between them has turned
    # Their last gap as a share of their first, if they would have to turn that far to reach the
    # target. 0 turns this test off.
    closed: float


class Search(NamedTuple):
    """How far the rescue has got."""

    best: BestIterate
    paths: Count  # that have been relaxed
    momenta: Momenta  # of the cheapest that has not been shot from
    cost: Number  # of that path
    is_done: Flag
    has_joined: Flag  # whether any of the paths joins two landmarks


class PathRescue(NamedTuple):
    """The settings of a rescue, with the methods of `base.Rescue`."""

    effort: Effort
    from_rest: bool  # whether a path that stays at the source is tried too; it needs a penalty
    suspicion: Suspicion | None  # None if a converged match is never questioned
    searches: tuple[tuple[Solver | None, Route], ...]  # the solvers to try; None is Anderson
    strayed: float  # the search ends on a shot that costs at most 1 + this times its relaxed path
    patience: int  # the shots without progress after which Anderson gives up, while far from target
    most_paths: int | None = None  # to relax; None for all that there are
    stops_if_joined: bool = False  # whether a path that joins two landmarks ends the search

    def first_try(self, settings: SolverSettings, **changes: Any) -> SolverSettings:
        """Anderson gets a share of the iterations, and no restart."""
        cap = settings.max_iterations
        changes |= {"_has_rescue": True, "_patience": self.patience}
        cap = jnp.minimum(cap, jnp.maximum(ANDERSON_ITERATIONS, cap // 3))
        solver: Any = settings.solver
        return settings._replace(solver=dataclasses.replace(solver, **changes), max_iterations=cap)

    def is_wanted(self, problem: Problem, settings: SolverSettings, first: BestIterate) -> Flag:
        hopeless = jnp.isin(first.status, jnp.array([s.value for s in HOPELESS], jnp.int32))
        questioned = self.suspicion is not None and _is_suspect(self.suspicion, problem, first)
        return ~hopeless & ~_is_spent(settings, first) & (~first.converged | questioned)

    def run(
        self, problem: Problem, settings: SolverSettings, first: BestIterate, wanted: Flag
    ) -> BestIterate:
        """Relax paths and shoot from them, until a shot converges. The cheapest one is kept."""
        ways, bends = (x[: self.most_paths] for x in _first_paths(problem, self.from_rest))

        def attempt(now: Search) -> Search:
            start = ways[now.paths], bends[now.paths], (now.paths == 0) & self.from_rest
            *relaxed, joins = relaxation.relax(problem, self.effort, *start, ~now.is_done)
            new, old = tuple(relaxed), (now.momenta, now.cost)
            (momenta, cost), spare = select(new[1] < now.cost, (new, old), (old, new))
            # Paths from rest and the straight one can end in different minima. If two do, a third
            # is relaxed before any is shot from.
            differ = jnp.isfinite(spare[1]) & (spare[1] > (1 + SAME_COST) * cost)
            is_ready = now.paths >= jnp.where(differ, 2, 1) * int(self.from_rest)
            shoots = ~now.is_done & is_ready & jnp.isfinite(cost)
            shoots &= ~_is_within(SAME_COST, problem, now.best, cost)
            is_futile = joins & self.stops_if_joined
            shoots &= ~jnp.asarray(is_futile)
            best, failed = self._shoot_from(momenta, problem, settings, now.best, shoots)
            # A shot that costs far more than its path has strayed from it, so others are tried.
            is_done = is_ready & ~failed & _is_within(self.strayed, problem, best, cost)
            is_done |= is_futile
            momenta, cost = select(is_ready, spare, (momenta, cost))
            is_done |= _is_spent(settings, best)
            return Search(best, now.paths + 1, momenta, cost, is_done, now.has_joined | joins)

        # A match that converged came from rest itself, so only the straight path can add to it.
        skipped = (first.converged & self.from_rest).astype(jnp.int32)
        unknown, no = jnp.inf + first.residual, jnp.array(False)
        start = Search(first, skipped, first.momenta, unknown, ~wanted, no)
        last = lax.while_loop(lambda s: ~s.is_done & (s.paths < len(ways)), attempt, start)
        is_cause = last.has_joined & ~last.best.converged
        return last.best._replace(status=jnp.where(is_cause, Status.JOINED.value, last.best.status))

    def working_numbers(self, count: int, dim: int, of_shot: int) -> int:
        solvers = [solver._working_numbers(count, dim) for solver, _ in self.searches if solver]
        return self.effort.slices * of_shot + sum(solvers)

    def _shoot_from(
        self,
        momenta: Momenta,
        problem: Problem,
        settings: SolverSettings,
        best: BestIterate,
        wanted: Flag,
    ) -> tuple[BestIterate, Flag]:
        """By each solver in turn, until one converges. Also says whether all failed."""
        anderson = self.first_try(settings, _sweeps=False)
        for solver, route in self.searches:
            wanted &= ~_is_spent(settings, best) & jnp.isfinite(momenta).all()
            start = best._replace(
                status=jnp.where(wanted, RUNNING, best.status),
                momenta=momenta,
                residual=jnp.full_like(best.residual, jnp.inf),
                iterations=best.iterations + 1,
                route=jnp.int32(route.value),
            )
            allowance = NEWTON_ITERATIONS if solver else anderson.max_iterations
            cap = jnp.minimum(settings.max_iterations, start.iterations + allowance)
            own = settings._replace(solver=solver or anderson.solver, max_iterations=cap)
            new = algorithm.solve(problem, own, start)
            best = select(wanted, _better(problem, best, new), best)
            wanted &= ~new.converged
        return best, wanted


def _first_paths(problem: Problem, from_rest: bool) -> tuple[Velocities, Velocities]:
    """The way and the bend of each: straight, swerving to each side, and less regularly.

    Even the straight one is bent a little, or a symmetric pair would keep it on a saddle.
    With `from_rest`, the first and the third stay at the source.
    """
    way = problem.masked(problem.target - problem.source)
    rng, dim = np.random.default_rng(0), way.shape[1]
    turn = np.triu(rng.choice([-1.0, 1.0], (dim, dim)), 1)
    sideways = matmul(way, jnp.asarray(turn - turn.T, way.dtype))
    noise = jnp.asarray(rng.normal(size=(2, *way.shape)), way.dtype) * jnp.sqrt(jnp.mean(way**2))
    swerves = sideways / 100, sideways, -sideways, *(noise / 2)
    paths = [(way, BEND * problem.masked(swerve)) for swerve in swerves]
    if from_rest:
        paths = [(0 * way, 0 * way), paths[0], (0 * way, 0 * way), *paths[1:]]
    ways, bends = map(jnp.stack, zip(*paths, strict=True))
    return ways, bends


def _better(problem: Problem, old: BestIterate, new: BestIterate) -> BestIterate:
    cheaper = ~old.converged | (_cost(problem, new) < _cost(problem, old))
    wins = jnp.where(new.converged, cheaper, ~old.converged & (new.residual < old.residual))
    # The history of a converged match ends at its solution, whatever was tried afterwards.
    kept = select(old.converged, old, old._replace(iterations=new.iterations, history=new.history))
    return select(wins, new, kept._replace(shots=new.shots, evaluations=new.evaluations))


def _is_within(share: float, problem: Problem, found: BestIterate, cost: Number) -> Flag:
    return found.converged & ~(_cost(problem, found) > (1 + share) * cost)


def _cost(problem: Problem, found: BestIterate) -> Number:
    return problem.cost(found.momenta, problem.landing(found.end_momenta))


def _is_suspect(suspicion: Suspicion, problem: Problem, found: BestIterate) -> Flag:
    """Neighbours that go round each other can do so in several ways, each of them a geodesic."""
    source, landing = problem.source, problem.landing(found.end_momenta)
    shapes = source, landing, problem.target, (source + landing) / 2
    before, after, wanted, middle = ([x[:, None] - x[None] for x in shape.T] for shape in shapes)

    def dot(one: list[Array], other: list[Array]) -> Array:
        return jnp.asarray(sum(x * y for x, y in zip(one, other, strict=True)))

    def is_turned(last: list[Array]) -> Array:
        """By an obtuse angle. Squares spare a root for each pair."""
        product = dot(before, last)
        bound = suspicion.turned**2 * dot(last, last)
        return (product < 0) & (product / dot(before, before) * product > bound)

    suspect = is_turned(after)
    if suspicion.closed:
        is_closed = dot(after, after) < suspicion.closed**2 * dot(before, before)
        suspect |= is_turned(wanted) & is_closed
    suspect &= problem.active[:, None] & problem.active[None]
    nearest = jnp.min(jnp.where(suspect, dot(middle, middle), jnp.inf))
    return (nearest < jnp.inf) & (problem.system.kernel.from_squared(nearest) > NEIGHBOURLY)


def _is_spent(settings: SolverSettings, found: BestIterate) -> Flag:
    return found.iterations >= settings.max_iterations
