"""Files that R itself wrote, by the script beside them."""

import gzip
import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxshoot import InputError, read
from jaxshoot.io import limits
from tests.files import FOLDER, NAMES, SPECIES, saved

R = FOLDER / "r"
LAND = (np.arange(24) + 0.5).reshape(3, 2, 4).swapaxes(1, 2)
LAND[1, 2] = np.nan
PLAIN = (R / "array-plain-v2.rds").read_bytes()


@pytest.mark.parametrize(
    "name",
    ["array.rds", "array-text.rds", "array-plain-v2.rds", "list.rds", "long.rds", "wide.rds"],
)
def test_each_way_to_keep_landmarks(name):
    found = read(R / name)
    assert_array_equal(found.points, LAND)
    assert found.names == NAMES


def test_a_workspace_gives_labels_and_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = read(R / "workspace.rda")
    assert_array_equal(found.points, LAND)
    assert found.landmark_names == ("snout", "ear", "back", "tail")
    assert found.labels == {"species": SPECIES, "days": ("7", "8", "9")}
    assert not list(tmp_path.iterdir())


def test_one_matrix_of_whole_numbers():
    assert_array_equal(read(R / "matrix.rds").points, [[[1, 4], [np.nan] * 2, [3, 6]]])


def test_sheet_chooses_among_objects():
    with pytest.raises(InputError, match=r"'rotated', 'orpdata'.*sheet='rotated'"):
        read(R / "two-arrays.rds")
    for sheet in ("orpdata", 2):
        assert_array_equal(read(R / "two-arrays.rds", sheet=sheet).points, 2 * LAND)
    with pytest.raises(InputError, match="no object 'mean'"):
        read(R / "two-arrays.rds", sheet="mean")


def claiming(kind, count, rest=b""):
    return PLAIN[:14] + struct.pack(">ii", kind, count) + rest


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((R / "no-landmarks.rds").read_bytes(), "seem to be no landmarks"),
        ((R / "long-sequence.rds").read_bytes(), "numbers, which is the limit"),
        ((R / "array.rds").read_bytes()[:-20], "cut short"),
        (PLAIN[:-9], "damaged"),
        *((claiming(kind, 2**31 - 1), "damaged") for kind in (14, 16, 19, 21)),
        (claiming(19, 10**6, b"\0\0\0\xfe" * 10**6), "objects and strings, which is the limit"),
        (claiming(19, 1, struct.pack(">ii", 19, 1) * 10**4), "damaged"),
        (claiming(14, 0), "has no landmarks"),
        (gzip.compress(b"x,y\n1,2\n"), "compressed.*Unpack it"),
    ],
    ids=lambda value: "",
)
def test_damaged_and_oversized_files(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"shape.dat.*{cause}"):
        read(saved(tmp_path, content))


def test_no_more_is_unpacked_than_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(saved(tmp_path, gzip.compress(claiming(14, 2**18, bytes(2**21)))))


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(InputError, match=r"jaxshoot\[r\]"):
        read(R / "array.rds")
