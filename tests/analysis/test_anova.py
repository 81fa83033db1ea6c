import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxshoot as js
from jaxshoot.analysis.permutation import as_shuffling, term_p

RNG = np.random.default_rng(0)
BASE = np.asarray(js.shapes.ellipse(12, 2, 1))
A, B = np.array(list("xyz" * 8)), np.array(list("p" * 10 + "q" * 14))
AGE = RNG.uniform(1, 9, 24)
PUSH, NOISE = RNG.normal(0, 0.02, (2, 12, 2)), RNG.normal(0, 0.02, (24, 12, 2))
RAW = BASE + NOISE + np.multiply.outer(A == "z", PUSH[0]) + np.multiply.outer(AGE / 4, PUSH[1])
SHAPES, DATA = js.align(RAW).points, {"a": A, "b": B, "age": AGE}
UNIT = SHAPES.reshape(24, -1) / np.linalg.norm(SHAPES[0])


def procrustes(formula, shapes=SHAPES, data=DATA, **options):
    return js.anova(shapes, formula, data=data, metric="procrustes", **options)


def left_by(responses, *columns):
    design = np.column_stack([np.ones(len(responses)), *columns])
    return responses - design @ np.linalg.lstsq(design, responses)[0]


def test_sums_of_squares_are_sequential():
    a, b = (A[:, None] == ["y", "z"]) * 1.0, (B[:, None] == "q") * 1.0
    terms = [np.log(AGE), a, b, a * b]
    left = [np.sum(left_by(UNIT, *terms[:k]) ** 2) for k in range(5)]
    result = procrustes("shape ~ log(age) + a * b")
    assert list(result) == ["log(age)", "a", "b", "a:b"] and result["b : a"] == result["a:b"]
    assert [row.df for row in result.values()] == [1, 2, 1, 2] and result.residuals.df == 17
    assert_allclose([row.ss for row in result.values()], -np.diff(left), rtol=1e-3)
    assert_allclose(result["a"].f, (left[1] - left[2]) / 2 / (left[4] / 17), rtol=1e-3)
    assert_allclose(result["a"].r2, (left[1] - left[2]) / left[0], rtol=1e-3)
    assert result["log(age)"].p == result["a"].p == 0.001 and result["a:b"].p > 0.05


def test_p_is_that_of_refitting_the_reduced_models_permuted_residuals():
    terms, shuffling = [AGE[:, None], (B[:, None] == "q") * 1.0, NOISE[:, 0]], as_shuffling(199, 0)

    def f(y):
        before, after, full = (np.sum(left_by(y, *terms[:k]) ** 2) for k in (1, 2, 3))
        return (before - after) / full

    rest = left_by(UNIT, AGE)
    permuted = [f(UNIT - rest + rest[np.argsort(order)]) for order in shuffling.orders(24, None)]
    assert term_p(UNIT, terms, 1, shuffling) == (1 + np.sum(permuted >= f(UNIT))) / 200


def test_with_no_effect_p_is_under_5_percent_that_often():
    """Alone, beside a real covariate that goes with the groups, and with repeated measures."""
    rng, group, subjects = np.random.default_rng(0), np.repeat([0.0, 1], 12), np.arange(24) // 3
    visit, ps = np.tile([0.0, 1, 2], 8), []
    for seed in range(1000):
        y, x, shuffling = (
            rng.normal(size=(24, 6)),
            group + rng.normal(size=24),
            as_shuffling(99, seed),
        )
        own, terms = y + 3 * rng.normal(size=(8, 6))[subjects], [group[:, None], visit[:, None]]
        alone = term_p(y, terms[:1], 0, shuffling)
        beside = term_p(y + 2 * x[:, None], [x[:, None], terms[0]], 1, shuffling)
        ps.append([alone, beside, *(term_p(own, terms, k, shuffling, subjects) for k in (0, 1))])
    shares = np.mean(np.array(ps) <= 0.05, axis=0)
    # Eight subjects can be split in only 35 ways, so their test errs on the safe side.
    assert np.all(shares <= 0.065) and np.all(shares >= [0.035, 0.035, 0.02, 0.035]), shares


def test_permutations_stay_within_subjects_of_any_size():
    subjects = np.array(list("bacabbcd"))
    orders = as_shuffling(600, 0).orders(8, subjects)
    assert (subjects[orders] == subjects).all() and len(np.unique(orders, axis=0)) == 2 * 6 * 2


def test_repeated_measures():
    subject, visit = np.arange(24) // 3, np.tile([0, 1, 2], 8)
    shapes = js.align(BASE + 4 * NOISE[subject] + NOISE[::-1] + np.multiply.outer(visit, PUSH[0]))
    data = {"subject": subject, "visit": visit, "diet": np.where(subject < 4, "fat", "lean")}
    free, held = (procrustes("diet + visit", shapes, data, within=w) for w in (None, "subject"))
    assert free["diet"].p < 0.05 < held["diet"].p and held["visit"].p < 0.05 < free["visit"].p
    result = procrustes("subject + visit", shapes, data, within="subject")
    assert result["subject"].df == 7 and np.isnan(result["subject"].p)


def test_pairs_of_groups():
    pairs = procrustes("age + a").pairwise("a")
    assert list(pairs) == [("x", "y"), ("x", "z"), ("y", "z")]
    assert pairs["x", "y"].p > 0.05 and max(pairs["x", "z"].p, pairs["y", "z"].p) < 0.005
    slopes = np.linalg.lstsq(np.column_stack([A == "x", A == "y", AGE, AGE**0]), UNIT)[0]
    assert_allclose(pairs["x", "z"].distance, np.linalg.norm(slopes[0]), rtol=1e-3)
    _, ps, adjusted = np.transpose(list(pairs.values()))
    assert_allclose(adjusted, stats.false_discovery_control(ps))
    assert ("x:p", "z:q") in procrustes("a * b").pairwise("a:b")
    with pytest.raises(js.InputError, match=r"C\(name\)"):
        procrustes("age").pairwise("age")


def test_kinds_of_column():
    codes = np.searchsorted(list("xyz"), A)
    frame = pd.DataFrame({"text": AGE.astype(str), "code": codes, "my a": A}, index=range(50, 74))
    frame["kind"], frame["flag"] = pd.Categorical(codes), B == "q"
    for formula, same in [
        *[(factor, "a") for factor in ("C(code)", "factor(code)", "kind", "`my a`")],
        *[("text", "age"), ("flag", "b"), ("poly(text, 1)", "age")],
    ]:
        assert_allclose(procrustes(formula, data=frame)[formula], procrustes(same)[same])
    assert procrustes("code", data=frame)["code"].df == 1
    assert ("0", "2") in procrustes("C(code)", data=frame).pairwise("C(code)")


def test_size_comes_from_the_data_or_else_the_alignment():
    raw = RAW * AGE[:, None, None]
    sizes = np.linalg.norm(raw - raw.mean(axis=1, keepdims=True), axis=(1, 2))
    given = procrustes("log(size)", data={"size": sizes})["log(size)"]
    for scale in (True, False):
        assert_allclose(
            procrustes("log(size)", js.align(raw, scale=scale))["log(size)"], given, 1e-3
        )
    own = procrustes("size", js.align(raw), {"size": B})
    assert_allclose(own["size"], procrustes("b")["b"])


def test_unknown_values_are_left_out_aloud():
    data = {"a": [None, "NA", *A[2:]], "age": [*AGE[:23], np.nan], "unused": [""] * 24}
    with pytest.warns(UserWarning, match="Left out 3 specimen.*'1', '2', '24'"):
        result = procrustes("a + age", data=data)
    rest = procrustes("a + age", SHAPES[2:23], {"a": A[2:23], "age": AGE[2:23]})
    assert dict(result) == dict(rest)


def test_doubtful_input_is_warned_of():
    with pytest.warns(UserWarning, match="'z:p' are empty. So 'a:b' has only 1"):
        procrustes("a * b", data=DATA | {"b": np.where(A == "z", "q", B)})
    with pytest.warns(UserWarning, match="taken as a factor, since it has '3 y'"):
        procrustes("age", data={"age": ["3 y", *AGE[1:].round()]})
    turned = [x @ stats.special_ortho_group.rvs(2, random_state=k) for k, x in enumerate(RAW)]
    with pytest.warns(UserWarning, match="jaxshoot.align"):
        procrustes("a", turned)


@pytest.mark.parametrize(
    ("formula", "extra", "message"),
    [
        ("a + c", np.char.upper(A), "'c' is confounded with those before it"),
        ("age + c", 2 * AGE + 1, "confounded"),
        ("b * c", np.where((B == "q") & (A == "x"), "u", "v"), "'p:u' are empty"),
        ("c", ["same"] * 24, "same for every specimen"),
        ("I(c > 0)", AGE, "same for every specimen"),
        ("c", [f"s{k}" for k in range(24)], "fits all 24 specimens exactly"),
        ("c", ["NA"] * 24, "Only 0 specimen"),
        ("c", AGE[:5], "there are 24 specimens"),
        ("c", ["950", "1,020"] * 12, "thousands or decimals"),
        ("log(c)", AGE - 5, "needs values above 0"),
        ("log(a)", AGE, "Not numbers: 'a'"),
        ("I(c^2)", AGE, r"x\*\*2"),
        ("Age", AGE, "no variable 'Age'. The variables are 'a', 'b', 'age'"),
        ("log(size)", AGE, "jaxshoot.align"),
        ("", AGE, "is empty"),
        ("1", AGE, "is empty"),
        ("a +", AGE, "Cannot read the model"),
        ("a | b", AGE, "use within"),
    ],
)
def test_a_model_that_cannot_be_tested(formula, extra, message):
    with pytest.raises(js.InputError, match=message):
        procrustes(formula, data=DATA | {"c": extra})


def test_other_bad_input():
    gap = SHAPES.copy()
    gap[3, 0] = np.nan
    for options, message in [
        ({"shapes": gap}, "'4' lack landmarks"),
        ({"shapes": [BASE] * 24}, "all alike"),
        ({"within": "age"}, "nothing to permute"),
        ({"kernel": js.Conical(1.0)}, "takes no kernel"),
        ({"data": [1, 2]}, "must be a table"),
    ]:
        with pytest.raises(js.InputError, match=message):
            procrustes("a", **options)


def test_text_in_the_data_is_never_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    result = procrustes("a", data={"a": np.where(A == "x", code, A), code: AGE})
    assert result["a"].df == 2 and not list(tmp_path.iterdir())


def test_the_geodesic_metric_measures_energy_and_does_without_a_failed_match():
    shapes = SHAPES.copy()
    shapes[5] = np.nan
    with pytest.warns(js.ConvergenceWarning), pytest.warns(UserWarning, match="failed: '6'"):
        result = js.anova(shapes, "age + a", data=DATA, kernel=js.Conical(1.0))
    energies = js.mean(np.delete(SHAPES, 5, axis=0), kernel=js.Conical(1.0)).matches.energy
    assert_allclose(result.total.ss, energies.sum(), rtol=1e-3)
    assert result.total.df == 22 and result["a"].p == 0.001


def test_the_salamanders_agree_with_geomorph(public_data):
    salamanders = js.read(public_data / "salamanders.csv")
    aligned, fs = js.align(salamanders), [14.544, 32.000, 15.352]
    result = procrustes("species * site", aligned, salamanders.labels)
    sums = [row.ss for row in (*result.values(), result.residuals)]
    assert_allclose(sums, [0.029258, 0.064375, 0.030885, 0.072422], atol=5e-7)
    assert_allclose([row.f for row in result.values()], fs, atol=1e-3)
    narrow = js.anova(aligned, "species * site", data=salamanders, kernel=js.Conical(0.003))
    assert_allclose([row.f for row in narrow.values()], fs, rtol=0.01)
