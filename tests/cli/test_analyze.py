import json
import re
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import jaxshoot as js
from tests.in_process import rows
from tests.pairs import random_pair

RNG = np.random.default_rng(0)
SHAPES = np.array([random_pair(k % 2)[1] + RNG.normal(k, 0.02, (12, 2)) for k in range(8)])
NAMES = ["<script>alert(1)</script>", "=1+1", r"$\bad$", "標本", *"efgh"]
GROUPS = ["_<b>odd</b>", "$even^$"] * 4


def test_a_study_with_awkward_names(verb):
    js.write("shapes.csv", js.Landmarks(SHAPES, NAMES, labels={"group": GROUPS}))
    result = verb("analyze", "shapes.csv", "--json")
    figures, page = json.loads(result.stdout), Path("shapes-analysis/index.html").read_text("utf-8")
    assert result.exit_code == 0 and figures["pairs_converged"] == 28
    assert figures["accuracy"] == figures["procrustes_accuracy"] == 1
    assert "<script>alert" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 4

    specimens, aligned = rows("shapes-analysis/specimens.csv"), js.align(SHAPES).points
    assert [row["cluster"] for row in specimens] == ["1", "2"] * 4
    assert specimens[1]["specimen"] == "'=1+1"
    pca = js.pca(aligned)
    assert_allclose(js.read("shapes-analysis/mean.csv").points[0], pca.mean.shape)
    scores = [float(row["PC1"]) for row in rows("shapes-analysis/scores.csv")]
    assert_allclose(scores, pca.scores[:, 0])
    assert (
        "one of the inputs"
        in verb("analyze", "shapes-analysis/aligned.csv", "--out", "shapes-analysis").stderr
    )


def test_failures_are_named_with_what_was_done(verb):
    shapes = SHAPES.copy()
    shapes[0, :6] = shapes[1, 6:] = shapes[7] = np.nan
    js.write("shapes.npz", js.Landmarks(shapes, list("abcdefgh")))
    Path("groups.txt").write_text("x\ny\nx\ny\nx\ny\nNA\ny\n")
    result = verb("analyze", "shapes.npz", "--groups", "groups.txt", "--out", "out")
    assert result.exit_code == 1, result.output
    for text in (result.stdout, Path("out/index.html").read_text("utf-8")):
        assert "20 of 28" in text and "a to b" in text and "shortest way" in text
        assert "left out of those: h" in text and "left out of the mean" in text
    assert rows("out/scores.csv")[7]["PC1"] == rows("out/specimens.csv")[7]["cluster"] == ""


def test_coincident_landmarks_get_a_penalty_and_the_page_says_so(verb):
    shapes = SHAPES.copy()
    shapes[2, 0] = shapes[2, 1]
    np.save("shapes.npy", shapes)
    result = verb("analyze", "shapes.npy", "--chunk-size", "1")
    assert result.exit_code == 0 and "('3')" in result.stderr and "--penalty 10" in result.stderr
    assert "landmarks coincide" in Path("shapes-analysis/index.html").read_text("utf-8")
    again = verb("analyze", "shapes.npy", "--penalty", "10", "--chunk-size", "1")
    assert "56 of 56 matches are already" in again.stderr and "coincide" not in again.stderr


def test_the_procrustes_metric_and_its_options(verb):
    labels = {"species": list("aaaabbbb"), "site": list("xxyyxxyy")}
    js.write("shapes.csv", js.Landmarks(SHAPES, labels=labels))
    Path("sliders.csv").write_text("before,slide,after\n1,2,3\n2,3,4\n")
    command = ["analyze", "shapes.csv", "--metric", "procrustes", "--model", "species*site"]
    more = ["--slide", "sliders.csv", "--ss-type", "2", "--error", "species=species:site", "--json"]
    found = json.loads(verb(*command, *more).stdout)
    slid = js.align(js.slide(js.read("shapes.csv"), [[0, 1, 2, 3]]))
    error = {"species": "species:site"}
    expected = js.anova(slid, "species*site", metric="procrustes", ss_type=2, error=error)
    assert (found["metric"], found["kernel"]) == ("procrustes", None)
    assert_allclose(found["anova"]["species"]["f"], expected["species"].f)
    assert not Path("shapes-analysis/matches").exists()
    for option, cause in [
        ("--alpha=1", "takes no kernel"),
        ("--keep-size", "takes out size"),
        ("--error=species", "Write it as in"),
        ("--slide", "curves"),
    ]:
        refused = verb(*command, option)
        assert refused.exit_code == 2 and cause in refused.stderr


def test_a_study_in_which_nothing_converges_names_the_pairs(verb):
    shapes = SHAPES[:5].copy()
    shapes[3, :, 0] *= -1
    np.save("shapes.npy", shapes)
    hopeless = ("--solver", "feedback", "--h", "0.01", "--max-iterations", "77")
    result = verb("analyze", "shapes.npy", *hopeless, "--chunk-size", "1", "-o", "out")
    assert result.exit_code == 1 and "MAX_ITERATIONS: 1 to 2" in result.stderr
    assert "'4' look(s) mirrored" in result.stderr and not Path("out/mean.csv").exists()
