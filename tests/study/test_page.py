"""The page, driven in headless Chromium."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull, procrustes

import jaxshoot as js
from jaxshoot.drawing import page
from jaxshoot.study import explorer
from tests.in_process import rows

RNG = np.random.default_rng(0)
NAMES = ["</script><b>", "<!--<script>", "__proto__", *(f"s{k}" for k in range(3, 16))]
SITES, AGES = ["<img src=x>", "north"] * 8, np.linspace(1, 9, 16)
SHAPES = np.array([js.shapes.ellipse(12, 2.3 + age / 30, 2, angle=0.6) for age in AGES])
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


def vertices(path):
    """All the points of a path's data, with y upwards."""
    return np.array(re.findall(r"[ML](\S+) ([-\d.]+)", path), float) * [1, -1]


def paths(tab, selector):
    return map(
        vertices, tab.eval_on_selector_all(selector, "all => all.map(x => x.getAttribute('d'))")
    )


def drawn(tab, selector="#landmarks .dots"):
    """The points at which a path's lines start, with y upwards."""
    starts = re.findall(r"M(\S+) ([-\d.]+)", tab.get_attribute(selector, "d"))
    return np.array(starts, float) * [1, -1]


def assert_same_shape(seen, expected):
    """But for position, turn and scale, to the rounding of the picture."""
    expected = expected[~np.isnan(expected[:, 0])]
    assert_allclose(js.align(seen, expected).points, expected, atol=0.004)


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
    tab.select_option("#along", index=0)
    assert_same_shape(drawn(tab), study.mean.shape)
    spreads = np.cov(drawn(tab).T)  # so it lies along its long axis
    assert spreads[0, 0] > spreads[1, 1] > 1000 * abs(spreads[0, 1])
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


def test_the_switch_changes_the_plot_the_shapes_and_the_tests(study, folder, tab):
    other, whole = study.procrustes, np.arange(16) != 9
    assert tab.is_visible("#anova") and not tab.is_visible("#procrustes-anova")
    tab.select_option("#along", index=1)
    tab.check("#metrics [value=procrustes]")
    assert tab.is_visible("#procrustes-anova") and not tab.is_visible("#anova")
    assert f"{other.anova['age'].f:.4g}" in tab.inner_text("#procrustes-anova")
    assert float(rows(folder / "procrustes-anova.csv")[0]["Z"]) == other.anova["age"].z
    assert "since they lack landmarks: 's9'" in tab.inner_text("body")
    assert procrustes(places(tab), other.pca.scores[whole, :2])[2] < 1e-5
    tab.fill("#slider", "90")
    score = float(tab.inner_text("#caption strong").removeprefix("component 2 = "))
    assert_same_shape(drawn(tab), other.pca.shape([0, score]))
    tab.select_option("#along", label="regression on age")
    tab.fill("#slider", "80")
    assert_same_shape(drawn(tab), other.regressions["age"].at(7.4))
    tab.click("#procrustes-outliers button >> nth=0")
    assert "landmark 8" in tab.inner_text("#caption")
    tab.check("#metrics [value=geodesic]")
    assert len(places(tab)) == 16 and "lack landmarks" not in tab.inner_text("body")


def test_the_page_opens_on_one_groups_mean_against_anothers(study, tab):
    means = [np.nanmean(study.shapes.points[k::2], axis=0) for k in (0, 1)]
    assert tab.inner_text("#caption strong").startswith("<img src=x> (8) against north (8)")
    assert_same_shape(np.vstack([drawn(tab), drawn(tab, "#reference .dots")]), np.vstack(means))
    tab.select_option("#group", label="north")
    tab.select_option("#other-group", index=0)
    tab.fill("#slider", "0")
    square, first = *paths(tab, "#grid"), drawn(tab)
    tab.fill("#slider", "75")
    assert tab.inner_text("#caption strong").endswith("× 3")
    assert_same_shape(drawn(tab), means[0] + 3 * (means[1] - means[0]))
    assert_allclose(*paths(tab, "#grid"), RBFInterpolator(first, drawn(tab))(square), atol=0.6)


def test_each_group_has_a_hull_or_a_regression_line(tab):
    for k, hull in enumerate(paths(tab, ".hull")):
        own = places(tab)[k::2] * [1, -1]
        assert {*map(tuple, hull)} == {*map(tuple, own[ConvexHull(own).vertices])}
    assert k == 1
    tab.click("#legend button >> nth=1")
    assert tab.locator(".hull").count() == 1
    tab.click("#legend button >> nth=1")
    tab.uncheck("#show-hulls")
    assert not tab.locator(".hull").count()
    tab.select_option("#along", label="regression on age")
    assert "regression score on age" in tab.text_content("#scatter")
    for k, line in enumerate(paths(tab, ".trend")):
        x, y = places(tab)[k::2].T
        assert_allclose(-line[:, 1], np.polyval(np.polyfit(x, y, 1), [x.min(), x.max()]), atol=0.2)
    assert k == 1
    tab.uncheck("#show-trends")
    assert not tab.locator(".trend").count()


def test_a_covariate_has_one_p(study, tab):
    summary = tab.inner_text("tr:has(td:text-is('Regression')) >> nth=0")
    assert "the table has its test" in summary and " p " not in summary
    figure = js.plot.regression(study, figure=Figure())
    assert "p =" not in figure.axes[0].get_title()
    assert [line.get_linestyle() for line in figure.axes[0].lines].count("-") == 2
    alone = replace(study, anova=None)
    assert f", p {study.regressions['age'].p:.3g}" in repr(alone)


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
        procrustes=None,
    )
    tab = visit(explorer_alone(large, tmp_path))
    looks = "all => all.map(x => x.getAttribute('fill') + x.getAttribute('d'))"
    assert len(set(tab.eval_on_selector_all("#legend path", looks))) == 40
    tab.click("#legend button >> nth=39")
    point_at(tab, 1999)
    assert tab.inner_text("#caption strong") == "n1999" and len(places(tab)) == 2000
    assert "group: group 39" in tab.inner_text("#caption")
