"""Natural calls that could give a false conclusion: each gives the right one, or says why not."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import jaxshoot as js
from tests.analysis.test_anova import AGE, RAW, SHAPES, A, B, procrustes

NAMES = [f"fish {k}" for k in range(24)]
SIZED = RAW * AGE[:, None, None]
FISH = js.Landmarks(SIZED, NAMES, labels={"a": A, "b": B})
UNLABELLED = js.align(js.Landmarks(SIZED, NAMES))
TABLE = pd.DataFrame({"id": NAMES, "a": pd.Categorical(A), "age": AGE})
SHUFFLED = TABLE.sample(frac=1, random_state=0)
RIGHT = procrustes("age + a", UNLABELLED, {"a": A, "age": AGE})


def test_align_keeps_names_and_labels():
    aligned = js.align(FISH)
    for same in (aligned, js.align(aligned), js.align(list(FISH)), js.align(FISH, RAW[0])):
        assert (same.names, same.labels) == (FISH.names, FISH.labels)
    assert pickle.loads(pickle.dumps(aligned)).names == jax.tree.map(np.copy, aligned).names
    assert aligned[A == "z"].labels["a"] == ("z",) * 8 and aligned[-1].names == ("fish 23",)
    assert_allclose(aligned.landmarks.points, aligned.points)
    assert procrustes("a", aligned, None)["a"] == procrustes("a", UNLABELLED)["a"]
    worded = js.align(js.Landmarks(SIZED, labels={"size": B}))
    assert dict(procrustes("log(size)", worded)) == dict(procrustes("log(size)", aligned))


def test_shapes_that_are_not_aligned_are_not_tested_in_silence():
    angle = 0.03 * (B == "q")
    turns = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]).T
    with pytest.warns(UserWarning, match="not aligned.*they were superimposed"):
        assert_allclose(procrustes("b", SHAPES @ turns)["b"], procrustes("b")["b"])
    with pytest.warns(UserWarning, match="not aligned.*no test of shape"):
        js.anova(SHAPES @ turns, "b", data={"b": B}, kernel=js.Conical(1.0))
    assert not procrustes("b", js.align(SIZED, scale=False).points).notes


@pytest.mark.parametrize(
    "data",
    [
        SHUFFLED,
        SHUFFLED.set_index("id"),
        SHUFFLED.rename(columns={"id": "catalogue"}),
        SHUFFLED.assign(id=SHUFFLED["id"].str.upper() + ".jpg"),
        SHUFFLED.to_dict("list"),
        SHUFFLED.astype({"a": str}).to_records(index=False),
        pd.concat([SHUFFLED, TABLE[:1].assign(id="another")]),
        {"a": SHUFFLED.set_index("id")["a"], "age": AGE},
        js.Landmarks(RAW, SHUFFLED["id"], labels=SHUFFLED[["a", "age"]].to_dict("list")),
    ],
)
def test_rows_of_data_go_by_name(data):
    assert dict(procrustes("age + a", UNLABELLED, data)) == dict(RIGHT)


def test_so_do_those_of_a_file_and_of_numbered_specimens(tmp_path):
    SHUFFLED.to_csv(tmp_path / "table.csv", index=False)
    assert_allclose(procrustes("age + a", UNLABELLED, tmp_path / "table.csv")["a"], RIGHT["a"])
    numbered = js.align(js.Landmarks(SIZED, range(24)))
    ranked = {"a": A, "age": AGE, "rank": np.argsort(AGE)}
    for data in (SHUFFLED.assign(id=SHUFFLED.index), ranked):
        assert dict(procrustes("age + a", numbered, data)) == dict(RIGHT)


def test_names_that_do_not_fit():
    for data in (SHUFFLED.replace("fish 3", "fsh 3"), TABLE.drop(3)):
        with pytest.raises(js.InputError, match=r"'id' of data does not fit.*'fish 3'"):
            procrustes("a", UNLABELLED, data)
    for data in (TABLE.replace("fish 3", "fsh 3"), TABLE.assign(id=[f"F{k}" for k in range(24)])):
        with pytest.warns(UserWarning, match="taken in order"):
            assert dict(procrustes("age + a", UNLABELLED, data)) == dict(RIGHT)
    with pytest.warns(UserWarning, match="taken in order"):
        procrustes("a", SHAPES, SHUFFLED.assign(id=SHUFFLED.index))
    assert not procrustes("a", SHAPES, TABLE).notes


def superimposed():
    aligned = js.align(SHAPES + 3 * (SHAPES - SHAPES.mean(axis=0)))
    unit = aligned.points / np.linalg.norm(aligned.reference)
    pole = unit.mean(axis=0) / np.linalg.norm(unit.mean(axis=0))
    cosines = np.tensordot(unit, pole)[:, None, None]
    z = RAW @ [1, 1j]
    bookstein = (z - z[:, :1]) / (z[:, 6:7] - z[:, :1])
    return (
        unit * cosines,
        unit + (1 - cosines) * pole,
        np.stack([bookstein.real, bookstein.imag], 2),
    )


@pytest.mark.parametrize("shapes", superimposed(), ids=["full", "tangent", "Bookstein"])
def test_superimposed_shapes_have_no_size(shapes):
    aligned = js.align(shapes)
    with pytest.warns(UserWarning, match="superimposed already"):
        procrustes("log(size) + a", aligned)
    assert not procrustes("a", aligned).notes
    assert not procrustes("log(size)", aligned, {"size": AGE}).notes


def test_a_size_in_pixels_is_remarked_on(tmp_path):
    def tps(name, shapes, scale=""):
        blocks = ("LM=12\n" + "".join(f"{x} {y}\n" for x, y in shape) + scale for shape in shapes)
        (tmp_path / name).write_text("".join(blocks))
        return js.read(tmp_path / name)

    scaled, pixels = tps("scaled.tps", SIZED, "SCALE=0.1\n"), tps("pixels.tps", SIZED)
    for shapes in (pixels, (100 * SIZED).round(), [*list(scaled)[:9], *list(pixels)[9:]]):
        with pytest.warns(UserWarning, match="may be in pixels"):
            procrustes("log(size)", js.align(shapes))
    assert not procrustes("log(size)", js.align(scaled)).notes
    assert not procrustes("a", js.align(pixels)).notes


def test_replicates_do_not_give_a_group_away():
    rng, subjects = np.random.default_rng(0), np.arange(120) // 2
    points = rng.normal(size=(60, 5))[subjects] + rng.normal(0, 0.01, (120, 5))
    distances, groups = cdist(points, points), subjects % 2
    found = js.classify(distances, groups, within=subjects)
    assert js.classify(distances, groups).accuracy == 1 and 0.3 < found.accuracy < 0.7
    others = np.where(subjects[:, None] == subjects, np.inf, distances)
    assert (found.nearest == others.argmin(axis=1)).all()
    assert js.classify(distances, groups, within=[None] * 120).accuracy == 1
    with pytest.raises(js.InputError, match="all of one subject"):
        js.classify(distances, groups, within=["ann"] * 120)
