"""Nested designs, type 2, Z and pairs: against geomorph's figures, and a plain refitting."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxshoot as js
from jaxshoot.analysis.anova import tested as table_of
from jaxshoot.analysis.design import as_design
from jaxshoot.analysis.effect_size import z_score
from jaxshoot.analysis.permutation import as_shuffling

RNG = np.random.default_rng(0)
BASE = np.asarray(js.shapes.ellipse(12, 2, 1))
# Unbalanced, with no specimen in a2:b1. A pond has one level of a, and a number of its own in it.
PONDS = np.repeat(np.arange(12), [3, 5, 4, 6, 3, 4, 7, 3, 5, 4, 3, 6])
A, X = PONDS // 4, RNG.normal(size=53) + PONDS / 4
B, C = np.where(A == 2, 0, RNG.integers(2, size=53)), RNG.integers(2, size=53)
CODES = {"a": A, "b": B, "c": C, "pond": PONDS, "number": PONDS % 4}
DATA = {name: [f"{name}{k:02}" for k in codes] for name, codes in CODES.items()}
DATA |= {"x": X, "depth": RNG.normal(size=12)[PONDS]}
PUSH = RNG.normal(0, 0.005, (3, 12, 2))
SHAPES = js.align(BASE + RNG.normal(0, 0.02, (53, 12, 2)) + np.tensordot(np.c_[A, X, C], PUSH, 1))
Y = js.pca(SHAPES, metric="procrustes").scores
ORDERS = np.argsort(as_shuffling(99, 0).draws(53), axis=1)

pytestmark = pytest.mark.filterwarnings("ignore:The combination.* are empty")


def procrustes(formula, shapes=SHAPES, data=DATA, **options):
    return js.anova(shapes, formula, data=data, metric="procrustes", **options)


def columns(terms, x=X):
    found = [np.ones((53, 1))]
    for term in terms:
        product = np.ones((53, 1))
        for part in term.split(":"):
            own = np.eye(12)[CODES[part]] if part in CODES else x[:, None]
            product = np.einsum("si,sj->sij", product, own).reshape(53, -1)
        found.append(product)
    return np.hstack(found)


def hat(terms):
    return columns(terms) @ np.linalg.pinv(columns(terms), rtol=1e-10)


def permuted(null):
    return hat(null) @ Y + (Y - hat(null) @ Y)[ORDERS]


def mean_squares(projection, responses):
    return np.sum((projection @ responses) ** 2, axis=(-2, -1)) / np.trace(projection)


@pytest.mark.parametrize("ss_type", [1, 2])
@pytest.mark.parametrize("formula", ["a * b", "x + a * c", "x * a + b", "a * c * x", "x + x:a"])
def test_the_table_is_that_of_refitting_each_permutation(formula, ss_type):
    result = procrustes(formula, ss_type=ss_type, permutations=99)
    terms = list(result)
    for index, term in enumerate(terms):
        apart = [other for other in terms if not {*term.split(":")} <= {*other.split(":")}]
        null = terms[:index] if ss_type == 1 else apart
        own, ys = hat([*null, term]) - hat(null), permuted(null)
        fs = mean_squares(own, ys) / mean_squares(np.eye(53) - hat(terms), ys)
        normal = stats.boxcox(fs, stats.boxcox(fs[1:])[1])
        expected = np.trace(own), mean_squares(own, Y), fs[0], np.mean(fs >= fs[0])
        row = result[term]
        assert_allclose([row.df, row.ms, row.f, row.p], expected)
        assert_allclose(row.z, stats.zscore(normal)[0], atol=1e-3)


def test_a_crossed_error_divides_in_the_data_and_in_each_permutation():
    result = procrustes("a * c", error={"a": "c : a"}, permutations=99)
    fs = mean_squares(hat(["a"]) - hat([]), permuted([]))
    fs /= mean_squares(hat(["a:c"]) - hat(["a", "c"]), permuted(["a", "c"]))
    assert_allclose([result["a"].f, result["a"].p], [fs[0], np.mean(fs >= fs[0])])
    assert result["c"] == procrustes("a * c", permutations=99)["c"]


@pytest.mark.parametrize(
    ("formula", "term", "null"),
    [
        ("x + a", "a", ["x"]),
        ("a + x + c", "a", ["x", "c"]),
        ("x * a", "a", ["x"]),
        ("x + a * b", "a:b", ["x"]),
    ],
)
def test_pairs_are_of_the_whole_models_means_at_the_average_covariate(formula, term, null):
    result = procrustes(formula, permutations=99)
    groups = np.array([":".join(row) for row in zip(*map(DATA.get, term.split(":")), strict=True)])
    slopes = np.linalg.pinv(columns(result), rtol=1e-10) @ permuted(null)
    fitted, pairs = columns(result, np.full(53, X.mean())) @ slopes, result.pairwise(term)
    assert list(pairs) == list(combinations(np.unique(groups), 2))
    for (one, other), found in pairs.items():
        gaps = fitted[:, groups == one].mean(axis=1) - fitted[:, groups == other].mean(axis=1)
        distances = np.linalg.norm(gaps, axis=1)
        assert_allclose(found[:2], [distances[0], np.mean(distances >= distances[0])])


def test_groups_of_three_can_differ_and_a_group_with_no_slope_cannot():
    groups = np.arange(15) // 3
    shapes = js.align(SHAPES.points[:15] + np.multiply.outer(groups == 0, 50 * PUSH[0]))
    data = {"g": groups.astype(str).astype(object) + "g", "x": X[:15]}
    pairs = procrustes("g", shapes, data).pairwise("g")
    assert pairs["0g", "1g"].p < 0.01 and pairs["1g", "2g"].p > 0.05
    data["g"][0] = "alone"
    pairs = procrustes("x * g", shapes, data).pairwise("g")
    assert np.isnan(pairs["1g", "alone"]).all() and np.isfinite(pairs["1g", "2g"]).all()


@pytest.mark.parametrize("ss_type", [1, 2])
@pytest.mark.parametrize(
    ("formula", "errors"),
    [
        ("a / number", {"a": "a:number"}),
        ("x + a / pond + c", {"a": "a:pond"}),
        ("a + pond", {"a": "pond"}),
        ("depth + pond", {"depth": "pond"}),
        ("a / number / c", {"a": "a:number", "a:number": "a:number:c"}),
        ("a * c + a:c:number", dict.fromkeys(["a", "c", "a:c"], "a:c:number")),
        ("a / x", {}),
        ("a * number", {}),
    ],
)
def test_a_term_is_tested_against_the_factor_nested_in_it(formula, errors, ss_type):
    result = procrustes(formula, ss_type=ss_type, permutations=19)
    for term, row in result.items():
        below = result[errors[term]] if term in errors else result.residuals
        assert_allclose(row.f, row.ms / below.ms)
        assert (f"{term!r} is tested against {errors.get(term)!r}" in repr(result)) == (
            term in errors
        )
    assert ("tested against" in repr(result).splitlines()[0]) == bool(errors)


def test_however_nesting_is_written_the_test_is_one_and_error_overrides_it():
    row = procrustes("a / number")["a"]
    assert_allclose(procrustes("a + pond", ss_type=2)["a"], row)
    assert procrustes("a / number", error={"a": "a:number"})["a"] == row
    plain = procrustes("a / number", error={"a": "Residuals"})
    assert_allclose(plain["a"].f, row.ms / plain.residuals.ms)
    with pytest.warns(UserWarning, match="'a:number' is nested in it too"):
        procrustes("a + a:c + a:number")


def nested(seed, counts, sizes, effect=0):
    """Populations differ along two directions, and species by `effect`."""
    rng, species = np.random.default_rng(seed), np.repeat(range(len(counts)), counts)
    ponds = np.repeat(range(len(species)), rng.choice(sizes, len(species)))
    y = rng.normal(size=(len(ponds), 6)) + effect * np.eye(6)[-1 - species[ponds]]
    y[:, :2] += rng.normal(size=(len(species), 2))[ponds]
    data = {"species": np.array(list("pqr"))[species[ponds]], "pond": [f"n{k}" for k in ponds]}
    design = as_design("species / pond", data, data["pond"])
    return table_of("", design, y, "procrustes", as_shuffling(99, seed), [])


@pytest.mark.parametrize(("counts", "sizes"), [((3, 3), [4]), ((3, 4, 5), [2, 3, 10])])
def test_with_no_effect_of_species_none_is_found(counts, sizes):
    ps = np.array([nested(seed, counts, sizes)["species"].p for seed in range(1000)])
    assert 0.025 <= np.mean(ps <= 0.05) <= 0.065
    assert (
        np.mean([nested(seed, counts, sizes, 3)["species"].p <= 0.05 for seed in range(20)]) > 0.7
    )


def test_nor_between_a_pair_of_them():
    def share(effect, sets):
        tables = (nested(seed, (4, 4, 4), [3, 8], effect) for seed in range(sets))
        return np.mean([table.pairwise("species")["p", "q"].p <= 0.05 for table in tables])

    assert share(0, 200) < 0.08 and share(3, 10) > 0.7


def test_pairs_of_repeated_measures_keep_subjects_whole():
    subject, visit = np.arange(48) // 4, np.arange(48) % 4
    own = np.random.default_rng(1).normal(0, 0.1, (12, 12, 2))
    noise = np.random.default_rng(2).normal(0, 0.005, (48, 12, 2))
    shapes = js.align(BASE + own[subject] + noise + np.multiply.outer(visit, 3 * PUSH[0]))
    data = {"subject": subject, "visit": visit, "diet": np.where(subject < 6, "fat", "lean")}
    free, held = (procrustes("diet * C(visit)", shapes, data, within=w) for w in (None, "subject"))
    assert free.pairwise("diet")["fat", "lean"].p < 0.05 < held.pairwise("diet")["fat", "lean"].p
    assert held.pairwise("C(visit)")["0", "3"].p < 0.05 < free.pairwise("C(visit)")["0", "3"].p
    cells = held.pairwise("diet:C(visit)")
    assert cells["fat:0", "fat:3"].p < 0.05 < cells["fat:0", "lean:0"].p


def test_a_row_still_unpacks_into_six():
    row = procrustes("a")["a"]
    _, _, _, _, f, p = row
    assert (f, p, row._asdict()["z"]) == (row.f, row.p, row.z) and "z=" in repr(row)
    untested = procrustes("a / pond", permutations=0)
    assert np.isnan([[row.p, row.z] for row in untested.values()]).all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("a", {"ss_type": 3}, "ss_type must be"),
        ("a", {"error": "b"}, "error must map"),
        ("a + c", {"error": {"a": "a:c"}}, "no term 'a:c'. The terms are 'a', 'c'"),
        ("a + c", {"error": {"a": "a"}}, "its own error"),
        ("x + poly(x, 2)", {"ss_type": 2}, "no sum of squares of type 2"),
    ],
)
def test_options_that_cannot_be_used(formula, options, message):
    with pytest.raises(js.InputError, match=message):
        procrustes(formula, **options)


def test_the_tails_agree_with_geomorph(public_data):
    tails, close = js.align(js.read(public_data / "geomorph/tails.csv")), {"rtol": 5e-5}
    shares = js.pca(tails, 3, metric="procrustes").explained_variance_ratio
    assert_allclose(shares, [0.395677, 0.161957, 0.129872], **close)
    for ss_type, sums, fs in [
        (1, [0.032939, 0.147512, 0.032027, 0.101828], [6.43909, 5.76727, 2.08693, 1.32706]),
        (2, [0.021026, 0.144484, 0.032027, 0.101828], [4.11018, 5.64892, 2.08693, 1.32706]),
    ]:
        result = procrustes("log(size) + a * b", tails, None, ss_type=ss_type)
        assert_allclose([(row.ss, row.f) for row in result.values()], np.c_[sums, fs], **close)
    mixed = procrustes("log(size) + a * b", tails, None, error={"a": "a:b"})
    assert_allclose(mixed["a"].f, 4.34590, **close)
    permuted_fs = pd.read_csv(public_data / "geomorph/tails-permuted-F.csv")["F"].to_numpy()
    assert_allclose(z_score(permuted_fs), 5.94779, **close)
    pairs = procrustes("log(size) + a", tails, None).pairwise("a")
    names = [("AG", "AM"), ("AG", "CF"), ("AM", "CI"), ("CF", "TG"), ("CF", "TM")]
    distances, ps, _ = np.transpose([pairs[pair] for pair in names])
    assert_allclose(distances, [0.0407765, 0.0584577, 0.0293693, 0.0950603, 0.0320460], **close)
    assert_allclose(ps, [0.034, 0.004, 0.329, 0.001, 0.215], rtol=0.2, atol=0.005)
