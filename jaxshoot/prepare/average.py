"""The plain average of aligned shapes."""

import numpy as np

from jaxshoot._utils.annotations import Shape, Shapes
from jaxshoot.core.pair import find_leaders


def average(points: Shapes) -> Shape:
    """Landmarks that coincide wherever both are present coincide in it too."""
    from scipy import sparse

    middle = np.ma.masked_invalid(points.astype(float)).mean(axis=0).filled(np.nan)
    present = ~np.isnan(points[..., 0])
    leaders = find_leaders(points, present)
    shapes, followers = np.nonzero(leaders != np.arange(len(middle)))
    links = sparse.lil_array((len(middle), len(middle)), dtype=bool)
    for one, other in np.unique([followers, leaders[shapes, followers]], axis=1).T:
        both = present[:, one] & present[:, other]
        links[one, other] = (points[both, one] == points[both, other]).all()
    groups = sparse.csgraph.connected_components(links, directed=False)[1]
    return middle[np.unique(groups, return_index=True)[1][groups]]
