"""Several templates, landmarks off the shape, and the page of a transfer."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from jaxshoot.registration import transfer_page, transferring, views, voting
from jaxshoot.registration.records import Record
from jaxshoot.registration.scans import FOUND
from jaxshoot.registration.templates import as_templates
from tests.in_process import rows
from tests.registration.examples import leaf, leaf_at, pebble
from tests.registration.test_scans import mask

PLACES = np.arange(6.0)
EYE = [[0.2, 0.1]]
MARKS = np.r_[leaf_at(PLACES), EYE]


def templates(shapes, marks, outline=True):
    return as_templates(shapes, marks, outline, True, FOUND)


def test_a_wrong_template_is_outvoted_and_a_disputed_landmark_is_named(verb, monkeypatch):
    slips = np.array([[0, 0, 0.25, 0, 0, 0], [0] * 6, [0, 0, -0.25, 0, 0, 0], [2] * 6])
    for k, slip in enumerate(slips):
        js.write(f"t{k}.csv", (k + 1) * leaf())
        js.write(f"m{k}.csv", (k + 1) * np.r_[leaf_at(PLACES + slip), EYE])
    Path("shapes").mkdir()
    js.write("shapes/<i>.csv", 2 * leaf(90) + 5)
    further = [word for k in "123" for word in ("--template", f"t{k}.csv", f"m{k}.csv")]
    command = ("transfer", "t0.csv", "m0.csv", "shapes", *further, "--outline", "-o", "out")
    result = verb(*command, "--json")
    assert "'t3' was outvoted on 1 of 1" in result.stderr
    with pytest.warns(UserWarning, match="skipped"):
        assert_allclose(js.read("out").points[0], 2 * MARKS + 5, atol=0.1)

    estimates = leaf_at(2 + slips[:3, 2])
    expected = 2 * np.sqrt(((estimates - np.median(estimates, axis=0)) ** 2).sum(axis=1).mean())
    table = rows("out/spread.csv")
    assert [row["landmark"] for row in table if row["check"] == "yes"] == ["3"]
    assert float(table[2]["spread"]) == pytest.approx(expected, rel=0.02)
    assert json.loads(result.stdout)["spread"][0][2] == float(table[2]["spread / radius"])
    assert [(row["check"], row["templates"]) for row in rows("out/gaps.csv")] == [("yes", "3")]
    page = Path("out/check.html").read_text()
    assert "&lt;i&gt;.csv" in page and "<i>" not in page and "http" not in page
    assert page.count('class="mark doubtful"') == 1

    monkeypatch.delattr(transferring, "between")
    js.write("out/<i>.csv", MARKS)
    assert verb(*command).exit_code == 0
    assert_array_equal(js.read("out/<i>.csv").points[0], MARKS)
    assert "your corrected landmarks" in Path("out/check.html").read_text()
    assert "another template" in verb(*command[:-6], *command[-3:]).stderr


def test_those_that_failed_or_lack_a_landmark_do_not_vote():
    def record(shift, converged=True):
        return Record((MARKS + shift).tolist(), 0.0, 0.0, 0.0, converged, [])

    lacking = np.where(np.arange(7)[:, None] == 0, np.nan, 0.02)
    target = templates(leaf(), MARKS)[0].shape
    fits = [None, record(0), record(lacking), record(5, converged=False)]
    vote = voting.vote(fits, target, np.zeros(7, bool))
    assert vote.voters == [1, 2] and vote.record.doubts == ["Only 2 of the 4 templates fitted it."]
    assert_allclose(vote.record.points, MARKS + np.nan_to_num(lacking / 2))
    assert_allclose(vote.spread * vote.radius, [np.nan] + [0.01 * 2**0.5] * 6)


def test_templates_are_put_in_one_space_and_one_order():
    shapes = js.Landmarks(leaf() + 3, space="LPS"), js.Landmarks(-leaf() - 3, space="RAS")
    names = list("abcdefg")
    marks = [
        js.Landmarks(MARKS + 3, None, names),
        js.Landmarks(-MARKS[::-1] - 3, None, names[::-1]),
    ]
    with pytest.warns(UserWarning, match="paired by name"):
        first, second = templates(shapes, marks)
    assert_allclose(second.points, first.points)
    assert_allclose(second.shape.vertices, first.shape.vertices)
    assert len(templates(leaf().tolist(), MARKS.tolist())) == 1
    assert len(templates([leaf(), leaf(50)], np.array([MARKS, MARKS]))) == 2


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (MARKS, "2 template.* and 1 set"),
        ([MARKS, MARKS[1:]], "'2' has 6 landmarks"),
        ([MARKS, MARKS + 9], "not on the template '2'"),
        ([MARKS, MARKS / 25.4], "not on the template '2'"),
    ],
)
def test_templates_that_do_not_agree_are_refused(marks, message):
    with pytest.raises(js.InputError, match=message):
        templates([leaf(), leaf()], marks)


def test_masks_get_landmarks_that_all_lie_inside(verb):
    Path("masks").mkdir()
    js.write_image("template.nrrd", mask(leaf(), space="LPS"))
    js.write_image("masks/a.nii.gz", mask(2 * leaf() + 5, 0.05, "LPS"))
    js.write_image("masks/empty.png", np.zeros((9, 9), np.uint8))
    js.write("masks/a.csv", MARKS)
    js.write("marks.csv", MARKS / 2)
    result = verb("transfer", "template.nrrd", "marks.csv", "masks", "-o", "out")
    assert "lie inside it" in result.stderr and "skipped 'a.csv'" in result.stderr
    assert "FAILED empty.png" in result.stdout and "The image is empty" in result.stdout
    assert_allclose(js.read("out/a.csv").points[0], MARKS + 5, atol=0.05)
    assert re.findall("<h3>(.*?)<", Path("out/check.html").read_text())[1:] == [
        "empty.png",
        "a.nii.gz",
    ]


def test_a_turned_surface_is_drawn_as_its_template_and_200_make_a_small_page():
    mesh = pebble()
    marks, turn = mesh.points[0, ::30], np.eye(3)[[1, 2, 0]]
    (template,) = templates(mesh, marks, outline=False)
    turned = template.shape.with_vertices(4 * template.shape.vertices @ turn + 9)
    own = views.views_of(template.shape, marks, template)
    other = views.views_of(turned, 4 * marks @ turn + 9, template)
    assert_allclose([view.places for view in other], [view.places for view in own], atol=1)
    assert not (own[0].is_hidden & own[1].is_hidden).any() and own[0].is_hidden.mean() > 0.2
    card = transfer_page.Card("one", "", (), 0, other, np.zeros(len(marks), bool))
    assert len(transfer_page.html([card] * 200, [template])) < 10e6
