"""The fast multipole method: up the tree, across it, and down again.

Every node holds r points. A leaf's are landmarks. An inner node's are the interpolation nodes of
its box, with momenta that act from afar like those of its children. So near and far pairs of
nodes are one and the same r × r tile.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.target import ACCELERATOR, TARGET, pairs_at_once
from jaxshoot._utils.trees import constant
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation import tiles
from jaxshoot.core.summation.fmm import reach, tree
from jaxshoot.core.summation.fmm.chebyshev import Rule
from jaxshoot.core.summation.fmm.traversal import Boxes, fold_pairs

# The most inner nodes that a pass up or down takes at once, on a CPU.
WINDOW = 48
# A flat box gives no derivative across itself. So for second derivatives (`thick`), each side is at
# least this share of the longest, and at least the length `least`.
THICKNESS = 0.25


def fields(
    kernel: Kernel, rule: Rule, q: Array, p: Array, allowed: Array, thick: bool = False
) -> Array:
    """The (N, d + d²) velocity and its gradient, at (N, d) landmarks in k-d order."""
    size = rule.nodes.shape[1]
    points = tree.to_nodes(q, size, filler=q[-1])
    momenta = tree.to_nodes(p, size, filler=jnp.zeros_like(p[0]))
    least = jnp.finfo(q.dtype).eps ** 0.5 * jnp.max(jnp.abs(q)) if thick else None
    points, momenta = _upward(rule, least, points, momenta)
    boxes = _boxes(constant(kernel), rule, lax.stop_gradient(points), allowed)
    own = _across(kernel, boxes, points, momenta)
    return tree.to_rows(_downward(rule, least, points, own), len(q))


def _upward(rule: Rule, least: Array | None, points: Array, momenta: Array) -> tuple[Array, Array]:
    width, starts = _windows(points)

    def merge(heaps: tuple[Array, Array], start: Array) -> tuple[tuple[Array, Array], None]:
        points, momenta = (_children(heap, start, width) for heap in heaps)
        nodes, basis = _interpolation(rule, least, points)
        merged = nodes, rule.weights(matmul(momenta, basis.mT))
        return jax.tree.map(lambda heap, new: _written(heap, new, start), heaps, merged), None

    return lax.scan(merge, (points, momenta), starts)[0]


def _boxes(kernel: Kernel, rule: Rule, points: Array, allowed: Array) -> Boxes:
    leaves = len(points) // 2
    low, high = points.min(axis=2), points.max(axis=2)
    half = (high - low) / 2
    # A small box has a part in few pairs of points, so it may err by more in each.
    leeway = jnp.asarray((leaves / tree.leaves_below(leaves)) ** 0.5, points.dtype)
    radii = jnp.linalg.norm(half[:leaves], axis=1)
    inner = reach.reaches(kernel, rule.degree, radii, leeway[:, None] * allowed[None])
    return Boxes(low + half, half, jnp.pad(inner, (0, leaves)))


def _across(kernel: Kernel, boxes: Boxes, points: Array, momenta: Array) -> Array:
    count, dim, size = points.shape

    def add(total: Array, pairs: Array) -> Array:
        # A node that is paired with itself gets its field from both sides.
        share = jnp.where(pairs[:, 0] == pairs[:, 1], 0.5, 1).astype(points.dtype)
        sources = momenta[pairs] * share[:, None, None, None]
        return total.at[pairs].add(tiles.mutual_fields(kernel, points[pairs], sources))

    batch = min(pairs_at_once() // size**2, 4 * count)
    return fold_pairs(boxes, add, jnp.zeros((count, dim + dim**2, size), points.dtype), batch)


def _downward(rule: Rule, least: Array | None, points: Array, own: Array) -> Array:
    width, starts = _windows(points)

    def inherit(total: Array, start: Array) -> tuple[Array, None]:
        basis = _interpolation(rule, least, _children(points, start, width))[1]
        parents = rule.coefficients(lax.dynamic_slice_in_dim(total, start, width))
        both = _children(own, start, width) + matmul(parents, basis)
        children = jnp.stack(jnp.split(both, 2, axis=2), axis=1).reshape(-1, *own.shape[1:])
        return _written(total, children, 2 * start), None

    return lax.scan(inherit, own, starts, reverse=True)[0]


def _interpolation(rule: Rule, least: Array | None, points: Array) -> tuple[Array, Array]:
    """The nodes of the box around each group of points, and its basis at those points."""
    low, high = points.min(axis=2, keepdims=True), points.max(axis=2, keepdims=True)
    if least is not None:
        shortest = jnp.maximum(THICKNESS * jnp.max(high - low, axis=1, keepdims=True), least)
        margin = jnp.maximum(shortest - (high - low), 0) / 2
        low, high = low - margin, high + margin
    low, side = lax.stop_gradient((low, high - low))
    nodes = low + side * jnp.asarray(rule.nodes[None], points.dtype)
    return nodes, rule.basis((points - low) / jnp.where(side > 0, side, 1))


def _windows(heap: Array) -> tuple[int, Array]:
    leaves = len(heap) // 2
    # An accelerator would rather do some nodes twice than wait for one more pass.
    width = max(1, leaves // 2 if TARGET.value == ACCELERATOR else min(WINDOW, leaves // 8))
    return width, jnp.asarray(tree.windows(leaves, width))


def _children(heap: Array, start: Array, width: int) -> Array:
    """For each node of a window, the columns of its two children side by side."""
    both = lax.dynamic_slice_in_dim(heap, 2 * start, 2 * width)
    return jnp.concatenate([both[::2], both[1::2]], axis=2)


def _written(heap: Array, nodes: Array, start: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(heap, nodes, start, axis=0)
