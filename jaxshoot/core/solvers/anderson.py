"""Anderson acceleration of the feedback: the paper's appendix, with past shots as the sample."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Momenta
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.parameters import Scalar, as_count, as_float
from jaxshoot._utils.trees import select
from jaxshoot.core.gram.factor import Gram
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.problem import Problem, Shot
from jaxshoot.core.solvers.secants import Secants
from jaxshoot.core.solvers.turning import half_turn_back

# Times and weights of three-point Gauss quadrature on [0, 1].
QUADRATURE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
# A shot is rejected if the 2-norm of its miss has grown by more than this factor.
MAX_GROWTH = 2.0
# A shot makes progress if that norm falls below this share of its lowest so far.
PROGRESS = 0.99
# After so many shots without progress, the search restarts from its best shot.
PATIENCE = 15
# Each restart multiplies h by this.
H_AFTER_RESTART = 0.7
# While more than this share of the miss at rest is left, `_patience` takes the place of PATIENCE.
# So a search that has a rescue behind it can give up early.
FAR_FROM_TARGET = 0.1


class Iterate(NamedTuple):
    """A shot's momenta, its miss after any `State.turn`, and the 2-norm of that."""

    momenta: Array
    miss: Array
    size: Array


class State(NamedTuple):
    """What Anderson carries from one shot to the next."""

    path_gram: Gram  # K averaged along the straight path, factored
    way_size: Array  # the 2-norm of the miss at rest
    secants: Secants
    base: Iterate  # where the last update started
    change: Array  # that update, as a velocity
    length: Array  # and its 2-norm
    best: Iterate  # the one with the smallest miss
    idle: Array  # shots since the last progress
    restarts: Array
    turn: Array | None  # a rotation that every miss is given first; see `turning.py`


class Anderson(Solver):
    """Feedback whose matrix M is fitted to the last `memory` shots, with safeguards.

    Where those shots say nothing, M is hI. Velocities become momenta through K averaged along the
    straight path to the target, which is nearer to the flow's Jacobian than K at the source.

    Attributes:
        h: the share of the miss that is fed back where past shots are no guide.
        memory: how many past shots to learn from.
        max_restarts: how often to start again from the best shot, before giving up. It belongs to
            the class, so change it in a subclass.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Anderson())
        >>> print(m.converged, m.iterations < 10)
        True True
    """

    h: Scalar = eqx.field(default=0.8, converter=as_float)
    memory: int = eqx.field(default=20, static=True)
    _patience: int = eqx.field(default=PATIENCE, static=True, repr=False, kw_only=True)

    positive: ClassVar[tuple[str, ...]] = ("h",)
    rough_shots: ClassVar[bool] = True
    max_restarts: ClassVar[int] = 6
    _only_shoots: ClassVar[bool] = True

    def __check_init__(self) -> None:
        as_count("memory", self.memory, least=1)

    def init(self, problem: Problem) -> State:
        source, way = problem.source, problem.target - problem.source
        path = [(weight, source + t * way) for t, weight in QUADRATURE]
        turn = half_turn_back(problem) if self._coarse_count(len(source)) else None
        rest = _iterate(jnp.zeros_like(source), problem.masked(way), turn)
        return State(
            path_gram=problem.factor(path),
            way_size=rest.size,
            secants=Secants.empty(self.memory, source),
            base=rest,
            change=jnp.zeros_like(source),
            length=jnp.zeros_like(rest.size),
            best=rest,
            idle=jnp.int32(0),
            restarts=jnp.int32(0),
            turn=turn,
        )

    def step(self, problem: Problem, shot: Shot, state: State) -> tuple[Momenta, State]:
        state, longest = _learn(
            _iterate(shot.momenta, shot.miss, state.turn), state, self._patience
        )
        secants, (momenta, miss, _) = state.secants, state.base
        h = self.h * H_AFTER_RESTART ** state.restarts.astype(miss.dtype)

        # The secants answer the part of the miss that they span, and plain feedback the rest.
        mixed = matmul(secants.weights(miss), secants.velocity + h * secants.miss)
        change = h * miss - mixed.reshape(miss.shape)
        length = jnp.linalg.norm(change)
        change *= jnp.minimum(1, longest / length)
        state = state._replace(change=change, length=jnp.minimum(length, longest))
        return momenta + state.path_gram.solve(change), state

    def has_stalled(self, state: State) -> Array:
        return state.restarts > self.max_restarts

    def _working_numbers(self, count: int, dim: int) -> int:
        return 6 * self.memory * count * dim


def without_past_misses(state: State) -> State:
    """The next shot is accepted as the best, and makes no secant. Those of the past stay."""
    base, best = (old._replace(size=old.size + jnp.inf) for old in (state.base, state.best))
    return state._replace(base=base, best=best, length=jnp.zeros_like(state.length))


def _iterate(momenta: Array, miss: Array, turn: Array | None) -> Iterate:
    return Iterate(momenta, miss if turn is None else matmul(miss, turn), jnp.linalg.norm(miss))


def _learn(new: Iterate, state: State, patience: int) -> tuple[State, Array]:
    """The safeguards. Gives the state after this shot, and the longest update to make next."""
    accepted = new.size <= MAX_GROWTH * state.base.size  # False for NaN
    moved = state.length > 0
    effect = new.miss - state.base.miss
    added = state.secants.add(state.change, effect, state.length / state.way_size)
    secants = select(accepted & moved, added, state.secants)
    base = select(accepted, new, state.base)
    longest = jnp.where(~accepted & moved, state.length / 2, jnp.inf)

    best = select(new.size < state.best.size, new, state.best)
    idle = jnp.where(new.size < PROGRESS * state.best.size, 0, state.idle + 1)
    restart = idle >= jnp.where(best.size > FAR_FROM_TARGET * state.way_size, patience, PATIENCE)
    secants, base, idle, longest = select(
        restart, (secants.cleared(), best, 0, jnp.inf), (secants, base, idle, longest)
    )
    restarts = state.restarts + restart.astype(jnp.int32)
    state = state._replace(secants=secants, base=base, best=best, idle=idle, restarts=restarts)
    return state, longest
