"""A run in a folder: from Python, damaged, or made by an earlier release."""

import json
import shutil
import uuid
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from jaxshoot.batch import chunks
from jaxshoot.io.store.runs import key_of
from tests.files import FOLDER
from tests.pairs import random_pair

SOURCES, TARGETS = np.stack([random_pair(seed) for seed in range(3)], axis=1)


def test_a_finished_run_gives_the_same_batch_without_matching(tmp_path, monkeypatch):
    plain, first = js.match_batch(SOURCES, TARGETS), js.match_batch(SOURCES, TARGETS, out=tmp_path)
    monkeypatch.delattr("jaxshoot.batch.threads._start")
    again = js.match_batch(SOURCES, TARGETS, out=tmp_path)
    for batch in (first, again):
        assert_array_equal(batch.momenta, plain.momenta)
        assert_array_equal(batch.warp(SOURCES[0]), plain.warp(SOURCES[0]))
    with pytest.raises(js.InputError, match=r"solver.memory was not given and is now 5"):
        js.match_batch(SOURCES, TARGETS, out=tmp_path, solver=js.Auto(memory=5))


@pytest.mark.parametrize("release", ["02c07dd", "store"])
def test_no_flipped_bit_or_truncation_is_taken_for_a_result(release, tmp_path):
    folder = FOLDER / "releases" / release / "batch"
    manifest, stored = json.loads((folder / "run.json").read_text()), chunks.paths_in(folder)[0]
    key, like = key_of(manifest["inputs"], manifest["settings"]), {"status": np.zeros(6)}
    whole, right, rng = (
        stored.read_bytes(),
        chunks.read(stored, key, like),
        np.random.default_rng(0),
    )
    noticed, path = 0, tmp_path / stored.name
    for place in range(len(whole)):
        flipped = whole[:place] + bytes([whole[place] ^ 1 << rng.integers(8)]) + whole[place + 1 :]
        path.write_bytes(whole[:place] if place % 16 == 0 else flipped)
        try:
            rows = chunks.read(path, key, like)
        except Exception:
            noticed += 1
            continue
        # Without `minima`, penalised pairs are matched again.
        assert all(np.array_equal(rows[name], right[name]) for name in right if name != "minima")
    assert noticed == len(whole) if release == "store" else noticed > len(whole) / 2


def test_a_damaged_chunk_or_table_is_made_again(tmp_path):
    expected = js.distance_matrix(SOURCES, out=tmp_path).distances
    written, chunk = (tmp_path / "distances.csv").read_bytes(), next(tmp_path.glob("chunks/*"))
    chunk.write_bytes(chunk.read_bytes().replace(b"<f8", b">f8"))
    (tmp_path / "distances.csv").write_bytes(written.replace(b"0.0", b"1.0"))
    with pytest.warns(UserWarning, match="is damaged"):
        assert_array_equal(js.distance_matrix(SOURCES, out=tmp_path), expected)
    assert (tmp_path / "distances.csv").read_bytes() == written
    assert_array_equal(js.distance_matrix(SOURCES, out=tmp_path), expected)


def test_python_goes_on_with_a_run_in_format_1(tmp_path, caplog):
    old = Path(shutil.copytree(FOLDER / "run-1", tmp_path / "old"))
    sources, targets = np.load(old / "sources.npy"), np.load(old / "targets.npy")
    with caplog.at_level("INFO", "jaxshoot"):
        batch = js.match_batch(sources, targets, out=old)
    assert "2 of 3 matches are already" in caplog.text
    assert_allclose(batch.at(1), targets, atol=2 * batch.tol.max())


def test_penalised_pairs_from_before_the_descent_are_matched_again(tmp_path):
    options = {"penalty": 5, "chunk_size": 1, "out": tmp_path}
    expected = js.match_batch(SOURCES, TARGETS, **options).energy
    for path in list(tmp_path.glob("chunks/*")):
        with np.load(path) as chunk:
            rows = {name: chunk[name] for name in chunk if name not in ("minima", "step_error")}
        path.unlink()
        np.savez(
            path.with_stem(uuid.uuid4().hex), **rows | {"hamiltonian": 2 * rows["hamiltonian"]}
        )
    assert_array_equal(js.match_batch(SOURCES, TARGETS, **options).energy, expected)
