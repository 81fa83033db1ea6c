import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist

import jaxshoot as js
from tests import oracle

RNG = np.random.default_rng(0)
Q = np.asarray(js.shapes.circle(5)) + RNG.normal(0, 0.2, (5, 2))
P, W, OTHER = RNG.normal(0, 0.7, (3, 5, 2))
KERNEL, GREEN = js.Conical(1.5), oracle.conical(1.5)


def cometric(q, sigma2=0):
    q = np.reshape(q, (-1, 2))
    return np.kron(GREEN[0](cdist(q, q)) + sigma2 * np.eye(len(q)), np.eye(2))


def by_christoffel(q, p, w, t, sigma2=0):
    """Velocities in the metric g = K⁻¹, with its symbols from central differences."""

    def rates(_, state):
        q, v, u = state.reshape(3, -1)
        shifts = 1e-5 * np.eye(len(q))
        inverses = [[np.linalg.inv(cometric(x, sigma2)) for x in (q + h, q - h)] for h in shifts]
        dg = -np.diff(inverses, axis=1)[:, 0] / 2e-5  # dg[k, i, j] = ∂g_ij/∂q_k
        lower = (np.einsum("jik->ijk", dg) + np.einsum("kij->ijk", dg) - dg) / 2
        gamma = np.tensordot(cometric(q, sigma2), lower, axes=1)
        return np.concatenate([v, -gamma @ v @ v, -gamma @ u @ v])

    first = [q.ravel(), *(cometric(q, sigma2) @ np.ravel(x) for x in (p, w))]
    end = solve_ivp(rates, (0, t), np.ravel(first), "DOP853", rtol=1e-9, atol=1e-10).y[:, -1]
    q, _, u = end.reshape(3, -1)
    return np.linalg.solve(cometric(q, sigma2), u).reshape(-1, 2)


@pytest.mark.parametrize(("t", "sigma2"), [(1, 0), (-0.6, 0), (1, 0.3)])
def test_it_solves_the_christoffel_equations(t, sigma2):
    carried = js.Geodesic(Q, P, kernel=KERNEL, sigma2=sigma2).transport(W, t)
    assert np.abs(carried - W).max() > 0.05
    assert_allclose(carried, by_christoffel(Q, P, W, t, sigma2), atol=1e-7)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e6])
def test_it_keeps_inner_products_at_any_scale(scale):
    geodesic, given = js.Geodesic(Q, P, kernel=KERNEL), np.array([P, W, OTHER])
    carried = np.array([geodesic.transport(scale * w, 1.5) / scale for w in given]).reshape(3, -1)
    before = given.reshape(3, -1) @ cometric(Q) @ given.reshape(3, -1).T
    after = carried @ cometric(oracle.flow(Q, P, GREEN, 1.5)[0]) @ carried.T
    assert_allclose(after, before, atol=1e-8)


def test_it_carries_the_geodesics_own_momenta():
    geodesic = js.Geodesic(Q, P, kernel=KERNEL)
    assert_allclose(geodesic.transport(P, 0.7), oracle.flow(Q, P, GREEN, 0.7)[1], atol=1e-8)
    assert_allclose(geodesic.transport(W, 0), W)
    assert not geodesic.transport(0 * W).any()


def test_missing_and_coincident_landmarks():
    gap, twin = Q.copy(), Q.copy()
    gap[4], twin[4] = np.nan, Q[3]
    carried = js.Geodesic(gap, P, kernel=KERNEL).transport(W)
    assert_allclose(carried[:4], by_christoffel(Q[:4], P[:4], W[:4], 1), atol=1e-7)

    def summed(p):
        return np.vstack([p[:3], p[3] + p[4]])

    carried = js.Geodesic(twin, P, kernel=KERNEL).transport(W)
    assert_allclose(summed(carried), by_christoffel(Q[:4], summed(P), summed(W), 1), atol=1e-7)


def test_a_batch_takes_one_set_of_momenta_or_one_for_each():
    one = js.Geodesic(Q, P, kernel=KERNEL)
    both = jax.tree.map(lambda *x: np.stack(x), one, js.Geodesic(Q, OTHER, kernel=KERNEL))
    assert_allclose(both.transport(W)[0], one.transport(W))
    assert_allclose(both.transport([P, W])[1], by_christoffel(Q, OTHER, W, 1), atol=1e-7)


def test_its_gradient():
    def value(p):
        return js.Geodesic(Q, p, kernel=KERNEL).transport(W)[0, 0]

    slope = (value(P + 1e-4 * OTHER) - value(P - 1e-4 * OTHER)) / 2e-4
    assert_allclose(np.sum(jax.grad(value)(P) * OTHER), slope, rtol=1e-5)


def test_bad_momenta_and_a_broken_flow_are_named():
    with pytest.raises(js.InputError, match="needs that of the landmarks"):
        js.Geodesic(Q, P, kernel=KERNEL).transport(W[:4])
    line, head_on = np.outer([0, 1, 50, 60, 70], [1.0, 0]), np.outer([9, -9, 0, 0, 0], [1.0, 0])
    with pytest.warns(js.ConvergenceWarning, match="transport broke down"):
        assert np.isnan(js.Geodesic(line, head_on, kernel=KERNEL).transport(W)).all()
