"""The boundary value problem, as the loop and the solvers see it."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxshoot._utils.annotations import Count, Mask, Momenta, Number, Positions, Rows, Velocities
from jaxshoot._utils.chunks import map_chunks
from jaxshoot.core.dynamics.flow import Phase, flow
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD, Method, StepControl, Work
from jaxshoot.core.gram.factor import Gram, WeightedShapes, factor
from jaxshoot.core.pair import Pair, finest_tol
from jaxshoot.core.solvers.data_terms import DataTerm
from jaxshoot.errors import InputError

# The columns of the Jacobian that are integrated at once, which bounds the memory.
BLOCK = 512
# The most unknowns, N·d, for a Jacobian. The Hessian that it needs then takes 2 GB in float64.
LARGEST_JACOBIAN = 8192
WITHOUT_JACOBIAN = "Use the default solver, Auto, or Anderson: they need no dense matrix."
# The RMS error that a multipole sum may make in the velocities, as a share of a time step's.
SUM_ERROR = 0.3


class MatchDefinition(NamedTuple):
    """All that the answer depends on, whatever finds it, and so all that has a derivative."""

    system: ParticleSystem  # the kernel, and with it H
    pair: Pair  # the source and the target
    term: DataTerm  # what it means to reach the target

    def leaders(self) -> Rows:
        return self.term.leaders(self.pair)

    def term_options(self) -> dict[str, Any]:
        return self.term.options(self.system)


class Shot(NamedTuple):
    """One trial of the initial momenta, as a `Solver` is given it.

    Attributes:
        momenta: the (N, d) initial momenta that were tried.
        miss: the target less where they land, and with a penalty w, less p(1)/w. It is zero at
            the solution, and NaN if the flow broke down.
        end: the landmarks `end.q` and the momenta `end.p` at t = 1.
        control: how the time steps were chosen, to pass on to `Problem.shoot` or `.jacobian`.
        steps: how many time steps it took.

    Examples:
        A solver that feeds back less of the miss while that is large.

        >>> class Careful(js.Solver):
        ...     def step(self, problem, shot, state):
        ...         h = 0.8 / (1 + shot.residual)
        ...         return shot.momenta + problem.to_momenta(h * shot.miss), state
        >>> print(js.match(js.shapes.circle(12), js.shapes.square(12), solver=Careful()).converged)
        True
    """

    momenta: Momenta
    miss: Velocities
    end: Phase
    control: StepControl
    steps: Array

    @property
    def residual(self) -> Number:
        """The largest coordinate of the miss, or infinity if the flow broke down."""
        return largest(self.miss)


class Problem(NamedTuple):
    """A match as a `Solver` is given it: find the momenta that carry `source` to `target`.

    Attributes:
        source: (N, d), measured from the centre of both shapes.
        target: the same.
        active: false for a landmark that is missing, or merged into another. Its row stays, so
            that array shapes do not depend on values, but its momentum and miss are always zero.
        extent: the largest coordinate of either shape.

    Examples:
        A solver that shoots once more by itself, and so corrects twice in each iteration.

        >>> class Twice(js.Solver):
        ...     def step(self, problem, shot, state):
        ...         guess = shot.momenta + problem.to_momenta(0.5 * shot.miss)
        ...         again = problem.shoot(guess, shot.control)
        ...         return guess + problem.to_momenta(0.5 * again.miss), state
        >>> print(js.match(js.shapes.circle(12), js.shapes.square(12), solver=Twice()).converged)
        True
    """

    system: ParticleSystem
    source: Positions
    target: Positions
    term: DataTerm
    active: Mask
    extent: Number
    method: Method  # of time stepping
    source_gram: Gram  # K at the source, with the data term's diagonal, factored
    rounded_together: Array  # whether rounding has merged two source landmarks that must part

    def to_momenta(self, velocity: Velocities) -> Momenta:
        """The momenta that give the source landmarks this velocity: p = K(q₀)⁻¹u.

        An inexact match adds σ² or 1/w to K's diagonal. For thousands of landmarks, the solve is
        approximate.
        """
        return self.source_gram.solve(velocity)

    def factor(self, shapes: WeightedShapes) -> Gram:
        """The data term's matrix, averaged over weighted shapes."""
        return factor(self.system.kernel, shapes, self.active, self.term.diagonal(self.system))

    def cost(self, momenta: Momenta, end: Positions) -> Number:
        """What the match minimises, for momenta that carry the source to `end`."""
        energy = 2 * self.system.hamiltonian(self.source, momenta)
        return self.term.cost(energy, self.masked(self.target - end))

    def landing(self, end_momenta: Momenta) -> Positions:
        """Where a solution with these final momenta ends."""
        return self.target - self.term.leftover(end_momenta)

    def movers(self) -> tuple[Rows, Mask]:
        """The landmark that each follows, and those that are active and follow no other."""
        rows = self.term.movers(self.system, len(self.active))
        return rows, self.active & (rows == jnp.arange(len(rows), dtype=rows.dtype))

    def reachable(self, tol: Number) -> Number:
        return jnp.maximum(tol, finest_tol(self.extent))

    def flow(
        self, start: Phase, t: Array, control: StepControl, forward_mode_only: bool = False
    ) -> tuple[Phase, Work]:
        """With sums that are as accurate as the time steps."""
        system = self.system.summed_within(SUM_ERROR * control.accuracy)
        return flow(system, start, t, self.method, control, forward_mode_only)

    def shoot(self, momenta: Momenta, control: StepControl, forward_mode_only: bool = True) -> Shot:
        """Evolve the particle system from the source with these momenta, to t = 1."""
        return self.counted_shot(momenta, control, forward_mode_only)[0]

    def counted_shot(
        self, momenta: Momenta, control: StepControl, forward_mode_only: bool = True
    ) -> tuple[Shot, Count]:
        """The same, with the evaluations of the vector field that it took."""
        start = Phase(self.source, self.masked(momenta))
        one = jnp.ones((), momenta.dtype)
        end, work = self.flow(start, one, control, forward_mode_only)
        miss = self.term.miss(self.target, end.q, end.p)
        return Shot(start.p, self.masked(miss), end, control, work.steps), work.evaluations

    def jacobian(self, momenta: Momenta, control: StepControl) -> Float[Array, "N*d N*d"]:
        """Dφ = -∂miss/∂momenta, of shape (Nd, Nd), with the identity for inactive landmarks."""
        return self.miss_jacobian(*self.derivatives(momenta, control))

    def miss_jacobian(self, by_q: Array, by_p: Array) -> Array:
        """-∂miss/∂momenta, from the two `derivatives`."""
        active = jnp.repeat(self.active, self.source.shape[1])
        identity = jnp.eye(len(active), dtype=by_q.dtype)
        return jnp.where(active[:, None] & active[None], by_q + self.term.leftover(by_p), identity)

    def derivatives(self, momenta: Momenta, control: StepControl) -> Float[Array, "2 N*d N*d"]:
        """Those of q(1) and of p(1), by the initial momenta."""
        require_small_jacobian(momenta.shape, "This solver", WITHOUT_JACOBIAN)
        count, dim = momenta.shape
        size, one = momenta.size, jnp.ones((), momenta.dtype)
        explicit = self._replace(method=self.method.explicit())
        # At rest the variations grow linearly, and one step is exact.
        first_step = jnp.where(jnp.all(momenta == 0), one, control.first_step)
        control = control._replace(first_step=first_step)

        def columns(indices: Array) -> Array:
            nudges = jax.nn.one_hot(size + indices, 2 * size, dtype=momenta.dtype)
            variations = nudges.reshape(-1, 2, dim, count)
            start = Phase(self.source, self.masked(momenta), variations=variations)
            end = explicit.flow(start, one, control)[0]
            return cast(Array, end.variations).reshape(nudges.shape)

        # The flow orders its variables by coordinate, and the miss by landmark.
        both = map_chunks(columns, jnp.arange(size), size=BLOCK).reshape(dim, count, 2, dim, count)
        return both.transpose(2, 4, 3, 1, 0).reshape(2, size, size)

    def pull_back(self, shot: Shot, weights: Velocities) -> Momenta:
        """Dφᵀ·weights, in constant memory and at the cost of one more flow.

        The flow is symplectic, so the transpose of its derivative is the derivative of the
        flow backwards, with positions and momenta exchanged.
        """

        def start_position(q: Array, p: Array) -> Array:
            back = -jnp.ones((), q.dtype)
            explicit = self._replace(method=self.method.explicit())
            return explicit.flow(Phase(q, p), back, shot.control, True)[0].q

        by_momenta = self.term.leftover(weights)
        change = jax.jvp(start_position, (shot.end.q, shot.end.p), (by_momenta, -weights))[1]
        return self.masked(change)

    def masked(self, rows: Array) -> Array:
        return jnp.where(self.active[:, None], rows, 0)


def require_small_jacobian(shape: tuple[int, ...], user: str, remedy: str) -> None:
    count, dim = shape
    if count * dim > LARGEST_JACOBIAN:
        raise InputError(
            f"{user} needs the dense Jacobian, which for {count:,} landmarks in {dim}-D has "
            f"{count * dim:,} rows and columns, and the limit is {LARGEST_JACOBIAN:,}. {remedy}"
        )


def largest(miss: Velocities) -> Number:
    return jnp.max(jnp.where(jnp.isnan(miss), jnp.inf, jnp.abs(miss)))


def pose(definition: MatchDefinition, method: Method = DEFAULT_METHOD) -> Problem:
    """The problem that a definition sets: only the landmarks that act, with K factored."""
    system, pair, term = definition
    active = pair.matched & (term.leaders(pair) == jnp.arange(len(pair.matched), dtype=jnp.int32))
    # Parked on an active landmark, an inactive one cannot even sway the choice of time steps.
    source, target = (
        jnp.where(active[:, None], shape, shape[jnp.argmax(active)][None])
        for shape in (pair.source, pair.target)
    )
    system = system.ordered_for(source, target)
    source_gram = factor(system.kernel, [(1, source)], active, term.diagonal(system))
    others = pair.extent, method, source_gram, pair.rounded_together
    return Problem(system, source, target, term, active, *others)
