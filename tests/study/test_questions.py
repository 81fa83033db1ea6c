import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import procrustes

import jaxshoot as js
from tests.in_process import rows

RNG = np.random.default_rng(0)
SIZES = RNG.uniform(1, 2, 16)
SHAPES = np.array([js.shapes.ellipse(12, 2 + size / 4, 2) * size for size in SIZES])
SHAPES += RNG.normal(0, 0.02, SHAPES.shape)
NAMES, SPECIES, SITES = [f"s{k}" for k in range(16)], list("ab" * 8), list("xxyy" * 4)


def test_a_model_takes_its_variables_from_the_table_of_groups(verb):
    js.write("shapes.tps", js.Landmarks(SHAPES, NAMES))
    lines = [*map(",".join, zip(NAMES, SPECIES, SITES, strict=True)), "id,species,site"]
    Path("table.csv").write_text("\n".join(reversed(lines)))
    command = "analyze", "shapes.tps", "--groups", "table.csv", "-o", "out", "--model"
    refused = verb(*command, "species * place")
    assert refused.exit_code == 2 and "'species', 'site'" in refused.stderr
    assert not Path("out").exists()

    result = verb(*command, "species * site", "--json")
    data = {"species": SPECIES, "site": SITES}
    expected = js.anova(js.align(js.read("shapes.tps")), "species * site", data=data)
    found = json.loads(result.stdout)
    for row, (term, own) in zip(rows("out/anova.csv"), expected.items(), strict=False):
        assert row["term"] == term
        assert_allclose([float(row["F"]), found["anova"][term]["p"]], [own.f, own.p])
    assert [row["group"] for row in rows("out/specimens.csv")][:3] == ["a:x", "b:x", "a:y"]
    assert len(rows("out/pairwise.csv")) == 1 + 1 + 6
    assert found["regressions"]["log(size)"]["r2"] > 0.5


def test_groups_alone_are_tested_after_allometry():
    study = js.analyze(SHAPES, groups=[1, 2, 3, 4] * 4)
    assert list(study.anova) == ["log(size)", "group"] and study.anova["group"].df == 3
    assert study.anova["log(size)"].p == 0.001 and study.anova["group"].p > 0.05
    centred = SHAPES - SHAPES.mean(axis=1, keepdims=True)
    assert_allclose(study.variables["size"], np.linalg.norm(centred, axis=(1, 2)))
    assert js.analyze(SHAPES).anova is None


def test_the_default_model_does_what_the_data_allow():
    study = js.analyze(js.align(SHAPES).points, groups=SPECIES)
    assert list(study.anova) == ["group"] and not study.regressions
    assert "'size' is the same for every specimen" in repr(study)
    assert list(js.analyze(SHAPES, groups=NAMES).anova) == ["log(size)"]
    with pytest.warns(UserWarning, match="was not tested"):
        study = js.analyze(js.align(SHAPES).points, groups=NAMES)
    assert study.anova is None and "was not tested" in study.notes[0]


def test_no_heading_of_a_file_is_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    labels = {code: SPECIES, "size": ["large", "small"] * 8}
    study = js.analyze(js.Landmarks(SHAPES, labels=labels), groups=code)
    assert list(study.anova) == ["log(size)", "group"] and not list(tmp_path.iterdir())


def test_subjects_are_not_taken_for_groups():
    labels = {"rat": np.arange(16) // 4, "days": [7, 14, 21, 30] * 4}
    study = js.analyze(js.Landmarks(SHAPES, labels=labels), model="rat + log(days)", within="rat")
    assert study.groups is None and list(study.regressions) == ["log(days)"]
    assert study.anova["rat"].df == 3 and "within subjects" in repr(study)
    with pytest.raises(js.InputError, match="Give one, with model"):
        js.analyze(SHAPES, data=labels, within="rat")


def quickly(shapes, **options):
    return js.analyze(shapes, metric="procrustes", **options)


def test_superimposed_shapes_get_no_allometry():
    raw = [js.shapes.ellipse(12, 1 + size**2, 2) for size in SIZES]
    # As programs that scale by least squares leave them: the smaller, the farther from the mean.
    shapes = np.array([procrustes(js.align(raw).reference, shape)[1] for shape in raw])
    study = quickly(shapes, groups=SPECIES)
    assert list(study.anova) == ["group"] and not study.regressions
    assert "Size was not tested. The shapes were superimposed" in repr(study)
    with pytest.warns(UserWarning, match="superimposed already"):
        quickly(shapes, model="log(size)")
    assert quickly(shapes, groups=SPECIES, data={"size": SIZES}).anova["log(size)"].p == 0.001


def test_a_size_in_pixels_is_remarked_on():
    with pytest.warns(UserWarning, match="may be in pixels"):
        study = quickly(np.round(100 * SHAPES), groups=SPECIES)
    assert "pixels" in study.notes[0]


def test_an_alignment_brings_its_names_labels_and_sizes():
    aligned = js.align(js.Landmarks(SHAPES, NAMES, labels={"species": SPECIES, "site": SITES}))
    assert quickly(aligned).names == tuple(NAMES)
    own, raw = quickly(aligned, groups="species"), quickly(SHAPES, groups=SPECIES)
    assert_allclose(list(own.anova.values()), list(raw.anova.values()))


def test_a_table_of_data_goes_by_the_names():
    table = {"specimen": NAMES[::-1], "age": SIZES[::-1]}
    study = quickly(js.Landmarks(SHAPES, NAMES), model="age", data=table)
    assert_allclose(study.variables["age"], SIZES)


@pytest.mark.parametrize("asked", [{"within": "rat"}, {"model": "group / rat"}])
def test_no_specimen_is_classified_by_its_own_replicate(asked):
    shapes = np.repeat(SHAPES[:8], 2, axis=0) + np.random.default_rng(1).normal(
        0, 1e-3, (16, 12, 2)
    )
    data, groups = {"rat": np.repeat(list("abcdefgh"), 2)}, list("xxyy" * 4)
    assert quickly(shapes, groups=groups).classification.accuracy == 1
    study = js.analyze(shapes, groups=groups, data=data, **asked)
    for found in (study.classification, study.procrustes_classification):
        assert (found.nearest // 2 != np.arange(16) // 2).all() and found.accuracy < 0.8
