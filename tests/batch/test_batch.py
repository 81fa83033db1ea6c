"""`match_batch` gives what `match` gives, on either schedule."""

from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import jaxshoot as js
from jaxshoot._utils.threads import as_the_caller
from jaxshoot.batch import memory, rounds, supply, threads
from jaxshoot.batch.matches import pairwise_job
from jaxshoot.batch.padding import by_size
from jaxshoot.batch.schedule import as_schedule
from jaxshoot.core import compiled
from jaxshoot.prepare.stacks import as_stack
from tests import oracle
from tests.pairs import random_pair

SOURCES, TARGETS = np.stack([random_pair(seed) for seed in range(40)], axis=1)
KERNEL = js.Conical(0.8)
WIDTH = 32
# Nearly half a turn, which takes many shots of many steps, and then the rescue.
TURNED = (SOURCES[0] - [1.5, 1]) @ [[np.cos(2.8), np.sin(2.8)], [-np.sin(2.8), np.cos(2.8)]] + 1


@pytest.fixture(params=["map", "vmap"])
def batch(request):
    size = WIDTH if request.param == "vmap" else None
    return lambda *shapes, **options: js.match_batch(
        *shapes, schedule=request.param, chunk_size=size, **options
    )


def job_of(sources, targets, **options):
    return pairwise_job(as_stack("sources", sources), as_stack("targets", targets), **options)


@pytest.mark.parametrize("sides", [(0, ...), (..., 0), (..., ...)])
def test_each_pair_is_the_match_of_its_shapes(batch, sides):
    sources, targets = np.broadcast_arrays(SOURCES[sides[0]], TARGETS[sides[1]])
    # So fine a tol needs several rounds of shots, and more steps than the first budget.
    options = {"kernel": KERNEL, "tol": 1e-9, "solver": js.Anderson()}
    matches = batch(SOURCES[sides[0]], TARGETS[sides[1]], **options)
    assert len(matches) == 40 and matches.converged.all()
    assert_allclose(matches.target, targets, atol=1e-14)
    for k in (0, 33, -1):
        alone = js.match(sources[k], targets[k], **options)
        assert matches[k].shots == alone.shots > rounds.SHOTS_PER_ROUND
        assert_allclose(matches[k].history, alone.history, atol=1e-11)
        assert_allclose(matches.distance[k], alone.distance, rtol=1e-9)
    miss = oracle.true_miss(sources[-1], matches.momenta[-1], targets[-1], oracle.conical(0.8))
    assert miss <= 2e-9


def test_a_path_is_swept_and_corrected_as_it_is_alone(batch):
    sources, targets = np.stack([random_pair(seed, move=0.6) for seed in range(40)], axis=1)
    matches = batch(sources, targets, kernel=KERNEL, tol=1e-9)
    assert matches.converged.all() and matches.shots.max() > 1
    for k in (0, 33, -1):
        alone = js.match(sources[k], targets[k], kernel=KERNEL, tol=1e-9)
        assert (matches[k].shots, matches[k].iterations) == (alone.shots, alone.iterations)
        assert_allclose(matches[k].history, alone.history, atol=1e-11)


def test_a_bad_pair_gets_its_own_status_and_changes_no_other(batch):
    clean = batch(SOURCES[:12], TARGETS[:12], kernel=KERNEL)
    sources, targets = list(SOURCES[:12].copy()), list(TARGETS[:12].copy())
    targets[1][0, 0], sources[2][3, 1], sources[3][:] = np.inf, np.nan, np.nan
    targets[4], targets[5], sources[6][0] = targets[4][:9], 1e200 * targets[5], sources[6][1]
    with pytest.warns(js.ConvergenceWarning, match="6 of 12") as caught:
        matches = batch(sources, targets, kernel=KERNEL)
    assert len(caught) == 1 and "COINCIDENT: pair 6." in str(caught[0].message)
    assert "The first: target is infinite in row 0" in str(caught[0].message)
    assert "rows 0, 1 coincide in the source" in str(caught[0].message)
    names = [js.Status(status).name for status in matches.status[1:7]]
    assert names == [*["INVALID_INPUT"] * 5, "COINCIDENT"]
    assert np.isnan(matches.distance[1:7]).all()
    others = [0, 7, 8, 9, 10, 11]
    assert_array_equal(matches[others].momenta, clean.momenta[others])


def test_a_straggler_is_rescued_and_holds_nothing_up(batch):
    targets = np.concatenate([[TURNED], TARGETS[1:]])
    matches, alone = (
        batch(SOURCES, targets, kernel=KERNEL),
        js.match(SOURCES[0], TURNED, kernel=KERNEL),
    )
    assert matches.converged.all() and matches.route[0] == alone.route != js.Route.SHOOTING
    assert_allclose(matches.energy[0], alone.energy, rtol=1e-3)
    assert not matches.route[1:].any()


def test_the_first_round_hands_over_the_easy_pairs_of_a_slow_chunk():
    job = job_of(SOURCES, np.concatenate([[TURNED], TARGETS[1:]]), kernel=KERNEL)
    finished = [part.indices for part in as_schedule("vmap", chunk_size=WIDTH).run(job)]
    assert len(finished[0]) > WIDTH / 2 and list(finished[-1]) == [0]
    assert sorted(np.concatenate(finished)) == list(range(40))


def test_other_sizes_of_batch_and_of_shape_do_not_compile_again(batch, compilations):
    batch(SOURCES[:3], TARGETS[:3], tol=1e-9)
    compilations.clear()
    counts = [12, 5, 9, 4] * 10
    sources, targets = (
        [s[:n] for s, n in zip(x, counts, strict=False)] for x in (SOURCES, TARGETS)
    )
    matches = batch(sources, targets, kernel=KERNEL, tol=1e-8)
    assert not compilations and matches.converged.all()
    momenta = matches.momenta[1]
    assert not momenta[5:].any()
    assert oracle.true_miss(sources[1], momenta[:5], targets[1], oracle.conical(0.8)) <= 2e-8


def test_a_large_pair_does_not_change_how_a_small_one_is_solved():
    source = random_pair(121)[0]
    target = source + 0.8 * np.random.default_rng(121).normal(size=source.shape)
    large = js.shapes.circle(257)
    with pytest.warns(js.ConvergenceWarning, match="INVALID_INPUT: pair 1"):
        matches = js.match_batch([source, source], [target, large], kernel=KERNEL)
    alone = js.match(source, target, kernel=KERNEL)
    assert matches.route[0] == alone.route != js.Route.SHOOTING
    assert_allclose(matches.momenta[0], np.pad(alone.momenta, ((0, 245), (0, 0))), atol=1e-3)

    job, seen = job_of([source, large, source[:5]], [target, large, target[:5]]), []

    def run(part, indices, _keep):
        seen.append((part.shape[0], *indices))
        return []

    list(by_size(job, np.arange(3), None, run))
    assert seen == [(12, 0, 2), (257, 1)]


def test_one_kernel_comes_from_the_median_of_the_valid_shapes():
    targets = np.stack([TARGETS[0], 1.2 * TARGETS[1], np.inf * TARGETS[2]])
    with pytest.warns(js.ConvergenceWarning):
        matches = js.match_batch(SOURCES[0], targets)
    radii = [np.sqrt(shape.var(axis=0).sum()) for shape in (SOURCES[0], *targets[:2])]
    assert_allclose(matches.kernel.alpha, np.median(radii) / 2, rtol=1e-12, strict=True)
    assert_allclose(matches.tol[1], 1e-4 * (radii[0] + radii[2]) / 2)
    assert matches[1].kernel.alpha == matches.kernel.alpha


@pytest.mark.parametrize("options", [{"penalty": 10.0}, {"sigma2": 0.1}])
def test_inexact_matches_with_landmarks_that_coincide(options):
    sources = SOURCES[:3].copy()
    sources[1, 0] = sources[1, 1]
    matches = js.match_batch(sources, TARGETS[:3], kernel=KERNEL, chunk_size=1, **options)
    for source, target, match in zip(sources, TARGETS, matches, strict=False):
        assert_allclose(match.momenta, js.match(source, target, kernel=KERNEL, **options).momenta)


def test_a_guess_for_each_pair(batch):
    first = batch(SOURCES[:5], TARGETS[:5], tol=1e-7)
    assert not batch(SOURCES[:5], TARGETS[:5], initial_momenta=first.momenta).iterations.any()


def test_a_batch_has_the_methods_of_a_match():
    matches = js.match_batch(SOURCES[:3], TARGETS[:3])
    assert_allclose(matches.at(1), TARGETS[:3], atol=3e-4)
    assert_allclose(matches.miss, TARGETS[:3] - matches.at(1), atol=1e-14)
    assert_array_equal(matches.warp(SOURCES[9], 0.5)[2], matches[2].warp(SOURCES[9], 0.5))
    assert_array_equal(jax.vmap(lambda match: match.distance)(matches), matches.distance)
    assert len(matches[np.array([True, False, True])]) == 2 and "converged" in repr(matches[-1])
    none = matches[~matches.converged]
    assert none.miss.shape == (0, 12, 2) and none.kernel.alpha.size == 0
    with pytest.raises(IndexError):
        matches[3]
    with pytest.raises(TypeError, match="one match"):
        matches[0][0]


def test_float32_says_which_pairs_it_cannot_bring_within_tol():
    shapes = np.float32([SOURCES[:2], TARGETS[:2]])
    shapes[:, 1, 0] += 1000
    with pytest.warns(js.ConvergenceWarning, match="PRECISION: pair 1"):
        matches = js.match_batch(*shapes, kernel=KERNEL, tol=1e-4, chunk_size=1)
    assert matches.momenta.dtype == np.float32 and matches.converged[0]
    with pytest.raises(js.InputError, match="jax_enable_x64"):
        js.match_batch(*shapes, tol=1e-9)


def test_the_threads_follow_the_callers_precision():
    with jax.enable_x64(False):
        task = as_the_caller(lambda: jax.numpy.ones(1).dtype, jax.devices()[0])
    with ThreadPoolExecutor() as pool:
        assert pool.submit(task).result() == np.float32


def test_the_memory_estimate_bounds_what_xla_needs():
    job = job_of(SOURCES, TARGETS)
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("pairs",))
    common = supply.common_part(job, mesh)
    ends = supply.chunk_of(job, common, np.arange(WIDTH))
    pairs, state = rounds.begin(ends, common, job.options.history_length, mesh)
    lowered = rounds.one_round.lower(pairs, state, common.options, np.zeros(2, np.int32), mesh)
    used = lowered.compile().compiled.memory_analysis()
    total = used.temp_size_in_bytes + used.argument_size_in_bytes + used.output_size_in_bytes
    assert total <= WIDTH * memory.bytes_per_pair(job)[0] <= 4 * total


def test_chunks_are_sized_from_free_memory():
    class Gpu:
        def __init__(self, free):
            self.memory_stats = lambda: {"bytes_limit": 2**40, "bytes_in_use": 2**40 - free}

    job = job_of(np.zeros((4000, 64, 2)), js.shapes.circle())
    small, large = (memory.widths(job, [Gpu(free)], None) for free in (2**28, 2**30))
    assert large[0] == 4 * small[0] and small[0] > small[1] >= 1
    assert small[0] * memory.bytes_per_pair(job)[0] <= 2**28
    assert memory.widths(job, [Gpu(2**28), Gpu(2**30)], None)[0] == 2 * small[0]
    assert memory.widths(job, [Gpu(1)], None) == (1, 1)


def test_the_bar_is_silent_off_a_terminal_unless_asked_for(capsys):
    js.match_batch(SOURCES[:3], TARGETS[:3])
    assert capsys.readouterr() == ("", "")
    js.match_batch(SOURCES[:3], TARGETS[:3], progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        (SOURCES[:3], {}, "3 sources and 4 targets"),
        (SOURCES[:0], {}, "at least one shape"),
        ([], {}, "at least one shape"),
        (SOURCES[:4, :7], {}, "source has 7 landmarks"),
        (SOURCES[:4].mT, {}, "transposed"),
        ([SOURCES[0], SOURCES[1][:, :1]], {}, r"sources\[1\] has shape"),
        (SOURCES[:4], {"initial_momenta": SOURCES[:3]}, "3 guesses"),
        (SOURCES[:4], {"initial_momenta": SOURCES[0, :5]}, "that of the landmarks"),
        (SOURCES[:4], {"schedule": "gpu"}, "schedule must be"),
        (SOURCES[:4], {"devices": 2}, "jax.devices"),
        (SOURCES[:4], {"chunk_size": 0}, "chunk_size"),
        (SOURCES[:4], {"tol": -1}, "tol must be"),
    ],
)
def test_a_mistake_in_the_whole_call_raises(sources, options, cause):
    with pytest.raises(js.InputError, match=cause):
        js.match_batch(sources, TARGETS[:4], **options)


def test_traced_shapes_are_sent_to_vmap():
    with pytest.raises(js.InputError, match=r"jax\.vmap"):
        jax.jit(js.match_batch)(SOURCES, TARGETS)


def test_a_rescue_in_a_batch_keeps_lapack_to_one_thread(monkeypatch):
    seen = []

    def conclude(_, first):
        seen.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return first

    monkeypatch.setattr(compiled, "conclude", conclude)
    with threadpool_limits(2, "blas"):
        threads._conclude(0, job_of(SOURCES, TARGETS).inputs(np.arange(1)), np.zeros(()))
    assert set(seen) == {1}
