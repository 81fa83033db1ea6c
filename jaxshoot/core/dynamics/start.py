"""The start of a geodesic, and the compiled functions that follow it to any time."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Momenta, Number, Points, Positions, Rows
from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.programs import program
from jaxshoot._utils.trees import constant, is_traced
from jaxshoot.core.dynamics.flow import Phase, flow, longest_step
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD, PLAIN_METHOD, Method, StepControl
from jaxshoot.core.pair import gathered, namespace, shared
from jaxshoot.core.summation.direct import kernel_sum
from jaxshoot.errors import warn
from jaxshoot.prepare import checks

# Points ride the flow in groups of one of these sizes, so that a new number of points needs no new
# program. The largest also bounds the memory of a warp.
GROUP_SIZES = (64, 512, 4096)
# `unwarp` warns if landmarks come back further off than so many step errors, or some ten tol.
UNDONE = 5000


class GeodesicStart(NamedTuple):
    """The start of a geodesic. Its methods take and give the user's own coordinates.

    Of landmarks that coincide, the first (their leader) carries all the momentum, so that rounding
    cannot part them.
    """

    system: ParticleSystem
    source: Positions  # less the centre; NaN where missing
    momenta: Momenta
    centre: Float[Array, " d"]
    leaders: Rows
    accuracy: Number  # the error that one time step may make
    method: Method = DEFAULT_METHOD

    def positions(self, t: Any) -> Array:
        return self._at_each(t, lambda t: _landmarks(self, t)[0], _present(self.source))

    def momenta_at(self, t: Any) -> Array:
        return self._at_each(t, lambda t: _landmarks(self, t)[1], True)

    def warp(self, points: Any, t: Any) -> Array:
        return self._on_points(points, t, lambda x, t: _carried(self, self.phase(), x, t)[0])

    def unwarp(self, points: Any, t: Any) -> Array:
        errors = []

        def back(x: Points, t: Number) -> Points:
            x, error = _carried(self, _landmarks(self, t)[2], x, namespace(t).asarray(-t))
            errors.append(error)
            return x

        result = self._on_points(points, t, back)
        if (
            errors
            and not is_traced(errors)
            and (error := np.max(errors)) > UNDONE * float(self.accuracy)
        ):
            warn(
                f"The warp cannot be undone accurately: landmarks come back as far as {error:.2g} "
                "from where they started, and so may points near them. Two landmarks may almost "
                "touch. Mark one of them as missing, or use float64 or a smaller tol."
            )
        return result

    def velocity(self, points: Any, t: Any) -> Array:
        return self._on_points(points, t, lambda x, t: _velocity(self, x, t))

    def phase(self) -> Phase:
        """The phase at t = 0, with each missing landmark parked on one that is present."""
        present, xp = _present(self.source), namespace(self)
        source, momenta = xp.asarray(self.source), xp.where(present, self.momenta, 0)
        parked = xp.where(present, source, source[xp.argmax(present)][None])
        return Phase(parked, gathered(momenta, self.leaders))

    def phase_at(self, t: Number) -> Phase:
        return _landmarks(self, t)[2]

    def carry(self, now: Phase, group: Points, t: Number) -> Points:
        """One group of points, less the centre, for a caller that makes its own groups."""
        return _carried(self, now, group, t)[0]

    def advance(self, phase: Phase, t: Number) -> Phase:
        system, (q, p, *_), span, accuracy = constant((self.system, phase, abs(t), self.accuracy))
        rows = system.summation.sample(p)
        velocities = kernel_sum(system.kernel, q[rows], q, p) + system.slip(p[rows])
        longest = longest_step(system, span * jnp.max(jnp.linalg.norm(velocities, axis=1)))
        control = StepControl(accuracy, longest / 4, longest)
        return flow(self.system, phase, t, self.method, control)[0]

    def _on_points(self, points: Any, t: Any, action: Callable[[Points, Number], Points]) -> Array:
        """For points of any shape. Rows of NaN stay NaN, and disturb no other."""
        points, dtype = checks.as_points(points, len(self.centre)), self.source.dtype
        xp, wide = (jnp, dtype) if is_traced(self, points, t) else (np, np.float64)
        centre = xp.broadcast_to(xp.asarray(self.centre), points.shape)
        rows = xp.where(_present(points), points.astype(wide) - centre, 0).astype(dtype)

        def at_time(t: Number) -> Array:
            flat = rows.reshape(-1, points.shape[-1])
            sizes = (*GROUP_SIZES, len(self.source))
            size = max(size for size in sizes if size <= max(2 * len(flat), GROUP_SIZES[0]))
            moved = (
                map_chunks(lambda x: action(x, t), flat, size=size, xp=xp) if rows.size else flat
            )
            return moved.reshape(points.shape)

        return self._at_each(t, at_time, _present(points), points)

    def _at_each(
        self, t: Any, function: Callable[[Number], Array], present: Any, *more: Any
    ) -> Array:
        """The results, with the shape of `t` in front, and NaN in the rows that are not present."""
        times = checks.as_times(t, self.source.dtype)
        xp = namespace(self, times, more)
        if times.size and not is_traced(self, times, more):
            results = xp.stack([function(xp.asarray(one)) for one in times.ravel()])
            if not np.isfinite(results).all():
                warn(
                    "The flow broke down, so the result is NaN. Landmarks may have collided, or "
                    "the momenta are too large: try a time nearer to 0." + self.method.advice()
                )
        else:
            results = jax.lax.map(function, times.ravel()) if times.ndim else function(times)[None]
        results = xp.where(xp.broadcast_to(present, results.shape), results, np.nan)
        return jax.device_put(results.reshape(times.shape + results.shape[1:]))


def _present(points: Any) -> Any:
    return ~namespace(points).isnan(points).all(axis=-1, keepdims=True)


@program
def hamiltonian_of(start: GeodesicStart, _: None) -> Number:
    return start.system.hamiltonian(*start.phase()[:2])


@program
def _landmarks(start: GeodesicStart, t: Number) -> tuple[Positions, Momenta, Phase]:
    """As the user sees them, and as the flow has them."""
    if start.method == DEFAULT_METHOD:
        start = start._replace(method=PLAIN_METHOD)
    end = start.advance(start.phase(), t)
    return end.q[start.leaders] + start.centre[None], shared(end.p, start.leaders), end


@program
def _carried(start: GeodesicStart, now: Phase, points: Points, t: Number) -> tuple[Points, Number]:
    """Where `points` are a time `t` after `now`, and the landmarks' distance from the start."""
    count, system = len(now.q), start.system
    if system.summation.joins_points:
        system, *joined = system.joined_by(points, now.q, now.p)
        q, points = jnp.split(start._replace(system=system).advance(Phase(*joined), t).q, [count])
    else:
        q, _, points, *_ = cast(Any, start.advance(now._replace(points=points), t))
    return points + start.centre[None], jnp.max(jnp.abs(q - start.phase().q))


@program
def _velocity(start: GeodesicStart, points: Points, t: Number) -> Points:
    return start.system.velocity(points, *start.advance(start.phase(), t)[:2])
