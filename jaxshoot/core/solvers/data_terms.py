"""The data term says what it means to reach the target. It makes the three kinds of match.

| kind | the miss that shooting brings to zero | the matrix | the cost |
|---|---|---|---|
| `Exact` | target - q(1) | K | energy |
| `Slipping` | target - q(1) | K + σ²I | energy, with σ² in H |
| `Penalised` | target - q(1) - p(1)/w | K + I/w | energy + w Σ (target - q(1))² |

Other code never asks which kind a match is, but only for these properties and methods.

Landmarks that coincide are dealt with in three ways. Each is a list of rows, one for each landmark.
*Leaders* merge them into one, with one momentum. *Ties* keep them at one position, each with its
own momentum. *Movers* are the positions that can change on their own.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from jaxshoot._utils.annotations import Flag, Momenta, Number, Positions, Rows
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.pair import Pair, gathered, joint_leaders, namespace, shared


class DataTerm:
    """The defaults are those of a match that lands on its target."""

    # Whether q(1) = target is a constraint, and not a penalty. If so, the energy is all of the
    # cost, and is the same from target to source.
    lands: ClassVar[bool] = True
    # Whether landmarks may coincide in one shape and not in the other.
    allows_splits: ClassVar[bool] = True
    # Whether a path of finite cost can bring two landmarks together.
    can_join: ClassVar[bool] = False

    def miss(self, target: Positions, q: Positions, p: Momenta) -> Array:
        """For a flow that ends at (q, p). It is zero at the solution."""
        return target - q - self.leftover(p)

    def leftover(self, p: Any) -> Array:
        """`p` times 1/w, or 0 with no penalty. Of a solution's p(1), that is target - q(1)."""
        return jnp.zeros_like(p)

    def diagonal(self, system: ParticleSystem) -> Number | None:
        """What is added to K, in the matrix by which the miss answers a change of momenta."""
        return system.sigma2

    def cost(self, energy: Number, leftover: Array) -> Number:
        """What the match minimises."""
        return energy

    def leaders(self, pair: Pair) -> Rows:
        """The landmark that acts for each."""
        rows: Any = np.arange(pair.matched.shape[-1], dtype=np.int32)
        return namespace(pair).broadcast_to(rows, pair.matched.shape)

    def ties(self, pair: Pair) -> Rows | None:
        """The landmarks that each act, but must stay together."""
        return None

    def movers(self, system: ParticleSystem, count: int) -> Rows:
        """For each landmark, the one that it follows whatever the momenta are."""
        return jnp.arange(count, dtype=jnp.int32)

    def final_momenta(self, system: ParticleSystem, momenta: Momenta) -> Momenta:
        return momenta

    def thinned(self, system: ParticleSystem, share: Number) -> tuple[ParticleSystem, "DataTerm"]:
        """For a match of that share of the landmarks, each of which stands for several."""
        return system._replace(sigma2=system.slip(share) if system.slips else None), self

    def eased(self, share: Number) -> "DataTerm":
        """With that share of its pull towards the target, if it can give."""
        return self

    def is_valid(self) -> Flag | bool:
        return True

    def forbids_splits(self, system: ParticleSystem) -> Flag | bool:
        """The opposite of `allows_splits`, for traced values."""
        return not self.allows_splits

    def options(self, system: ParticleSystem) -> dict[str, Any]:
        """The arguments of `match` that ask for this term."""
        return {}


@register_dataclass
@dataclass(frozen=True)
class Exact(DataTerm):
    """The landmarks land on the target. Those that coincide are merged into one."""

    allows_splits: ClassVar[bool] = False

    def leaders(self, pair: Pair) -> Rows:
        return pair.source_leaders


@register_dataclass
@dataclass(frozen=True)
class Slipping(DataTerm):
    """The paper's inexact match: the landmarks land, but slip against the flow by σ²p."""

    can_join: ClassVar[bool] = True

    def ties(self, pair: Pair) -> Rows:
        return joint_leaders(pair)

    def final_momenta(self, system: ParticleSystem, momenta: Momenta) -> Momenta:
        """Tied landmarks move by their total momentum. Any difference would part them."""
        ties: Any = system.ties
        return shared(gathered(momenta, ties), ties)

    def forbids_splits(self, system: ParticleSystem) -> Flag | bool:
        return system.sigma2 == 0

    def options(self, system: ParticleSystem) -> dict[str, Any]:
        return {"sigma2": system.sigma2}


@register_dataclass
@dataclass(frozen=True)
class Penalised(DataTerm):
    """The landmarks stop short. At the least cost, what is left of the way is p(1)/w."""

    weight: Number

    lands: ClassVar[bool] = False

    def leftover(self, p: Any) -> Array:
        return p / self.weight

    def diagonal(self, system: ParticleSystem) -> Number:
        return 1 / self.weight

    def cost(self, energy: Number, leftover: Array) -> Number:
        return energy + self.weight * (leftover**2).sum(axis=(-2, -1))

    def ties(self, pair: Pair) -> Rows:
        return pair.source_leaders

    def movers(self, system: ParticleSystem, count: int) -> Rows:
        return cast(Array, system.ties)

    def thinned(self, system: ParticleSystem, share: Number) -> tuple[ParticleSystem, DataTerm]:
        return system, self.eased(1 / share)

    def eased(self, share: Number) -> DataTerm:
        return Penalised(self.weight * share)

    def is_valid(self) -> Flag:
        return (self.weight > 0) & jnp.isfinite(self.weight)

    def options(self, system: ParticleSystem) -> dict[str, Any]:
        return {"penalty": self.weight}
