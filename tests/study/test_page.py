"""The page, driven in headless Chromium."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import procrustes

import jaxshoot as js
from jaxshoot.drawing import page
from jaxshoot.study import explorer
from tests.in_process import rows

RNG = np.random.default_rng(0)
NAMES = ["</script><b>", "<!--<script>", "__proto__", *(f"s{k}" for k in range(3, 16))]
SITES, AGES = ["<img src=x>", "north"] * 8, np.linspace(1, 9, 16)
SHAPES = np.array([js.shapes.ellipse(12, 2 + age / 30, 2) for age in AGES])
SHAPES += RNG.normal(0, 0.02, SHAPES.shape)
SHAPES[1::2, 0] += 0.15
SHAPES[5, 7] += 0.7
SHAPES[9, 2] = np.nan


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def study(folder):
    shapes = js.Landmarks(SHAPES, NAMES, labels={"<i>site": SITES})
    return js.analyze(shapes, model="age + group", data={"age": AGES}, out=folder, title="<u>")


@pytest.fixture
def tab(study, folder, visit):
    return visit(folder / "index.html")


def explorer_alone(study, folder):
    path = folder / "explorer.html"
    path.write_text(page.page("", [explorer.panels(), explorer.scripts(study)]), "utf-8")
    return path


def drawn(tab, selector="#landmarks .dots"):
    """The points at which a path's lines start, with y upwards."""
    starts = re.findall(r"M(\S+) ([-\d.]+)", tab.get_attribute(selector, "d"))
    return np.array(starts, float) * [1, -1]


def assert_same_shape(seen, expected):
    """But for position and scale, to the rounding of the picture."""
    seen, expected = (x - x.mean(axis=0) for x in (seen, expected[~np.isnan(expected[:, 0])]))
    assert_allclose(seen * np.linalg.norm(expected) / np.linalg.norm(seen), expected, atol=0.004)


def point_at(tab, index):
    box = tab.locator(f'.specimen[data-index="{index}"]').bounding_box()
    tab.mouse.move(*(centre := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
    return centre


def places(tab):
    moves = tab.eval_on_selector_all(
        ".specimen", "all => all.map(x => x.getAttribute('transform'))"
    )
    return np.array([re.findall(r"[-\d.]+", move)[:2] for move in moves], float)


def fills(tab):
    return tab.eval_on_selector_all(".specimen", "all => all.map(x => x.getAttribute('fill'))")


def test_pointing_names_a_specimen_and_draws_it(study, tab):
    for index in (0, 1, 2, 9):
        centre = point_at(tab, index)
        assert tab.inner_text("#caption strong") == tab.text_content("#pointer") == NAMES[index]
        assert_same_shape(drawn(tab), study.shapes.points[index])
    tab.mouse.click(*centre)
    tab.mouse.move(0, 0)
    assert tab.inner_text("#caption strong") == "s9" and len(drawn(tab, "#reference .lines")) == 12


def test_text_stays_text(tab):
    tab.fill("#find", "</SCRIPT")
    assert tab.inner_text("#caption strong") == "</script><b>"
    assert tab.locator("b, i, u, img:not([src^=data])").count() == 0
    assert tab.inner_text("#specimens td >> nth=0") == "</script><b>"
    assert tab.locator("#legend button").all_inner_texts() == ["<img src=x>", "north"]


def test_the_axes_and_the_colours_are_the_users_choice(study, tab):
    assert procrustes(places(tab), study.pca.scores[:, :2])[2] < 1e-5
    tab.select_option("#x-axis", label="age")
    tab.select_option("#y-axis", index=2)
    across, down = places(tab).T
    assert np.corrcoef(across, AGES)[0, 1] > 0.9999
    assert np.corrcoef(down, study.pca.scores[:, 2])[0, 1] < -0.9999
    assert fills(tab) == ["#0072B2", "#D55E00"] * 8
    tab.click("#legend button >> nth=1")
    assert tab.locator('.specimen[opacity="0.08"]').count() == 8
    tab.select_option("#colour", label="age")
    assert len(set(fills(tab))) == 16


def test_the_slider_moves_the_shape_and_its_grid(study, tab):
    assert_same_shape(drawn(tab), study.mean.shape)
    square = tab.get_attribute("#grid", "d")
    tab.select_option("#along", index=1)
    tab.fill("#slider", "93")
    score = float(tab.inner_text("#caption strong").removeprefix("component 2 = "))
    assert_same_shape(drawn(tab), study.pca.shape([0, score]))
    assert score > 0.1 and tab.get_attribute("#grid", "d") != square
    tab.select_option("#along", label="regression on age")
    tab.fill("#slider", "80")
    assert tab.inner_text("#caption strong") == "age = 7.4"
    assert_same_shape(drawn(tab), study.regressions["age"].at(7.4))


def test_an_outlier_is_listed_with_its_landmark(folder, tab):
    first = rows(folder / "outliers.csv")[0]
    assert (first["specimen"], first["landmark most at fault"]) == ("s5", "8")
    tab.click("#outliers button >> nth=0")
    ring = [float(tab.get_attribute("#fault", name)) for name in ("cx", "cy")]
    assert_allclose(ring, drawn(tab)[7] * [1, -1], atol=0.1)


def test_the_tests_and_figures_are_on_the_page_and_in_files(study, folder, tab):
    table = rows(folder / "anova.csv")
    assert [row["term"] for row in table] == ["age", "group", "Residuals", "Total"]
    assert float(table[0]["F"]) == study.anova[
        "age"
    ].f and f"{study.anova['age'].f:.4g}" in tab.inner_text("#anova")
    assert rows(folder / "pairwise.csv")[0]["other group"] == "north"
    for name in ("scores", "modes", "regression", "map", "dendrogram"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert ElementTree.parse(folder / f"{name}.svg").getroot().tag.endswith("svg")
    with tab.expect_download() as saved:
        tab.click("#save-scatter")
    assert len(ElementTree.parse(saved.value.path()).findall(".//*[@class='specimen']")) == 16


def test_shapes_in_3d_turn(visit, tmp_path):
    shapes = RNG.normal(size=(5, 3)) * [3, 2, 1] + RNG.normal(0, 0.05, (3, 5, 3))
    study = js.analyze(shapes, lines=[(0, 1), (1, 4)], steps=4)
    tab = visit(explorer_alone(study, tmp_path))
    top, box = drawn(tab), tab.locator("#shape").bounding_box()
    tab.click("#views button >> nth=1")
    solid = np.column_stack([top, drawn(tab)[:, 1]])
    solid -= solid.mean(axis=0)
    fitted = js.align(solid, study.mean.shape).points  # which allows no mirror image
    assert_allclose(fitted, study.mean.shape, atol=0.01)

    tab.click("#views button >> nth=0")
    tab.mouse.move(box["x"] + 200, box["y"] + 200)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 260, box["y"] + 200, steps=3)
    tab.mouse.up()
    tab.mouse.move(box["x"] + 300, box["y"] + 300)
    turned = solid @ [[np.cos(0.5), 0], [0, 1], [np.sin(0.5), 0]]
    assert_allclose(drawn(tab) - drawn(tab).mean(axis=0), turned, atol=0.3)
    assert len(drawn(tab, "#landmarks .lines")) == 2


def test_2000_specimens_in_40_groups(study, visit, tmp_path):
    copies = np.arange(2000) % 16
    scores = study.pca.scores[copies] + RNG.normal(0, 0.05, (2000, 1)) * RNG.normal(size=(2000, 15))
    mean = replace(study.mean, matches=study.mean.matches[copies])
    large = replace(
        study,
        shapes=js.Landmarks(study.shapes.points[copies], [f"n{k}" for k in range(2000)]),
        groups=[f"group {k % 40}" for k in range(2000)],
        pca=replace(study.pca, mean=mean, scores=scores),
        clusters=js.Clustering(study.clusters.labels[copies], study.clusters.linkage),
        embedding=scores[:, :2],
        regressions={},
        variables={},
    )
    tab = visit(explorer_alone(large, tmp_path))
    looks = "all => all.map(x => x.getAttribute('fill') + x.getAttribute('d'))"
    assert len(set(tab.eval_on_selector_all("#legend path", looks))) == 40
    tab.click("#legend button >> nth=39")
    point_at(tab, 1999)
    assert tab.inner_text("#caption strong") == "n1999" and len(places(tab)) == 2000
    assert "group: group 39" in tab.inner_text("#caption")
