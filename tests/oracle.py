"""The paper's equations in NumPy, integrated by SciPy. Nothing here comes from the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist


def conical(alpha):
    """G and G'."""
    return lambda r: np.exp(-r / alpha), lambda r: -np.exp(-r / alpha) / alpha


def gaussian(alpha):
    def green(r):
        return np.exp(-((r / alpha) ** 2))

    return green, lambda r: -2 * r / alpha**2 * green(r)


def velocity(x, q, p, kernel):
    # Unlike a BLAS product, einsum rounds equal rows alike, so coincident points stay so.
    return np.einsum("ij,jk->ik", kernel[0](cdist(x, q)), p)


def force(q, p, kernel):
    r = cdist(q, q)
    weight = np.einsum("ik,jk->ij", p, p) * kernel[1](r) / np.where(r > 0, r, np.inf)
    return -np.column_stack([np.sum(weight * (x[:, None] - x), axis=1) for x in q.T])


def hamiltonian(q, p, kernel):
    return np.sum(p * velocity(q, q, p, kernel)) / 2


def flow(q, p, kernel, t=1.0, points=None, rtol=1e-11, max_step=0.1, sigma2=0):
    """The landmarks, the momenta and the passive points at time t."""
    q, p = np.asarray(q, float), np.asarray(p, float)
    count, dim = q.shape
    points = np.empty((0, dim)) if points is None else np.asarray(points, float)
    centre = q.mean(axis=0)

    def rates(_, state):
        q, p, x = np.split(state.reshape(-1, dim), [count, 2 * count])
        rates = (
            velocity(q, q, p, kernel) + sigma2 * p,
            force(q, p, kernel),
            velocity(x, q, p, kernel),
        )
        return np.concatenate(rates).ravel()

    start = np.concatenate([q - centre, p, points - centre])
    size = np.abs(q - centre).max() or np.abs(p).max() or 1
    solution = solve_ivp(
        rates,
        (0, t),
        start.ravel(),
        method="DOP853",
        rtol=rtol,
        atol=rtol * size,
        max_step=max_step,
    )
    assert solution.success
    q, p, points = np.split(solution.y[:, -1].reshape(-1, dim), [count, 2 * count])
    return q + centre, p, points + centre


def true_miss(source, momenta, target, kernel, **options):
    return np.abs(flow(source, momenta, kernel, **options)[0] - np.asarray(target, float)).max()
