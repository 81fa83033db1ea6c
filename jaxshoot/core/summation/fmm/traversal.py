"""Walk the pairs of a tree's nodes, and hand over those that can act on each other as wholes.

Pairs are handed over as they are found, so there is no list of them to overflow or to go stale.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

Total = TypeVar("Total")


class Boxes(NamedTuple):
    """The bounding box of each node of a tree with L leaves."""

    centre: Array  # (2L, d)
    half: Array  # of each side
    reach: Array  # the least distance from the centre at which it may be interpolated; 0 for a leaf


class Stack(NamedTuple):
    """Pairs of nodes that wait, in an array of fixed size."""

    pairs: Array  # (capacity, 2)
    height: Array

    def push(self, pairs: Array, wanted: Array) -> "Stack":
        heights = self.height + jnp.cumsum(wanted, dtype=jnp.int32)
        places = jnp.where(wanted, heights - 1, len(self.pairs))
        return Stack(self.pairs.at[places].set(pairs, mode="drop"), heights[-1])

    def pop(self, count: int) -> tuple["Stack", Array]:
        """The top pairs. If there are too few, the rest are pairs of the empty node 0."""
        height = jnp.maximum(self.height - count, 0)
        pairs = lax.dynamic_slice_in_dim(self.pairs, height, count)
        present = jnp.arange(count, dtype=jnp.int32) < self.height
        return Stack(self.pairs, height), jnp.where(present[:, None], pairs, 0)


def fold_pairs(
    boxes: Boxes, add: Callable[[Total, Array], Total], total: Total, batch: int
) -> Total:
    """Call `add` on (batch, 2) arrays of nodes, which cover each unordered pair of points once."""
    # The open pairs are stacked in order of their generation. One is added to only when all of it
    # has just been popped, so none holds over 3 · batch, and each goes a level down one side.
    generations = 2 * len(boxes.reach).bit_length()
    undecided = Stack(jnp.ones((3 * batch * generations, 2), jnp.int32), jnp.int32(1))
    accepted = Stack(jnp.zeros((2 * batch, 2), jnp.int32), jnp.int32(0))

    def decide(stacks: tuple[Stack, Stack]) -> tuple[Stack, Stack]:
        undecided, pairs = stacks[0].pop(batch)
        present = pairs[:, 0] > 0
        too_near, parts, exist = _split(boxes, *pairs.T)
        wanted = (present & too_near)[:, None] & exist
        return (
            undecided.push(parts.reshape(-1, 2), wanted.ravel()),
            stacks[1].push(pairs, present & ~too_near),
        )

    def add_batch(carry: tuple[Stack, Stack, Total]) -> tuple[Stack, Stack, Total]:
        undecided, accepted = lax.while_loop(
            lambda stacks: (stacks[0].height > 0) & (stacks[1].height < batch), decide, carry[:2]
        )
        accepted, pairs = accepted.pop(batch)
        return undecided, accepted, add(carry[2], pairs)

    return lax.while_loop(
        lambda carry: carry[0].height + carry[1].height > 0, add_batch, (undecided, accepted, total)
    )[2]


def _split(boxes: Boxes, a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Whether each pair is too near, three pairs to replace it, and which of those exist."""

    def shortfall(own: Array, other: Array) -> Array:
        gaps = jnp.maximum(jnp.abs(boxes.centre[own] - boxes.centre[other]) - boxes.half[other], 0)
        return boxes.reach[own] - jnp.sqrt(jnp.sum(gaps**2, axis=1))

    # NaN is not too near, so a flow that has broken down costs little.
    of_a, of_b = shortfall(a, b), shortfall(b, a)
    too_near, same = (of_a > 0) | (of_b > 0), a == b
    parent, other = jnp.where(of_a > of_b, a, b), jnp.where(of_a > of_b, b, a)
    left, right = 2 * parent, 2 * parent + 1
    firsts = jnp.stack([left, right, left], axis=1)
    seconds = jnp.where(same[:, None], jnp.stack([left, right, right], axis=1), other[:, None])
    exist = same[:, None] | jnp.array([[True, True, False]])
    return too_near, jnp.stack([firsts, seconds], axis=2), exist
