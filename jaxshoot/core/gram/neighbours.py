"""Order points from coarse to fine, and find the nearest earlier ones of each."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.target import ACCELERATOR, TARGET, pairs_at_once
from jaxshoot.core.summation.fmm.tree import kd_order
from jaxshoot.core.summation.tiles import squared_distances

# A search looks into this many blocks of points: those whose boxes are nearest.
BLOCKS = 40
# The times that the points are sorted and searched. Each search improves the order for the next.
SEARCHES = 2


def earlier_neighbours(points: Array, active: Array, count: int) -> tuple[Array, Array]:
    """The (N, count) rows of each point's neighbours, and which of them exist. Only active ones do.

    In the maximin order, points come by their distance from all earlier ones, the largest first.
    Building it takes N steps in turn. A guess, sorted once by that distance, comes close.
    """
    order = kd_order(points, leaf_size=1)
    scale = jnp.maximum(jnp.max(jnp.abs(points)), jnp.finfo(points.dtype).tiny)
    points, active = points[order] / scale, active[order]

    def refine(_: int, last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        ranks = _inverse(jnp.argsort(jnp.where(active, -last[0], jnp.inf)))
        rows, squared = _search(points, ranks, active, count)
        return squared[:, 0], rows, squared < jnp.inf

    nothing = jnp.zeros((len(points), count), jnp.int32)
    first = _spread(len(points)), nothing, nothing > 0
    _, rows, exist = lax.fori_loop(0, SEARCHES, refine, first)
    places = _inverse(order)
    return order[rows[places]], exist[places]


def _search(points: Array, ranks: Array, active: Array, count: int) -> tuple[Array, Array]:
    """For points in k-d order, the nearest of lower rank, and their squared distances."""
    total = len(points)
    size = max(count, math.isqrt(total // BLOCKS))
    # A block holds points that are near each other in both space and rank.
    rows = jnp.argsort(-lax.clz(ranks)).astype(jnp.int32)
    rows = jnp.pad(rows, (0, -total % size), constant_values=total).reshape(-1, size)
    blocks = points.at[rows].get(mode="clip").mT
    block_ranks = jnp.append(jnp.where(active, ranks, total), jnp.int32(total))[rows]
    usable = (block_ranks < total)[:, None]
    low = jnp.where(usable, blocks, jnp.inf).min(axis=2).T
    high = jnp.where(usable, blocks, -jnp.inf).max(axis=2).T

    def search(x: Array, rank: Array) -> tuple[Array, Array]:
        gaps = sum(
            jnp.maximum(jnp.maximum(a[None] - c[:, None], c[:, None] - b[None]), 0) ** 2
            for a, b, c in zip(low, high, x.T, strict=True)
        )
        has_earlier = block_ranks.min(axis=1)[None] < rank[:, None]
        near = _least(jnp.asarray(gaps), has_earlier, min(BLOCKS, len(rows)))[0]
        candidates = blocks[near].transpose(0, 2, 1, 3).reshape(*x.shape, -1)
        earlier = block_ranks[near].reshape(len(x), -1) < rank[:, None]
        chosen, squared = _least(squared_distances(x[:, :, None], candidates)[:, 0], earlier, count)
        return jnp.take_along_axis(rows[near].reshape(len(x), -1), chosen, axis=1), squared

    # An accelerator's tile is large, and here it holds every coordinate.
    copies = points.shape[1] if TARGET.value == ACCELERATOR else 1
    chunk = pairs_at_once() // (BLOCKS * size * copies)
    found, squared = map_chunks(search, points, jnp.where(active, ranks, 0), size=chunk)
    return jnp.minimum(found, total - 1), squared


def _least(values: Array, among: Array, count: int) -> tuple[Array, Array]:
    """In float32, which is enough to choose by, and the only type for which `top_k` is fast."""
    negated, columns = lax.top_k(jnp.where(among, -values.astype(jnp.float32), -jnp.inf), count)
    return columns, -negated


def _spread(count: int) -> np.ndarray:
    """A first guess of the distances: every second place of the k-d order is further, and so on."""
    places, bits = np.arange(count), count.bit_length()
    mirrored = sum((places >> bit & 1) << (bits - 1 - bit) for bit in range(bits))
    return -np.asarray(mirrored, np.float32)


def _inverse(order: Array) -> Array:
    places = jnp.arange(len(order), dtype=jnp.int32)
    return places.at[order].set(places)
