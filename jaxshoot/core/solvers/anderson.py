"""Anderson acceleration of the feedback: the paper's appendix, with past shots as the sample."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Momenta
from jaxshoot._utils.linalg import matmul, positive_solve
from jaxshoot._utils.parameters import Scalar, as_count, as_float
from jaxshoot._utils.trees import select
from jaxshoot.core.gram.factor import Gram
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.problem import Problem, Shot
from jaxshoot.core.solvers.turning import half_turn_back

# Times and weights of three-point Gauss quadrature on [0, 1].
QUADRATURE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
# A shot whose miss has grown by more than this factor is rejected.
MAX_GROWTH = 2.0
# After this many shots without progress, restart from the best one with a smaller h.
PATIENCE = 15
PROGRESS = 0.99
H_AFTER_RESTART = 0.7
# With more than this share of the miss left, it has got nowhere, and may be less patient.
NOWHERE = 0.1


class Secants(NamedTuple):
    """Past changes of velocity and the changes of miss that followed, one row each."""

    velocity: Array
    miss: Array
    age: Array  # how far the velocity has moved since, as a share of the way to the target

    def add(self, velocity: Array, miss: Array, moved: Array) -> "Secants":
        def push(rows: Array, row: Array) -> Array:
            return jnp.concatenate([row[None], rows[:-1]])

        age = push(self.age, jnp.zeros_like(moved)) + moved
        return Secants(push(self.velocity, velocity.ravel()), push(self.miss, miss.ravel()), age)

    def cleared(self) -> "Secants":
        return Secants(*map(jnp.zeros_like, self))

    def weights(self, miss: Array) -> Array:
        """The mix of secants that best explains `miss`. Those from far away are trusted less."""
        lengths = jnp.linalg.norm(self.miss, axis=1)
        lengths = jnp.where(lengths > 0, lengths, 1)
        directions = self.miss / lengths[:, None]
        ridge = self.age**2 + jnp.finfo(miss.dtype).eps ** 0.5
        normal = matmul(directions, directions.T) + jnp.diag(ridge)
        return positive_solve(normal, matmul(directions, miss.ravel())) / lengths


class Sized(NamedTuple):
    """A shot and the 2-norm of its miss."""

    momenta: Array
    miss: Array
    size: Array


class State(NamedTuple):
    path_gram: Gram
    way: Array  # the size of the miss at rest
    secants: Secants
    base: Sized  # where the last update started
    change: Array  # that update, as a velocity
    length: Array  # and its 2-norm
    best: Sized
    idle: Array  # shots since the last progress
    restarts: Array
    turn: Array | None  # by which every miss is turned first


class Anderson(Solver):
    """Feedback whose matrix M is fitted to the last `memory` shots, with safeguards.

    Where those shots say nothing, M is hI. Velocities become momenta through K averaged along the
    straight path to the target, which is nearer to the flow's Jacobian than K at the source.

    Attributes:
        h: the share of the miss that is fed back where past shots are no guide.
        memory: how many past shots to learn from.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Anderson())
        >>> print(m.converged, m.iterations < 10)
        True True
    """

    h: Scalar = eqx.field(default=0.8, converter=as_float)
    memory: int = eqx.field(default=20, static=True)
    _restarts: int = eqx.field(default=6, static=True, repr=False, kw_only=True)
    _patience: int = eqx.field(default=PATIENCE, static=True, repr=False, kw_only=True)

    positive: ClassVar[tuple[str, ...]] = ("h",)
    rough_shots: ClassVar[bool] = True

    def __check_init__(self) -> None:
        as_count("memory", self.memory, least=1)

    def init(self, problem: Problem) -> State:
        source, way = problem.source, problem.target - problem.source
        path = [(weight, source + t * way) for t, weight in QUADRATURE]
        turn = half_turn_back(problem) if self._coarse_count(len(source)) else None
        rest = _sized(jnp.zeros_like(source), problem.masked(way), turn)
        rows = jnp.zeros((self.memory, source.size), source.dtype)
        return State(
            path_gram=problem.factor(path),
            way=rest.size,
            secants=Secants(rows, rows, rows[:, 0]),
            base=rest,
            change=jnp.zeros_like(source),
            length=jnp.zeros_like(rest.size),
            best=rest,
            idle=jnp.int32(0),
            restarts=jnp.int32(0),
            turn=turn,
        )

    def step(self, problem: Problem, shot: Shot, state: State) -> tuple[Momenta, State]:
        state, longest = _learn(_sized(shot.momenta, shot.miss, state.turn), state, self._patience)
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
        return state.restarts > self._restarts

    def _working_numbers(self, count: int, dim: int) -> int:
        return 6 * self.memory * count * dim


def _sized(momenta: Array, miss: Array, turn: Array | None) -> Sized:
    return Sized(momenta, miss if turn is None else matmul(miss, turn), jnp.linalg.norm(miss))


def _learn(new: Sized, state: State, patience: int) -> tuple[State, Array]:
    """The safeguards. Gives the state after this shot, and the longest update to make next."""
    accepted = new.size <= MAX_GROWTH * state.base.size  # False for NaN
    moved = state.length > 0
    effect = new.miss - state.base.miss
    added = state.secants.add(state.change, effect, state.length / state.way)
    secants = select(accepted & moved, added, state.secants)
    base = select(accepted, new, state.base)
    longest = jnp.where(~accepted & moved, state.length / 2, jnp.inf)

    best = select(new.size < state.best.size, new, state.best)
    idle = jnp.where(new.size < PROGRESS * state.best.size, 0, state.idle + 1)
    restart = idle >= jnp.where(best.size > NOWHERE * state.way, patience, PATIENCE)
    secants, base, idle, longest = select(
        restart, (secants.cleared(), best, 0, jnp.inf), (secants, base, idle, longest)
    )
    restarts = state.restarts + restart.astype(jnp.int32)
    state = state._replace(secants=secants, base=base, best=best, idle=idle, restarts=restarts)
    return state, longest
