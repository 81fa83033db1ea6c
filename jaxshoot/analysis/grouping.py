"""What follows from a matrix of distances: clusters, nearest neighbours and a map."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.cluster import hierarchy
from scipy.sparse import csgraph
from scipy.spatial.distance import squareform

from jaxshoot._utils.annotations import DistancesLike, Labels
from jaxshoot._utils.parameters import as_count, require_positive
from jaxshoot._utils.wording import listed
from jaxshoot.analysis import variables
from jaxshoot.batch.distances import distance_matrix
from jaxshoot.batch.schedule import ScheduleName, scheduling
from jaxshoot.errors import InputError, warn
from jaxshoot.prepare.intake import as_numbers

METHODS = ("average", "complete", "single", "weighted", "ward")
# Without a number of clusters, those up to this are tried.
MOST_CLUSTERS = 12
NAMED_PAIRS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Clustering:
    """The clusters of S shapes, and the tree that they were cut from.

    Attributes:
        labels: (S,): each shape's cluster, from 0, numbered in order of appearance.
        linkage: (S - 1, 4): the tree, as `scipy.cluster.hierarchy` takes it.

    Examples:
        >>> js.cluster([[0, 1, 5], [1, 0, 5], [5, 5, 0]], 2)
        Clustering: 2 cluster(s), of 2, 1 shapes
    """

    labels: Int[np.ndarray, " S"]
    linkage: Float[np.ndarray, "S-1 4"]

    def __repr__(self) -> str:
        sizes = np.bincount(self.labels[self.labels >= 0]).tolist()
        return f"Clustering: {len(sizes)} cluster(s), of {listed(sizes, 12)} shapes"


@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """How well the nearest other specimen tells a specimen's group.

    Attributes:
        predicted: (S,): the label of each shape's nearest neighbour.
        nearest: (S,): the number of that neighbour, from 0.
        accuracy: among the shapes that have a label, the share for which it is predicted.

    Examples:
        >>> js.classify([[0, 1, 5], [1, 0, 4], [5, 4, 0]], ["cat", "cat", "dog"])
        Classification of 3 shapes: 66.7% right
    """

    predicted: Labels
    nearest: Int[np.ndarray, " S"]
    accuracy: float

    def __repr__(self) -> str:
        return f"Classification of {len(self.nearest)} shapes: {self.accuracy:.1%} right"


def cluster(
    distances: DistancesLike,
    n_clusters: int | None = None,
    *,
    threshold: float | None = None,
    method: str = "average",
    align: bool = False,
    keep_size: bool = False,
    reflect: bool = False,
    out: str | os.PathLike[str] | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Clustering:
    """Join the shapes into a tree, nearest first, and cut it into clusters.

    Args:
        distances: an (S, S) matrix, as from `distance_matrix`, or the (S, N, d) shapes themselves.
        n_clusters: how many. With neither this nor `threshold`, the number from 2 to 12 that
            separates them best, by the mean silhouette.
        threshold: cut the tree at this distance instead.
        method: SciPy's linkage: "average", "complete", "single", "weighted" or "ward".
        align: for shapes, as in `distance_matrix`, and so are `keep_size`, `reflect` and `out`.
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        **options: for shapes, those of `match`, such as `kernel`.

    Returns:
        A `Clustering`.

    Examples:
        >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)]
        >>> js.cluster(js.distance_matrix(shapes)).labels.tolist()
        [0, 0, 1, 1]
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    if n_clusters is not None and threshold is not None:
        raise InputError("n_clusters and threshold both say where to cut the tree. Give only one.")
    options |= scheduling(schedule, devices, chunk_size, progress)
    of_matrix = {"align": align, "keep_size": keep_size, "reflect": reflect, "out": out}
    options |= {name: value for name, value in of_matrix.items() if value}
    if as_numbers("distances", distances).ndim == 3:
        distances = distance_matrix(distances, **options)
    elif options:
        raise InputError(f"Distances are matched already, so {min(options)} has no use here.")
    matrix = completed(distances)
    tree = hierarchy.linkage(squareform(matrix, checks=False), method)
    if threshold is not None:
        require_positive("threshold", threshold)
        n_clusters = 1 + int(np.sum(tree[:, 2] > threshold))
    if n_clusters is None and not matrix.any():
        n_clusters = 1
    if n_clusters is None:
        counts = range(2, max(3, min(MOST_CLUSTERS + 1, len(matrix))))
        n_clusters = max(counts, key=lambda count: _silhouette(matrix, _cut(tree, count)))
    if as_count("n_clusters", n_clusters, least=1) > len(matrix):
        raise InputError(f"There are only {len(matrix)} shapes. Ask for at most as many clusters.")
    return Clustering(_cut(tree, n_clusters), tree)


def classify(
    distances: DistancesLike,
    labels: Sequence[Any] | Labels,
    *,
    within: Sequence[Any] | Labels | None = None,
) -> Classification:
    """Give each shape the label of its nearest neighbour, leaving the shape itself out.

    Args:
        distances: an (S, S) matrix, as from `distance_matrix`.
        labels: each shape's group. None, NaN or "" is unknown: that shape gets a prediction, and
            is no other's neighbour.
        within: each shape's subject, for repeated measures. The subject's other shapes are then
            left out too, since they would give its group away. A group with only one subject
            does not count in the accuracy.

    Returns:
        A `Classification`.

    Examples:
        >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)]
        >>> found = js.classify(js.distance_matrix(shapes), ["round", "round", "long", None])
        >>> print(found.predicted[3])
        long
    """
    matrix, given = completed(distances), list(labels)
    known = np.array([label != "" for label in as_labels(given, len(matrix))])
    if known.sum() < 2:
        raise InputError("At least two shapes need a label.")
    subjects = np.array([""] * len(known) if within is None else _as_subjects(within, len(known)))
    is_own = np.eye(len(known), dtype=bool) | ((subjects[:, None] == subjects) & (subjects != ""))
    if not (allowed := known & ~is_own).any(axis=1).all():
        raise InputError("The shapes that have a label are all of one subject. Give at least two.")
    nearest = np.where(allowed, matrix, np.inf).argmin(axis=1)
    groups = np.array(as_labels(given, len(matrix)))
    # A group of one subject has no other to be recognised by.
    counts = known & ((subjects == "") | (allowed & (groups[:, None] == groups)).any(axis=1))
    if not counts.any():
        raise InputError("Each group has only one subject, so none can be recognised by another.")
    right = [given[k] == given[nearest[k]] for k in np.flatnonzero(counts)]
    return Classification(np.array([given[k] for k in nearest]), nearest, float(np.mean(right)))


def as_labels(labels: Any, count: int) -> list[str]:
    """As text, with "" for one that is unknown."""
    if len(labels) != count:
        raise InputError(f"There are {len(labels)} labels for {count} shapes. Give one each.")
    # NaN differs from itself, and pandas' NA cannot say whether it does.
    return ["" if x is None or str(x) == "<NA>" or x != x else str(x) for x in labels]


def embed(distances: DistancesLike, dim: int = 2) -> Float[np.ndarray, "S dim"]:
    """Draw the shapes as points on a map, by classical scaling (principal coordinates).

    Args:
        distances: an (S, S) matrix, as from `distance_matrix`.
        dim: the number of the map's axes.

    Returns:
        (S, dim) points, whose distances are near the given ones.

    Examples:
        >>> js.embed([[0, 1, 3], [1, 0, 2], [3, 2, 0]], dim=1).round(2).tolist()
        [[-1.33], [-0.33], [1.67]]
    """
    squares, dim = completed(distances) ** 2, as_count("dim", dim, least=1)
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :dim]
    points = points * np.sign(points[np.abs(points).argmax(axis=0), np.arange(points.shape[1])])
    return np.pad(points, ((0, 0), (0, dim - points.shape[1])))


def completed(distances: DistancesLike) -> np.ndarray:
    """The matrix, with the shortest way through other shapes for each NaN, and a warning."""
    matrix = as_numbers("distances", distances).astype(float)
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
        raise InputError(
            f"distances has shape {matrix.shape}. Give the (S, S) result of distance_matrix, for "
            "two shapes or more."
        )
    is_sound = not (matrix < 0).any() and not np.isinf(matrix).any()
    if not is_sound or not np.allclose(matrix, matrix.T, rtol=1e-2, atol=0, equal_nan=True):
        raise InputError("distances must be symmetric, not negative, and finite or NaN.")
    matrix, failed = (matrix + matrix.T) / 2, np.isnan(matrix)
    if not failed.any():
        return matrix
    graph = csgraph.csgraph_from_dense(np.where(failed, np.inf, matrix), null_value=np.inf)
    if (lost := unreachable(failed)).size:
        raise InputError(
            f"Shapes {lost.tolist()} (counted from 0) have no distance to the rest, since their "
            "matches failed. Leave them out, or mend them."
        )
    pairs = np.argwhere(np.triu(failed, 1))
    named = ", ".join(f"({i}, {j})" for i, j in pairs[:NAMED_PAIRS])
    more = f" and {len(pairs) - NAMED_PAIRS} more" * (len(pairs) > NAMED_PAIRS)
    warn(
        f"No distance was found for {named}{more}. The shortest way through other shapes "
        "stands in for each."
    )
    return np.where(failed, csgraph.shortest_path(graph, directed=False), matrix)


def unreachable(failed: np.ndarray) -> np.ndarray:
    """The shapes that no chain of converged matches joins to the largest group."""
    parts = csgraph.connected_components(~failed, directed=False)[1]
    return np.flatnonzero(parts != np.bincount(parts).argmax())


def _as_subjects(within: Any, count: int) -> np.ndarray:
    return variables.as_variable("within", within, count, factor=True)


def _cut(tree: np.ndarray, count: int) -> np.ndarray:
    return hierarchy.cut_tree(tree, count)[:, 0]


def _silhouette(matrix: np.ndarray, labels: np.ndarray) -> float:
    """Rousseeuw's measure: how much nearer a shape is to its own cluster than to the next."""
    members = labels[:, None] == np.unique(labels)
    sums, sizes = matrix @ members, members.sum(axis=0)
    own = sums[members] / np.maximum(sizes[labels] - 1, 1)
    other = np.where(members, np.inf, sums / sizes).min(axis=1)
    widths = (other - own) / np.maximum(np.maximum(other, own), np.finfo(float).tiny)
    return float(np.where(sizes[labels] > 1, widths, 0).mean())
