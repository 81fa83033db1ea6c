"""Two source landmarks that almost touch, and must part."""

import json

import numpy as np
import pytest

import jaxshoot as js
from tests import oracle
from tests.files import FOLDER
from tests.pairs import COUNT, close_pair

KERNEL, REFERENCE = js.Conical(0.3), oracle.conical(0.3)


def true_residual(source, target, match):
    q, p, _ = oracle.flow(source, match.momenta[: len(source)], REFERENCE, rtol=1e-9)
    return np.abs(target - q - p / float(match.penalty or np.inf)).max()


def test_a_thin_layer_on_a_line_is_no_false_success():
    case = json.loads((FOLDER / "hard-pairs.json").read_text())["false_success"]
    source, target = (np.array(case[end])[:, None] for end in ("source", "target"))
    padded = [np.pad(x, ((0, COUNT - 8), (0, 0)), constant_values=np.nan) for x in (source, target)]
    match = js.match(*padded, kernel=KERNEL)
    assert match.converged and true_residual(source, target, match) <= 2 * match.tol


@pytest.mark.parametrize(("gap", "penalty"), [(1e-3, None), (2e-6, None), (1e-9, 1), (1e-9, 100)])
def test_they_converge_in_float64(gap, penalty):
    for seed in range(3):
        source, target = close_pair(seed, 2, gap, COUNT)
        match = js.match(source, target, kernel=KERNEL, penalty=penalty)
        assert true_residual(source, target, match) <= 2 * match.tol


def test_float32_names_them_where_rounding_decides():
    source, target = np.float32(close_pair(0, 2, 1e-4, COUNT))
    guess = js.match(np.float64(source), np.float64(target), kernel=KERNEL).momenta
    options = {"kernel": KERNEL, "solver": js.Anderson()}
    with pytest.warns(js.ConvergenceWarning, match=r"rows 0 and 1.*mark one of them as missing"):
        js.match(source, target, initial_momenta=guess, **options)
    target[1] = np.nan
    assert js.match(source, target, **options).converged


@pytest.mark.filterwarnings("ignore::jaxshoot.ConvergenceWarning")
def test_shots_that_scatter_do_not_converge_by_chance():
    worst = 0
    for seed in range(20):
        source, target = np.float32(close_pair(seed, 2, 7e-4, COUNT))
        match = js.match(source, target, kernel=KERNEL, solver=js.Collocation())
        assert match.converged or "rows 0 and 1" in match.message
        if match.converged:
            worst = max(worst, true_residual(source, target, match) / float(match.tol))
    assert worst <= 1.5


def test_unwarp_is_right_or_says_so():
    apart, close = close_pair(0, 2, 1e-6, COUNT)[::-1]
    match, points = js.match(apart, close, kernel=KERNEL, tol=1e-9), apart[:2] + 0.01
    np.testing.assert_allclose(match.unwarp(match.warp(points)), points, atol=1e-6)
    rough = js.Geodesic(np.float32(apart), match.momenta, kernel=KERNEL)
    with pytest.warns(js.ConvergenceWarning, match="cannot be undone accurately"):
        rough.unwarp(rough.warp(points))
