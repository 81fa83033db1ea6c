"""`transfer`, `atlas` and the verbs."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.registration import atlases, shape_files, transferring
from jaxshoot.registration.scans import FOUND
from jaxshoot.registration.templates import as_templates
from jaxshoot.registration.tidying import as_shape
from tests.in_process import rows
from tests.registration.examples import gap, leaf, pebble

MARKS = leaf(6)
TRANSFER = ("transfer", "template.csv", "marks.csv", "scans", "--outline", "--out", "out")
WIDTHS = (0.8, 0.85, 1.15, 1.2)


@pytest.fixture
def scans(verb):
    js.write("template.csv", leaf())
    js.write("marks.csv", MARKS, landmark_names=list("abcdef"))
    Path("scans").mkdir()
    js.write("scans/=one.csv", 2 * leaf(70) + 1)
    js.write("scans/two.csv", -leaf(90))
    Path("scans/broken.csv").write_text("x,y\n")


def refuse(*_):
    raise AssertionError("It was done already.")


def test_a_bad_file_harms_no_other(verb, scans):
    result = verb(*TRANSFER, "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["failed"] == ["broken.csv"]
    table = rows("out/gaps.csv")
    assert [(row["file"], row["check"]) for row in table] == [
        ("'=one.csv", "no"),
        ("broken.csv", "failed"),
        ("two.csv", "no"),
    ]
    with pytest.warns(UserWarning, match=r"skipped 'check.html.*'gaps.csv"):
        found = js.read("out")
    assert found.landmark_names == tuple("abcdef")
    np.testing.assert_allclose(found.points, [2 * MARKS + 1, -MARKS], atol=0.03)


def test_a_run_goes_on_and_keeps_corrections(verb, scans, monkeypatch):
    verb(*TRANSFER)
    before = {path: path.read_bytes() for path in Path("out").glob("*.csv")}
    Path("out/.done/two.csv.json").write_text('{"content": ')
    Path("out/gaps.csv").unlink()
    Path("out/=one.csv").unlink()
    verb(*TRANSFER)
    assert before == {path: path.read_bytes() for path in Path("out").glob("*.csv")}

    js.write("out/two.csv", MARKS)
    js.write("scans/=one.csv", leaf(70) + 9)
    js.write("scans/broken.csv", leaf(50))
    assert verb(*TRANSFER).exit_code == 0
    np.testing.assert_array_equal(js.read("out/two.csv").points[0], MARKS)
    np.testing.assert_allclose(js.read("out/=one.csv").points[0], MARKS + 9, atol=0.03)
    monkeypatch.setattr(transferring, "between", refuse)
    assert verb(*TRANSFER).exit_code == 0
    assert "other options" in verb(*TRANSFER, "--reflect").stderr


def test_nothing_of_the_users_is_overwritten(verb, scans):
    assert "would be overwritten" in verb(*TRANSFER[:-1], "scans").stderr
    js.write("marks.csv", MARKS * 3)
    assert "not on the template" in verb(*TRANSFER).stderr
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("mesh", "marks", "sign"), [("LPS", "RAS", -1), (None, "RAS", -1), (None, None, 1)]
)
def test_landmarks_are_put_in_the_space_of_the_template(mesh, marks, sign):
    plain = pebble()
    template = js.Landmarks(plain.points + 5, faces=plain.faces, space=mesh)
    given = js.Landmarks(template.points[0, ::300] * [sign, sign, 1], space=marks)
    found = as_templates(template, given, False, True, FOUND)[0].marks
    assert found.space == "LPS"
    np.testing.assert_array_equal(found.points[0], template.points[0, ::300])


def test_only_the_meshes_of_a_folder_are_taken_and_their_names_kept_apart(tmp_path):
    for name in ("a.ply", "a.stl", "b.PLY", "b.csv"):
        (tmp_path / name).write_text("1")
    with pytest.warns(UserWarning, match="skipped 'b.csv'"):
        paths = shape_files.files_of(tmp_path, as_shape("It", pebble(), False, True))
    assert shape_files.output_names(paths, []) == ["a.ply", "a.stl", "b"]


def test_register_and_warp(verb, scans):
    done = verb("register", "template.csv", "scans/two.csv", "--outline", "-o", "r.npz", "--json")
    assert json.loads(done.stdout)["relative_gap"] < 0.002
    assert verb("warp", "r.npz", "marks.csv", "--out", "moved.csv").exit_code == 0
    np.testing.assert_array_equal(js.read("moved.csv").points[0], js.load("r.npz").warp(MARKS))
    np.testing.assert_allclose(js.read("moved.csv").points[0], -MARKS, atol=0.02)


def test_the_template_of_an_atlas_is_the_mean(tmp_path, monkeypatch):
    shapes = [leaf(60) * [0.8, 1], leaf(95, start=2) * [1.2, 1]]
    options = {"outline": True, "align": False, "out": tmp_path}
    found = js.atlas(shapes, **options)
    assert (
        gap(found.mean_shape.points[0], leaf(3000)) < 0.015 < gap(leaf(512) * [0.8, 1], leaf(3000))
    )
    np.testing.assert_allclose(found.points[0] / [0.8, 1], found.points[1] / [1.2, 1], atol=0.15)
    monkeypatch.setattr(atlases, "between", refuse)
    np.testing.assert_array_equal(js.atlas(shapes, **options).points, found.points)


def test_outlines_go_to_a_study(verb):
    turns = ([[np.cos(k), np.sin(k)], [-np.sin(k), np.cos(k)]] for k in range(4))
    shapes = [leaf(50 + k) * [WIDTHS[k], 1] @ turn for k, turn in enumerate(turns)]
    Path("leaves.txt").write_text("\n\n".join("\n".join(f"{x} {y}" for x, y in s) for s in shapes))
    Path("groups.txt").write_text("narrow\nnarrow\nwide\nwide\n")
    assert "--outline" in verb("analyze", "leaves.txt").stderr
    with pytest.raises(js.InputError, match="outline=True"):
        js.analyze(shapes)
    done = verb(
        "analyze", "leaves.txt", "--outline", "--tangent", "--groups", "groups.txt", "--json"
    )
    found = json.loads(done.stdout)
    assert (found["accuracy"], found["tangent"]) == (1, True)
    assert Path("leaves-analysis/index.html").is_file()

    tangent = np.loadtxt("leaves-analysis/distances.csv", delimiter=",", skiprows=1)[:, 1:]
    aligned = js.read("leaves-analysis/aligned.csv").points
    kernel = js.Conical(found["kernel"]["alpha"])
    np.testing.assert_allclose(tangent, js.distance_matrix(aligned, kernel=kernel), rtol=0.05)


def test_an_atlas_leaves_out_the_landmark_files_beside_its_meshes(tmp_path):
    corners, faces = np.eye(4, 3), np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
    for name in ("a.ply", "b.ply", "a.csv", "b.mrk.json", "cloud.csv"):
        js.write(tmp_path / name, js.Landmarks(corners, faces=faces if "ply" in name else None))
    with pytest.warns(UserWarning, match=r"Left out 'a\.csv', 'b\.mrk\.json'"):
        kept = atlases.specimens(js.read_each(tmp_path))
    assert [file.names[0] for file in kept] == ["a.ply", "b.ply", "cloud.csv"]
