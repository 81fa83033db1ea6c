"""Large shapes of unit size, for the multipole sum and the sparse solve."""

import numpy as np


def curve(count):
    angle = 2 * np.pi * np.arange(count) / count
    return (1 + 0.3 * np.cos(5 * angle))[:, None] * np.c_[np.cos(angle), np.sin(angle)] / 2.6


def surface(count):
    """A sphere, covered evenly by a spiral."""
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - height**2)
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), height] / 2


def square(count):
    return np.random.default_rng(0).random((count, 2)) - 0.5


def clusters(count, dim=2):
    """Eight clusters, the widest a thousand times as wide as the narrowest."""
    rng = np.random.default_rng(0)
    which = rng.integers(0, 8, count)
    spread = np.geomspace(1e-4, 0.1, 8)[which, None] * rng.normal(size=(count, dim))
    return rng.random((8, dim))[which] - 0.5 + spread


def bent(shape):
    """A smooth deformation, by about a fifth of the size."""
    stretch = np.array([1.3, 0.8, 1.1])[: shape.shape[1]]
    return shape * stretch + 0.075 * np.sin(6 * np.roll(shape, 1, axis=1))
