"""The rescue: relax whole paths between the shapes, and shoot again from the start of the best."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Velocities
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.trees import select
from jaxshoot.core.solvers import algorithm
from jaxshoot.core.solvers.base import Solver, SolverSettings
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.problem import Problem
from jaxshoot.core.solvers.rescue import relaxation
from jaxshoot.core.solvers.rescue.relaxation import Effort
from jaxshoot.core.summation.pairs import kernel_matrix
from jaxshoot.status import RUNNING, Route, Status

# The most iterations for one search. Anderson may take a third of the user's cap, if that is more.
ANDERSON_ITERATIONS = 80
NEWTON_ITERATIONS = 60
# After the first paths come ones that are bent by this share of the travel.
BEND = 0.4
# Two landmarks feel each other if the kernel between them is above this.
NEIGHBOURLY = 0.05
# A geodesic that is within this share of a relaxed path's cost is taken to be that path.
SAME_COST = 1e-3
HOPELESS = (Status.INVALID_INPUT, Status.COINCIDENT, Status.TOO_FEW_STEPS, Status.PRECISION)


class Signs(NamedTuple):
    """What two neighbours do on their way, if there may be a cheaper way for them."""

    turned: float  # the line between them turns by more than the angle with this cosine
    closed: float  # or it should, to reach the target, and their gap shrinks below this share


class Search(NamedTuple):
    best: BestIterate
    paths: Count  # that have been relaxed
    momenta: Momenta  # of the cheapest that has not been shot from
    cost: Number
    is_done: Flag


class PathRescue(NamedTuple):
    effort: Effort
    from_rest: bool  # whether the first path stays at the source, which needs a free end
    signs: Signs | None  # None if a converged match is never questioned
    searches: tuple[tuple[Solver | None, Route], ...]  # None stands for Anderson
    strayed: float  # the share by which a shot may cost more than its path, and end the search
    patience: int  # Anderson's, while it has got nowhere

    def first_try(self, settings: SolverSettings) -> SolverSettings:
        """Anderson gets a share of the iterations, and no restart."""
        cap, changes = settings.max_iterations, {"_restarts": 0, "_patience": self.patience}
        cap = jnp.minimum(cap, jnp.maximum(ANDERSON_ITERATIONS, cap // 3))
        solver: Any = settings.solver
        return settings._replace(solver=dataclasses.replace(solver, **changes), max_iterations=cap)

    def is_wanted(self, problem: Problem, settings: SolverSettings, first: BestIterate) -> Flag:
        hopeless = jnp.isin(first.status, jnp.array([s.value for s in HOPELESS], jnp.int32))
        questioned = self.signs is not None and _shows(self.signs, problem, first)
        return ~hopeless & ~_is_spent(settings, first) & (~first.converged | questioned)

    def run(
        self, problem: Problem, settings: SolverSettings, first: BestIterate, wanted: Flag
    ) -> BestIterate:
        """Relax paths and shoot from them, until a shot converges. The cheapest one is kept."""
        ways, bends = _first_paths(problem, self.from_rest)

        def attempt(now: Search) -> Search:
            start = ways[now.paths], bends[now.paths], (now.paths == 0) & self.from_rest
            new = relaxation.relax(problem, self.effort, *start, ~now.is_done)
            old = now.momenta, now.cost
            (momenta, cost), spare = select(new[1] < now.cost, (new, old), (old, new))
            # Paths from rest and the straight one can end in different minima. If two do, a third
            # is relaxed before any is shot from.
            differ = jnp.isfinite(spare[1]) & (spare[1] > (1 + SAME_COST) * cost)
            is_ready = now.paths >= jnp.where(differ, 2, 1) * int(self.from_rest)
            shoots = ~now.is_done & is_ready & jnp.isfinite(cost)
            shoots &= ~_is_within(SAME_COST, problem, now.best, cost)
            best, failed = self._shoot_from(momenta, problem, settings, now.best, shoots)
            # A shot that costs far more than its path has strayed from it, so others are tried.
            is_done = is_ready & ~failed & _is_within(self.strayed, problem, best, cost)
            momenta, cost = select(is_ready, spare, (momenta, cost))
            return Search(best, now.paths + 1, momenta, cost, is_done | _is_spent(settings, best))

        # A match that converged came from rest itself, so only the straight path can add to it.
        skipped = (first.converged & self.from_rest).astype(jnp.int32)
        start = Search(first, skipped, first.momenta, jnp.inf + first.residual, ~wanted)
        return lax.while_loop(lambda s: ~s.is_done & (s.paths < len(ways)), attempt, start).best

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
        anderson = self.first_try(settings)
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
    return select(wins, new, kept._replace(shots=new.shots))


def _is_within(share: float, problem: Problem, found: BestIterate, cost: Number) -> Flag:
    return found.converged & ~(_cost(problem, found) > (1 + share) * cost)


def _cost(problem: Problem, found: BestIterate) -> Number:
    return problem.cost(found.momenta, problem.landing(found.end_momenta))


def _shows(signs: Signs, problem: Problem, found: BestIterate) -> Flag:
    """Neighbours that go round each other can do so in several ways, each of them a geodesic."""
    source, landing = problem.source, problem.landing(found.end_momenta)
    shapes = source, landing, problem.target
    before, after, wanted = (shape.T[:, :, None] - shape.T[:, None, :] for shape in shapes)
    gap, last_gap, wanted_gap = (jnp.sqrt(jnp.sum(x**2, axis=0)) for x in (before, after, wanted))
    turns = jnp.sum(before * after, axis=0) < signs.turned * gap * last_gap
    jams = jnp.sum(before * wanted, axis=0) < signs.turned * gap * wanted_gap
    jams &= last_gap < signs.closed * gap
    middle = (source + landing) / 2
    near = kernel_matrix(problem.system.kernel, middle, middle) > NEIGHBOURLY
    near &= problem.active[:, None] & problem.active[None]
    return jnp.any(near & (turns | jams))


def _is_spent(settings: SolverSettings, found: BestIterate) -> Flag:
    return found.iterations >= settings.max_iterations
