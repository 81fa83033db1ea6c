"""Flipped bits, truncations, kills and full disks. `bench.stops` kills real processes."""

import errno
import json
import shutil
import warnings
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxshoot as js
from jaxshoot.batch import journal
from tests.store.conftest import Anew
from tests.store.runs import KINDS, SHAPES, before_each_operation, disk_full_from, run, tables


def damaged(whole, count):
    rng = np.random.default_rng(len(whole))
    yield whole[: rng.integers(len(whole) - 1)]
    for place in rng.integers(len(whole), size=count):
        yield whole[:place] + bytes([whole[place] ^ 1 << rng.integers(8)]) + whole[place + 1 :]


def test_a_flipped_bit_moves_no_landmark(finished):
    out = finished("transfer")
    expected, path = run("transfer", out).landmarks.points, out / ".done/wide.csv.json"
    whole = path.read_bytes()
    place = whole.index(b"[[") + 4
    path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
    assert_array_equal(run("transfer", out).landmarks.points, expected)


@pytest.mark.parametrize("kind", ["batch", "distances", "transfer", "atlas"])
def test_no_damage_to_a_record_changes_a_result(kind, made, finished, stop_computing):
    def result(folder):
        found = run(kind, folder)
        arrays = {"batch": "momenta", "distances": "distances"}
        points = getattr(found, arrays[kind]) if kind in arrays else found.landmarks.points
        return np.asarray(points).tobytes(), repr(found), getattr(found, "doubts", None)

    original = made(kind)
    expected, written = (
        result(original),
        {x: y for x, y in tables(original).items() if "json" not in x},
    )
    stop_computing()
    stored = [x for x in original.rglob("*") if x.is_file() and x.suffix not in (".csv", ".npy")]
    assert len(stored) >= 3
    for path in stored:
        for content in damaged(path.read_bytes(), 4):
            out = finished(kind)
            (out / path.relative_to(original)).write_bytes(content)
            with suppress(Anew), warnings.catch_warnings(action="ignore", category=UserWarning):
                assert result(out) == expected and tables(out).items() >= written.items()
            shutil.rmtree(out)


def test_a_chunk_of_another_run_is_not_taken(finished, tmp_path):
    out = finished("distances")
    expected = tables(out)
    run("distances", tmp_path / "other", shapes=SHAPES[::-1])
    shutil.rmtree(out / "chunks")
    shutil.copytree(tmp_path / "other/chunks", out / "chunks")
    with pytest.warns(UserWarning, match="matched again"):
        run("distances", out)
    assert tables(out) == expected


def test_a_damaged_manifest_is_restored_only_for_the_run_that_the_chunks_are_of(finished):
    out = finished("distances")
    expected, manifest = tables(out), out / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"pairs": 0}))
    with pytest.raises(js.InputError, match="is damaged"):
        run("distances", out, tol=1e-3)
    run("distances", out)
    assert tables(out) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_goes_on_from_a_kill_or_a_full_disk(kind, made, tmp_path, quick_fits, monkeypatch):
    monkeypatch.setattr(journal, "SAVE_EVERY", (0, 0))
    expected, out, stopped, writes = tables(made(kind)), tmp_path / "out", [], []

    def copy(number, name):
        """What a kill at this moment would leave."""
        if name == "fsync":
            writes.append(number)
        if name == "replace":
            stopped.append(shutil.copytree(out, tmp_path / str(number)))

    with before_each_operation(copy):
        run(kind, out)
    for folder in (stopped[0], stopped[len(stopped) // 2], stopped[-1]):
        run(kind, folder)
        assert tables(folder) == expected and not list(folder.rglob("*.part"))

    with disk_full_from(writes[len(writes) // 2]), pytest.raises(js.InputError, match="No space"):
        run(kind, tmp_path / "full")
    run(kind, tmp_path / "full")
    assert tables(tmp_path / "full") == expected


def test_a_tangent_study_goes_on_from_a_disk_that_fills_at_its_second_table(tmp_path):
    def refuse(_, name):
        if name == "fsync" and list(tmp_path.rglob("aligned.csv")):
            raise OSError(errno.ENOSPC, "No space")

    with before_each_operation(refuse), pytest.raises(js.InputError, match="No space"):
        run("tangent", tmp_path)
    assert run("tangent", tmp_path).converged


def test_a_full_disk_leaves_the_earlier_study_whole(finished):
    out = finished("analyze")
    before = tables(out)
    with disk_full_from(8), pytest.raises(js.InputError, match=r"Cannot write \S+out.\w+\.csv"):
        run("tangent", out, groups=None)
    assert tables(out) == before


def test_a_second_ctrl_c_does_not_cut_the_last_save_short(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def once(_, name):
        if name == "fsync" and (tmp_path / "run.json").exists() and not interrupted:
            interrupted.append(name)
            interrupt()

    interrupted = []
    with monkeypatch.context() as patch, before_each_operation(once):
        patch.setattr(journal, "_enter", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run("distances", tmp_path)
    assert interrupted and list(tmp_path.glob("chunks/*.npz"))
