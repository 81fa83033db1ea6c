"""What a GPU needs of a batch, as far as CPUs can show it."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js
from jaxshoot._utils import programs
from jaxshoot._utils.target import ACCELERATOR, CPU, TARGET
from jaxshoot.batch import job, rounds, supply
from jaxshoot.core.dynamics import trajectory
from jaxshoot.core.pair import prepare
from jaxshoot.matching import each_pair, imaging
from jaxshoot.prepare.stacks import sizes
from tests import oracle
from tests.batch.test_batch import KERNEL, SOURCES, TARGETS, TURNED, WIDTH
from tests.pairs import random_pair

CONICAL = oracle.conical(0.8)
POINTS = np.array([[0.3, 0.4], [np.nan, np.nan], [1.5, 1.0]])


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *x: calls.append(x) or function(*x))
    return calls


def test_meshes_and_devices():
    command = [sys.executable, "-m", "tests.batch.on_four_devices"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_gpus_arrangement_of_a_whole_batch_in_float32(monkeypatch):
    for module in (programs, each_pair):
        monkeypatch.setattr(module, "target_of", lambda _: ACCELERATOR)
    # Far from the origin, so that rounding the shapes before centring them would show.
    sources, targets = SOURCES + 1000, np.concatenate([[TURNED], TARGETS[1:]]) + 1000
    # So untidy a pair needs the rescue.
    sources[1] = random_pair(121)[0] + 1000
    targets[1] = sources[1] + 0.8 * np.random.default_rng(121).normal(size=sources[1].shape)
    sources[2, 3], targets[3, 0] = np.nan, np.inf
    with jax.enable_x64(False), pytest.warns(js.ConvergenceWarning, match="1 of 40"):
        batch = js.match_batch(sources, targets, kernel=KERNEL, schedule="vmap", chunk_size=WIDTH)
        misses = np.asarray(batch.miss)
    assert batch.momenta.dtype == np.float32 and batch.route[:2].any()
    assert batch.status[3] == js.Status.INVALID_INPUT and np.isnan(misses[3]).all()
    for k, (momenta, tol) in enumerate(
        zip(*map(np.asarray, (batch.momenta, batch.tol)), strict=True)
    ):
        if k != 3:
            rows = ~np.isnan(sources[k, :, 0])
            end = oracle.flow(sources[k, rows] - 1000, momenta[rows], CONICAL)[0]
            true = targets[k, rows] - 1000 - end
            assert np.abs(true).max() <= 2 * tol
            assert_allclose(misses[k, rows], true, atol=tol)


def test_a_program_has_the_form_for_the_device_of_its_arrays(monkeypatch):
    monkeypatch.setattr(jax, "local_devices", lambda backend: [SimpleNamespace(platform="gpu")])
    is_for_cpu = programs.program(lambda _: TARGET.value == CPU)
    assert is_for_cpu(jax.device_put(np.zeros(1), jax.devices()[0]))
    assert not is_for_cpu(np.zeros(1))


def test_an_image_is_warped_in_larger_groups_on_a_gpu():
    cpu, gpu = (imaging._group_size(64, SimpleNamespace(platform=x)) for x in ("cpu", "gpu"))
    assert gpu >= 16 * cpu


def test_shapes_are_sent_once_and_the_next_chunk_starts_before_the_last_is_read(monkeypatch):
    monkeypatch.delattr(job.Job, "inputs")
    sent, started = (
        calls_of(monkeypatch, supply, "_rounded"),
        calls_of(monkeypatch, rounds, "begin"),
    )
    ahead, sorted_out = [], rounds._sorted_out
    monkeypatch.setattr(
        rounds, "_sorted_out", lambda *x: ahead.append(len(started)) or sorted_out(*x)
    )
    shapes = SOURCES[0] + 0.05 * np.random.default_rng(0).normal(size=(13, 12, 2))
    matrix = js.distance_matrix(shapes, kernel=KERNEL, schedule="vmap", chunk_size=WIDTH)
    assert len(sent) == 1 and ahead[:3] == [2, 3, 3]
    assert_allclose(matrix[3, 7], js.match(shapes[3], shapes[7], kernel=KERNEL).distance)


def test_the_sizes_of_shapes_are_those_that_a_match_measures():
    shapes = SOURCES[:8].copy()
    shapes[1, :5], shapes[2, 0, 1], shapes[3, 0, 0], shapes[4] = np.nan, np.nan, np.inf, 0.1
    shapes[5], shapes[6], shapes[7] = 1e80 * shapes[5], 1e-200 * shapes[6], 1e12 + shapes[7]
    with np.errstate(invalid="ignore"):
        pair, measured = prepare(shapes, shapes, np.float64), sizes(shapes, np.dtype(float))
    assert measured.is_valid.tolist() == [True, True, False, False, True, False, False, True]
    assert_allclose(measured[:2], [pair.radius, pair.extent], rtol=1e-12)


@pytest.fixture(scope="module")
def untidy():
    """Aligned, with landmarks that are missing or coincide, and a pair that fails."""
    sources, targets = SOURCES[:21].copy(), TARGETS[:21].copy()
    sources[1, 2], sources[2, 5], targets[2, 5] = np.nan, sources[2, 4], targets[2, 4]
    sources[3, 0] = sources[3, 1]
    with pytest.warns(js.ConvergenceWarning, match="COINCIDENT: pair 3"):
        return js.match_batch(sources, targets, kernel=KERNEL, align=True)


@pytest.mark.parametrize(
    "method",
    [
        lambda m: m.at([[0.5, -0.2, 1]]),
        lambda m: m.momenta_at([0.5, 1]),
        lambda m: m.warp(POINTS, 0.5),
        lambda m: m.unwarp(POINTS[None], [0.5, 1]),
        lambda m: m.velocity(POINTS[0], 0.5),
        lambda m: m.miss,
    ],
)
def test_a_chunk_gives_what_each_pair_does_alone(untidy, method):
    found = np.asarray(method(untidy))
    assert np.isnan(found[3]).all()
    for k in (0, 1, 2, 20):
        assert_allclose(found[k], method(untidy[k]), atol=1e-10, strict=True)


def test_dispatches_go_by_the_chunk(untidy, monkeypatch):
    monkeypatch.setitem(each_pair.WIDEST, CPU, 16)
    flows = calls_of(monkeypatch, trajectory, "advanced")
    assert untidy[[0, 1] * 80].at(0.5).shape == (160, 12, 2)
    assert [len(start.source) for start, *_ in flows] == [16] * 10


def test_every_result_of_a_batch_is_of_the_kind_of_its_shapes():
    names = [name for name in dir(js.Match) if isinstance(getattr(js.Match, name), property)]
    for targets, other_kind in (
        (TARGETS[:3], jax.Array),
        (jax.device_put(TARGETS[:3], jax.devices()[0]), np.ndarray | np.generic),
    ):
        batch = js.match_batch(SOURCES[:3], targets)
        for match in (batch, batch[0], batch[:2]):
            results = [*(getattr(match, name) for name in names), match.at(1), match.warp(POINTS)]
            assert not any(isinstance(x, other_kind) for x in results)
        assert js.Status(batch.status[0]) is js.Status.CONVERGED
        assert batch.distance.at[0].set(7).block_until_ready()[0] == 7
        assert jax.jit(jax.numpy.sum)(batch.distance) == pytest.approx(float(batch.distance.sum()))
        assert round(batch[1].distance, 2) == pytest.approx(float(batch.distance[1]), abs=0.005)
        assert_allclose(jax.jit(lambda k, batch=batch: batch.target[k])(1), TARGETS[1])
        with pytest.raises(ValueError, match="not a valid Route"):
            js.Route(batch.status[0] + 100)


def test_a_flow_that_breaks_down_in_a_batch_warns_once_and_spoils_no_other(untidy):
    geodesics = untidy[[0] * 40].geodesic
    momenta = np.array(geodesics.momenta)
    momenta[[17, 35]] *= 1e200
    geodesics = eqx.tree_at(lambda x: x._start.momenta, geodesics, momenta)
    with pytest.warns(js.ConvergenceWarning, match="broke down") as caught:
        ends = np.asarray(geodesics.at(0.5))
    assert len(caught) == 1 and np.flatnonzero(np.isnan(ends[:, 0, 0])).tolist() == [17, 35]


def test_a_missing_landmark_may_have_nan_for_its_momentum_in_a_batch():
    sources = SOURCES[:2].copy()
    sources[1, 3] = np.nan
    each = [js.Geodesic(source, source / 20, kernel=KERNEL) for source in sources]
    both = jax.tree.map(lambda *arrays: np.stack(arrays), *each)
    assert_allclose(both.at(0.5), [one.at(0.5) for one in each])
