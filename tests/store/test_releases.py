"""The folders that releases wrote, without their pictures, and those of the present formats."""

import re
import shutil
from pathlib import Path

import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests.files import FOLDER
from tests.store.conftest import Anew
from tests.store.runs import SCANS, TEMPLATE, run, tables

RELEASES = FOLDER / "releases"
SHAPES = js.read(RELEASES / "shapes.csv")


@pytest.fixture
def stored(tmp_path):
    return lambda name: Path(shutil.copytree(FOLDER / name, tmp_path / "out"))


@pytest.mark.parametrize("release", ["38e1a33", "02c07dd", "store"])
def test_a_batch_goes_on_and_keeps_a_changed_table(release, stored, stop_computing, recwarn):
    out = stored(f"releases/{release}/batch")
    (out / "results.csv").write_text("mine")
    stop_computing()
    batch = js.match_batch(SHAPES[0], SHAPES, align=True, out=out)
    assert_array_equal(batch.momenta, np.load(RELEASES / release / "batch/momenta.npy"))
    assert (out / "kept/results.csv").read_text() == "mine"
    with pytest.raises(js.InputError, match="other settings"):
        js.match_batch(SHAPES[0], SHAPES, align=True, out=out, tol=1e-3)


@pytest.mark.parametrize("release", ["38e1a33", "02c07dd"])
def test_a_study_goes_on_and_keeps_a_changed_table(release, stored, caplog):
    out = stored(f"releases/{release}/study")
    (out / "specimens.csv").write_text("mine")
    with caplog.at_level("INFO", "jaxshoot"):
        js.analyze(SHAPES, out=out)
    assert "15 of 15 matches are already" in caplog.text and "Moved the earlier" in caplog.text
    assert (out / "kept/specimens.csv").read_text() == "mine" and (out / "matches").is_dir()


def test_a_tangent_study_that_was_killed_while_it_wrote_goes_on(stored):
    out = stored("releases/02c07dd/study")
    shutil.rmtree(out / "matches")
    js.analyze(SHAPES, out=out, tangent=True)
    assert (out / "index.html").is_file()


def test_an_optimiser_that_a_release_did_not_record_is_not_taken_to_be_the_same(stored):
    out = stored("releases/02c07dd/batch")
    printed = re.sub("0x[0-9a-f]+", "", repr(optax.sgd(1e-6)))
    recorded = f'"gradient", "solver.optimizer": "{printed}"'
    (out / "run.json").write_text((out / "run.json").read_text().replace('"auto"', recorded))
    with pytest.raises(js.InputError, match=r"settings: solver\.optimizer was"):
        js.match_batch(SHAPES[0], SHAPES, align=True, out=out, solver=js.Gradient(optax.sgd(0.5)))


@pytest.mark.parametrize("name", ["releases/02c07dd/transfer", "releases/store/transfer"])
def test_python_goes_on_with_a_transfer_and_fits_nothing(name, stored, stop_computing):
    out = stored(name)
    before = tables(out)
    stop_computing()
    for _ in range(2):
        run("transfer", out)
        assert tables(out) == before


def test_an_old_transfer_keeps_what_was_corrected_and_renews_the_rest(stored, tmp_path):
    out, scans = stored("releases/02c07dd/transfer"), shutil.copytree(SCANS, tmp_path / "scans")
    js.write(out / "mirrored.csv", TEMPLATE[::12])
    js.write(scans / "wide.csv", TEMPLATE + 9)
    with pytest.warns(UserWarning, match="corrected: 'mirrored.csv'\\."):
        run("transfer", out, shapes=scans)
    assert_array_equal(js.read(out / "mirrored.csv").points[0], TEMPLATE[::12])
    assert_allclose(js.read(out / "wide.csv").points[0], TEMPLATE[::12] + 9, atol=0.02)


@pytest.mark.parametrize("before", [b'"points": [[1.', b'"relative_gap": 0.000'])
def test_an_old_record_that_its_files_do_not_bear_out_is_made_anew(before, stored, stop_computing):
    out = stored("releases/02c07dd/transfer")
    record = bytearray((path := out / ".done/wide.csv.json").read_bytes())
    record[record.index(before) + len(before)] ^= 1
    path.write_bytes(record)
    stop_computing()
    with pytest.raises(Anew):
        run("transfer", out)


OLD_ATLAS = {"shapes": js.read_each(SCANS), "template": TEMPLATE}


@pytest.mark.parametrize(
    ("kind", "name", "given"),
    [("transfer", "releases/02c07dd/transfer", {}), ("atlas", "records/atlas-1", OLD_ATLAS)],
)
def test_the_width_that_printed_as_the_default_is_computed_anew(
    kind, name, given, stored, stop_computing
):
    stop_computing()
    with pytest.raises(Anew):
        run(kind, stored(name), kernel=js.Conical(0.5), **given)


def test_an_old_atlas_gains_checksums_and_a_damaged_mean_is_not_taken(stored, stop_computing):
    out = stored("records/atlas-1")
    whole = (out / "mean.json").read_text()
    stop_computing()
    (out / "mean.json").write_text(whole.replace("[[1.4", "[[1.5"))
    with pytest.raises(Anew):
        run("atlas", out, **OLD_ATLAS)
    (out / "mean.json").write_text(whole)
    run("atlas", out, **OLD_ATLAS)
    assert all(b"checksum" in content for content in tables(out).values())
    assert tables(out).keys() == tables(RELEASES / "store/atlas").keys()


def test_an_atlas_of_the_present_format_opens(stored, stop_computing):
    stop_computing()
    assert run("atlas", stored("releases/store/atlas"), **OLD_ATLAS).points.shape == (2, 8, 2)
