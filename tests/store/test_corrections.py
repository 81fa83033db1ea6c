"""What the user has changed or added is never lost."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests.in_process import rows
from tests.store.conftest import Anew
from tests.store.runs import SCANS, SHAPES, TEMPLATE, run, tables

TRANSFER = ("transfer", "template.csv", "marks.csv", "scans", "--outline", "--out", "out")
CORRECTED = TEMPLATE[::12] + 0.01


@pytest.fixture
def corrected(verb):
    js.write("template.csv", TEMPLATE)
    js.write("marks.csv", TEMPLATE[::12])
    Path("scans").mkdir()
    shutil.copy(SCANS / "wide.csv", "scans")
    assert verb(*TRANSFER).exit_code == 0
    js.write("out/wide.csv", CORRECTED)
    yield
    assert_array_equal(js.read("out/wide.csv").points[0], CORRECTED)


def test_a_harmless_option_keeps_a_correction_and_fits_nothing(verb, corrected):
    result = verb(*TRANSFER, "--dim", "2")
    assert_array_equal(js.read("out/wide.csv").points[0], CORRECTED)
    assert result.exit_code == 0 and "corrected: 'wide.csv'" in result.stderr
    assert rows("out/gaps.csv")[0]["check"] == "no"


def test_python_keeps_a_correction_in_a_run_of_the_command_line(corrected):
    given = js.read("template.csv"), js.read("marks.csv"), "scans"
    with warnings.catch_warnings(record=True, action="always") as caught:
        js.transfer(*given, out="out", outline=True)
    assert_array_equal(js.read("out/wide.csv").points[0], CORRECTED)
    assert ["corrected: 'wide.csv'" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("lost", ["*.csv.json", "*"])
def test_damaged_records_keep_a_correction(verb, corrected, lost):
    for path in Path("out/.done").glob(lost):
        path.write_bytes(path.read_bytes()[:20])
    result = verb(*TRANSFER)
    assert_array_equal(js.read("out/wide.csv").points[0], CORRECTED)
    assert result.exit_code == 0 and "corrected: 'wide.csv'" in result.stderr


def test_a_changed_scan_keeps_a_correction_and_marks_it_until_it_is_deleted(verb, corrected):
    js.write("scans/wide.csv", TEMPLATE + 9)
    for _ in range(2):
        result = verb(*TRANSFER)
        assert_array_equal(js.read("out/wide.csv").points[0], CORRECTED)
        assert "has changed" in result.stdout and rows("out/gaps.csv")[0]["check"] == "yes"
    Path("out/wide.csv").unlink()
    assert verb(*TRANSFER).stderr == "" and rows("out/gaps.csv")[0]["check"] == "no"
    assert_allclose(js.read("out/wide.csv").points[0], TEMPLATE[::12] + 9, atol=0.02)
    js.write("out/wide.csv", CORRECTED)
    Path("scans/wide.csv").write_text("x,y\n")
    assert verb(*TRANSFER).exit_code == 1


def test_a_scan_that_now_fails_leaves_no_landmarks_behind(finished, tmp_path):
    out, scans = finished("transfer"), shutil.copytree(SCANS, tmp_path / "scans")
    before = (out / "wide.csv").read_bytes()
    (scans / "wide.csv").write_text("x,y\n")
    assert run("transfer", out, shapes=scans).failed == ["wide.csv"]
    assert not (out / "wide.csv").exists() and (out / "kept/wide.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("batch", "momenta.npy"),
        ("distances", "results.csv"),
        ("transfer", "gaps.csv"),
        ("tangent", "specimens.csv"),
        ("atlas", "1.json"),
    ],
)
def test_a_changed_table_is_set_aside_and_other_files_are_left(kind, name, finished):
    out = finished(kind)
    expected = tables(out)
    (out / "notes.txt").write_text("mine")
    for edit in ("first", "second"):
        (out / name).write_text(edit)
        with pytest.warns(UserWarning, match=f"{name} was changed"):
            run(kind, out)
    assert sorted(path.read_text() for path in (out / "kept").iterdir()) == ["first", "second"]
    shutil.rmtree(out / "kept")
    assert tables(out) == expected and (out / "notes.txt").read_text() == "mine"


def test_an_atlas_keeps_a_file_that_has_the_name_of_a_record(tmp_path, quick_fits):
    (tmp_path / "mean.json").write_text('{"mine": 1}')
    run("atlas", tmp_path)
    assert (tmp_path / "kept/mean.json").read_text() == '{"mine": 1}'


@pytest.mark.parametrize("by_saving", [False, True])
def test_a_study_leaves_nothing_of_another_beside_it(finished, tmp_path, by_saving):
    out, other = finished("analyze"), {"shapes": SHAPES[:5], "groups": None}
    matches = tables(out / "matches")
    (out / "regression-2.pdf").write_text("of a model with two covariates")
    study = run("tangent", tmp_path / "fresh", **other)
    study.save(out) if by_saving else run("tangent", out, **other)
    assert not any((out / name).exists() for name in ("anova.csv", "pairwise.csv", "matches"))
    assert tables(out / "kept/matches") == matches
    assert {path.name for path in (out / "kept").iterdir()} == {"matches", "regression-2.pdf"}
    shutil.rmtree(out / "kept")
    assert tables(out) == tables(tmp_path / "fresh")


def test_a_study_keeps_its_own_matches_and_atlas_and_no_others(tmp_path, monkeypatch):
    def atlas(shapes, out, **_):
        """As the real one, whose 64 points would compile a study anew."""
        return js.atlas(shapes, count=12, outline=True, out=out)

    monkeypatch.setattr("jaxshoot.study.unmarked.atlas", atlas)
    monkeypatch.setattr("jaxshoot.registration.atlases.ROUNDS", 0)
    shapes = [TEMPLATE * [width, 1] for width in (0.9, 1, 1.1)]
    js.analyze(shapes, outline=True, out=tmp_path).save(tmp_path)
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"atlas", "matches"}
    run("tangent", tmp_path, shapes=SHAPES[:3], groups=None)
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"kept"}


def test_a_folder_of_one_kind_is_refused_to_another(finished, stop_computing):
    folders = {kind: finished(kind, kind) for kind in ("distances", "tangent", "transfer")}
    stop_computing()
    for kind, other in [("tangent", "distances"), ("tangent", "transfer"), ("batch", "tangent")]:
        with pytest.raises(js.InputError, match="holds other files"):
            run(kind, folders[other])
    with pytest.raises(Anew):
        run("tangent", folders["tangent"], shapes=np.flip(SHAPES, 0))
