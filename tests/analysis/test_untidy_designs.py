"""Tables and shapes as they come, from which a false conclusion could be drawn in silence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxshoot as js

QUICK = {"metric": "procrustes", "permutations": 199}
SPECIES, POPULATION = np.repeat(["A", "B"], 24), np.repeat(np.arange(1, 9), 6)
NAMED = {"species": SPECIES, "population": [f"p{k}" for k in POPULATION]}


def nested(effect=0):
    rng = np.random.default_rng(0)
    shapes = js.shapes.heart(8) + rng.normal(0, 0.3, (8, 8, 2))[POPULATION - 1]
    shapes[SPECIES == "B", 2] += effect
    return shapes + rng.normal(0, 0.2, shapes.shape)


def with_names(names):
    return js.align(js.Landmarks(nested(), [str(name) for name in names]))


def test_populations_that_are_numbered_are_still_populations():
    shapes, numbered = js.align(nested()), NAMED | {"population": POPULATION}
    expected = js.anova(shapes, "species / population", data=NAMED, **QUICK)["species"]
    with pytest.warns(UserWarning, match="taken to name groups within 'species'"):
        found = js.anova(shapes, "species / population", data=numbered, **QUICK)["species"]
    assert_allclose(tuple(found), tuple(expected))


@pytest.mark.parametrize(
    ("model", "numbers"),
    [("species + population", POPULATION), ("species / population", POPULATION % 4)],
)
def test_numbers_that_may_be_either_get_a_warning(model, numbers):
    with pytest.warns(UserWarning, match=r"taken as a covariate.*C\(population\)"):
        js.anova(js.align(nested()), model, data=NAMED | {"population": numbers}, **QUICK)


def test_a_column_of_subjects_is_not_taken_for_the_specimens_names():
    data = {"individual": POPULATION, "half": ["a", "b"] * 24}
    named, unnamed = (
        js.anova(shapes, "half", data=data, within="individual", **QUICK)["half"]
        for shapes in (with_names(range(1, 49)), js.align(nested()))
    )
    assert_allclose(tuple(named), tuple(unnamed))


def test_catalogue_numbers_name_the_specimens_under_any_heading():
    shapes, order = with_names(range(1001, 1049)), np.random.default_rng(0).permutation(48)
    shuffled, plain = (
        js.anova(shapes, "species", data=data, **QUICK)["species"]
        for data in ({"catalog": 1001 + order, "species": SPECIES[order]}, {"species": SPECIES})
    )
    assert_allclose(tuple(shuffled), tuple(plain))


def test_groups_are_recognised_across_their_nested_groups():
    options = {"model": "species + population", "data": NAMED, "metric": "procrustes"}
    assert js.analyze(nested(effect=5), **options).classification.accuracy == 1
    assert js.analyze(nested(), groups=NAMED["population"], **options).classification is None


def test_sliding_neither_loses_the_sizes_nor_makes_any_up():
    rng, along = np.random.default_rng(0), np.linspace(0, 1, 15)
    places = (along ** rng.uniform(0.9, 1.1) for _ in range(30))
    arcs = [rng.uniform(1, 3) * np.c_[u, rng.normal(0.3, 0.02) * np.sin(np.pi * u)] for u in places]
    aligned, curves = js.align(arcs), [range(15)]
    assert_allclose(js.slide(aligned, curves).points, js.slide(arcs, curves).points, atol=1e-8)
    with pytest.warns(UserWarning, match="superimposed already"):
        js.anova(js.align(js.slide(aligned.points, curves)), "log(size)", **QUICK)
