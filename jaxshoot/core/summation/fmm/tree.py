"""A balanced k-d tree, whose shape depends only on the number of points.

It is stored as a heap. The root is node 1, node i has the children 2i and 2i + 1, and of L leaves
the first is node L. Node 0 is empty.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def leaf_count(points: int, leaf_size: int) -> int:
    return max(2, -(-points // leaf_size))


def kd_order(points: Array, leaf_size: int) -> Array:
    """The rows of `points` from the leftmost leaf to the rightmost. Only the last is not full."""
    points, count = lax.stop_gradient(points), len(points)
    leaves = leaf_count(count, leaf_size)
    depth = _depth(leaves)
    # The path from the root to each place in the order, as a number of `depth` bits.
    leaf = jnp.arange(count, dtype=jnp.int32) // leaf_size
    path = jnp.maximum(leaf, 2 * leaf - _deep_leaves(leaves))

    def halve(level: Array, order: Array) -> Array:
        node, rows = path >> (depth - level), points[order]
        highest = jax.ops.segment_max(rows, node, leaves, indices_are_sorted=True)
        lowest = jax.ops.segment_min(rows, node, leaves, indices_are_sorted=True)
        widest = jnp.argmax(highest - lowest, axis=1)[node]
        along = jnp.take_along_axis(rows, widest[:, None], axis=1)[:, 0]
        return lax.sort((node, along, order), num_keys=2, is_stable=False)[2]

    return lax.fori_loop(jnp.int32(0), jnp.int32(depth), halve, jnp.arange(count, dtype=jnp.int32))


def to_nodes(rows: Array, leaf_size: int, filler: Array) -> Array:
    """From (N, c) rows in k-d order to a (2L, c, leaf_size) heap, with `filler` everywhere else."""
    leaves = leaf_count(len(rows), leaf_size)
    slots = jnp.broadcast_to(filler, (leaves * leaf_size, rows.shape[1]))
    blocks = slots.at[: len(rows)].set(rows).reshape(leaves, leaf_size, -1).mT
    inner = jnp.broadcast_to(filler[:, None], blocks.shape)
    return jnp.concatenate([inner, jnp.roll(blocks, -_deep_leaves(leaves), axis=0)])


def to_rows(nodes: Array, count: int) -> Array:
    """The opposite of `to_nodes`."""
    leaves = len(nodes) // 2
    blocks = jnp.roll(nodes[leaves:], _deep_leaves(leaves), axis=0)
    return blocks.mT.reshape(-1, nodes.shape[1])[:count]


def leaves_below(leaves: int) -> np.ndarray:
    """For each inner node, to within a factor of two."""
    return leaves / 2 ** np.floor(np.log2(np.maximum(np.arange(leaves), 1)))


def windows(leaves: int, width: int) -> np.ndarray:
    """The starts of runs of inner nodes, such that a node's last turn is after its children's.

    Equal runs let one compiled loop do every level. Near the root, the same run comes repeatedly.
    """
    starts, finished = [], leaves
    while finished > 1:
        starts.append(max(finished - width, 1))
        finished = max(starts[-1], -(-finished // 2))
    return np.array(starts, np.int32)


def _depth(leaves: int) -> int:
    return (leaves - 1).bit_length()


def _deep_leaves(leaves: int) -> int:
    """Those on the lowest level, which are the leftmost."""
    return 2 * leaves - 2 ** _depth(leaves)
