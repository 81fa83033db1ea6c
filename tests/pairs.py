"""Seeded pairs of shapes. They share one size, because each new size compiles again."""

import numpy as np

COUNT = 12


def random_pair(seed, dim=2, move=0.3):
    """A jittered grid, and its image under a smooth map with a little noise."""
    rng = np.random.default_rng(seed)
    grid = {1: (12,), 2: (4, 3), 3: (3, 2, 2)}[dim]
    source = np.indices(grid).reshape(dim, COUNT).T + rng.uniform(-0.25, 0.25, (COUNT, dim))
    bend = np.sin(source @ rng.normal(size=(dim, dim)) / 2 + rng.normal(size=dim))
    return source, source + move * (bend + rng.uniform(-0.3, 0.3, source.shape))
