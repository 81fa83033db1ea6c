"""What a search has found, and what it has cost."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number
from jaxshoot.core.dynamics.stepping import StepControl
from jaxshoot.core.pair import namespace
from jaxshoot.status import Route, Status

# Pads the history. NaN would be taken for a fault by `jax_debug_nans`.
NO_RESIDUAL = -1


class BestIterate(NamedTuple):
    """The cheapest momenta that converged, or else those with the least miss; and all counts."""

    status: Count  # a `Status`, or RUNNING
    momenta: Momenta
    end_momenta: Momenta  # at t = 1
    residual: Number  # the largest coordinate of their miss
    control: StepControl  # the time steps for whatever is computed from them
    iterations: Count  # updates of the momenta; a new start from a relaxed path is one
    shots: Count  # with repeats. A Jacobian counts as N·d of them, and a gradient as 2.
    evaluations: Count  # of the vector field, counting likewise
    history: Float[Array, " updates"]  # the residual before each update
    route: Count  # a `Route`

    @property
    def converged(self) -> Flag:
        return self.status == Status.CONVERGED.value


def untried(momenta: Momenta, status: Count, history_length: int) -> BestIterate:
    """A first guess, before any shot."""
    one, zero = jnp.ones((), momenta.dtype), jnp.int32(0)
    history = jnp.full(history_length, NO_RESIDUAL, momenta.dtype)
    control, route = StepControl(one, one, one), jnp.int32(Route.SHOOTING.value)
    counts = zero, zero, zero
    return BestIterate(status, momenta, momenta, jnp.inf * one, control, *counts, history, route)


def padded_history(best: BestIterate) -> Any:
    """As users and files have it: NaN where there is no residual."""
    xp = namespace(best.history, best.iterations)
    history, iterations = xp.asarray(best.history), xp.asarray(best.iterations)
    update = xp.indices(history.shape, np.int32, sparse=True)[-1]
    return xp.where((history == NO_RESIDUAL) | (update > iterations[..., None]), np.nan, history)
