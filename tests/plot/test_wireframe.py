import pickle

import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.plot.wireframe import chosen, guessed

HEART = np.asarray(js.shapes.heart(40))
RING = [[k, (k + 1) % 40] for k in range(40)]


def test_outlines_are_found():
    assert guessed(HEART).tolist() == RING
    assert guessed(HEART[:25]).tolist() == RING[:24]
    assert len(guessed(np.vstack([HEART, HEART + 50]))) == 78
    gap = HEART.copy()
    gap[3] = np.nan
    assert [2, 4] in guessed(gap).tolist()


def test_landmarks_in_no_order_are_joined_to_their_neighbours():
    lattice = np.random.default_rng(0).permutation(np.indices((6, 8)).reshape(2, -1).T * 1.0)
    pairs = guessed(lattice)
    assert len(pairs) == 40 + 42
    assert (np.abs(lattice[pairs[:, 0]] - lattice[pairs[:, 1]]).sum(axis=1) == 1).all()
    assert not len(guessed(np.ones((4, 2))))


def test_in_3d_only_lines_that_were_given_are_drawn():
    raised = np.column_stack([HEART, HEART[:, 0] ** 2])
    assert not len(guessed(raised))
    assert chosen(None, js.Landmarks(raised, curves=[[3, 4, 9]]))[0].tolist() == [[3, 4], [4, 9]]
    assert chosen(None, js.Landmarks(raised, faces=[[0, 1, 2]]))[0] is None


def test_lines_that_the_user_gives(tmp_path):
    shapes, path = js.Landmarks(HEART), tmp_path / "lines.csv"
    path.write_text("from,to\n1,2\n\n40,3\n")
    for lines, pairs in [
        ("closed", RING),
        ("open", RING[:-1]),
        ("none", []),
        (path, [[0, 1], [39, 2]]),
    ]:
        assert chosen(lines, shapes)[0].tolist() == pairs
    path.write_text("1 2\n0 1\n")
    for lines, message in [
        (path, "line 2 does not join"),
        ("shut", "no file"),
        ([(0, 40)], "0 to 39"),
    ]:
        with pytest.raises(js.InputError, match=message):
            chosen(lines, shapes)


def test_a_files_wireframe_is_kept_unless_it_is_for_other_landmarks(tmp_path):
    points = "\n".join(f"{x} {y}" for x, y in HEART)
    head = (
        f"[individuals]\n1\n[landmarks]\n40\n[dimensions]\n2\n[rawpoints]\n{points}\n[wireframe]\n"
    )
    (path := tmp_path / "heart.txt").write_text(
        head + "".join(f"{a + 1}\t{b + 1}\n" for a, b in RING)
    )
    heart = pickle.loads(pickle.dumps(js.read(path)))
    assert chosen(None, heart)[0].tolist() == RING
    pairs, warning = chosen(None, heart.with_points(np.random.default_rng(0).permutation(HEART)))
    assert pairs is None and "by chance" in warning
    path.write_text(head + "1 2\n3 41\n")
    with pytest.warns(UserWarning, match="does not join"):
        assert js.read(path).wireframe.tolist() == [[0, 1]]
