"""Collections in long and wide tables, and groups in a second table."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxshoot import InputError, read
from jaxshoot.io import read_groups
from tests.files import FOLDER, NAMES, SKULLS, SPECIES, saved, text

LONG, WIDE = text("skulls-long.csv"), text("skulls-wide.csv")


def with_columns(table, order):
    rows = [line.split(",") for line in table.splitlines()]
    return "\n".join(",".join(row[i] for i in order) for row in rows)


def with_header(table, header):
    return header + "\n" + table.partition("\n")[2]


def with_rows(table, order):
    header, *rows = table.splitlines()
    return "\n".join([header, *(rows[i] for i in order)])


def wide_header(pattern):
    names = (
        pattern.format(axis=axis, n=n, key="STNI"[n - 1]) for n in (1, 2, 3, 4) for axis in "xyz"
    )
    return with_header(WIDE, ",".join(["id", "family", *names, "year"]))


@pytest.mark.parametrize(
    "content",
    [
        *(table.replace(",", ";").replace(".", ",") for table in (LONG, WIDE)),
        *(table.replace(",", " ") for table in (LONG, WIDE)),
        *("Skulls, 2019,\n\n" + table.replace("\n", "\n,,\n") for table in (LONG, WIDE)),
        *(table.replace("NA", "") for table in (LONG, WIDE)),
        with_columns(LONG, [5, 4, 3, 2, 1, 0]),
        with_columns(LONG, [0, 2, 3, 4]),
        with_header(with_columns(LONG, [0, 2, 3, 4]), "ID,X,Y,Z"),
        with_header(LONG, "skull,mark,x,y,z,species"),
        with_header(LONG, "# Specimen_ID,LM,X (mm),Y (mm),Z (mm),species"),
        with_rows(LONG, [0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11]),
        with_rows(LONG, [0, 1, 2, 3, 7, 6, 5, 4, 9, 8, 11, 10]),
        LONG.replace("bo,nasion", LONG.partition("\n")[0] + "\nbo,nasion"),
        LONG.replace("bo,", ",").replace("\n,nasion", "\nbo,nasion"),
        with_columns(WIDE, range(14, -1, -1)),
        with_columns(WIDE, [0, 2, 5, 8, 11, 3, 6, 9, 12, 4, 7, 10, 13]),
        *map(
            wide_header, ["{axis}", "{key}{axis}", "LM{n}.{axis}", "{axis}_{n} (mm)", "{n}{axis}"]
        ),
        with_header(WIDE, "id,species,x,y,z,x.1,y.1,z.1,x.2,y.2,z.2,x.3,y.3,z.3,age"),
        WIDE.removeprefix("id,"),
    ],
    ids=lambda value: "",
)
def test_layouts(tmp_path, content):
    found = read(saved(tmp_path, content))
    assert_array_equal(found.points, SKULLS)
    assert found.names == NAMES


SERIES = with_header(WIDE, ",".join(["id", "species", *(f"V{n}" for n in range(12)), "age"]))
NUMBERED = with_columns(LONG, [0, 2, 3, 4]).partition("\n")[2]
for number, name in enumerate(NAMES, 1):
    NUMBERED = NUMBERED.replace(name, str(number))


@pytest.mark.parametrize(
    ("content", "cause", "options"),
    [
        (text("skulls-bare.txt"), r"dim=3 \(--dim 3\)", {"dim": 3}),
        (SERIES, "--dim", {"dim": 3}),
        (SERIES, "--columns", {"dim": 3, "columns": "3-14"}),
        (NUMBERED, "may number specimens.*--columns", {"columns": [2, 3, 4]}),
        (with_header(LONG, "specimen,lm,x,x,h,species"), "once each", {"columns": "3,4,H"}),
    ],
    ids=lambda value: "",
)
def test_the_message_names_the_option_that_settles_it(tmp_path, content, cause, options):
    path = saved(tmp_path, content)
    with pytest.raises(InputError, match=cause):
        read(path)
    assert_array_equal(read(path, **options).points, SKULLS)


def test_a_missing_value_needs_every_coordinate(tmp_path):
    found = read(saved(tmp_path, "x,y\n0,0\n0,1\n"), missing=0)
    assert_array_equal(found.points, [[[np.nan, np.nan], [0, 1]]])


def test_two_columns_may_tell_specimens_apart(tmp_path):
    rows = [f"{who},{side},{n},{n}.5,7" for who in "ab" for side in "LR" for n in (1, 2, 3)]
    found = read(saved(tmp_path, "\n".join(["individual,side,landmark,x,y", *rows])))
    assert found.names == ("a L", "a R", "b L", "b R")
    assert found.labels["side"] == ("L", "R", "L", "R")


def test_blocks_under_an_unknown_heading_are_not_joined_in_silence(tmp_path):
    content = with_header(with_columns(LONG, [0, 2, 3, 4]), "skull,x,y,z")
    with pytest.warns(UserWarning, match="'skull' was taken to name 3 specimens.*layout='one'"):
        assert_array_equal(read(saved(tmp_path, content)).points, SKULLS)
    content = content.replace("1231.5", "3")
    with pytest.warns(UserWarning, match="'skull' repeats as if there were more specimens"):
        assert read(saved(tmp_path, content)).points.shape == (1, 12, 3)


def test_two_shapes_side_by_side(tmp_path):
    found = read(saved(tmp_path, "landmark,x_a,y_a,x_b,y_b\ntip,1,2,3,4\nend,5,6,7,8\n"))
    assert_array_equal(found["b"].points, [[[3, 4], [7, 8]]])
    assert found.landmark_names == ("tip", "end")


def test_a_lattice_is_one_shape(tmp_path):
    lattice = np.mgrid[:3, :3, :3].reshape(3, -1).T
    np.savetxt(tmp_path / "lattice", lattice, fmt="%d")
    assert_array_equal(read(tmp_path / "lattice").points, [lattice])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_rows(LONG, range(11)), "line 10 begins specimen 'Zoë', which has 3"),
        ("id,x,y\n1,0,0\n1,0,1\n1,1,1\n2,0,0\n2,5,5\n", "line 5 begins specimen '2'"),
        (LONG.replace("bo,inion", "bo,nasion"), "line 6 begins specimen 'bo'.*'inion'"),
        (LONG.replace("5.25", "?"), r"line 7, in specimen 'bo', has '\?'"),
        (LONG[:-12], "line 13, in specimen 'Zoë', has 3 cell"),
        (WIDE.replace("5.25", "?"), r"line 3, in specimen 2 \('bo'\)"),
        (WIDE.replace("5.25,", ""), "line 3, in specimen 'bo', has 14 cell"),
        (WIDE.replace("y3", "w3"), "landmark '3' has the columns 'x3', 'z3'"),
        (WIDE.replace("Zoë", "Total"), "line 4 is a total"),
    ],
    ids=lambda value: "",
)
def test_broken_tables(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    "options",
    [{"columns": "9"}, {"columns": "x,w"}, {"columns": "2,x"}, {"dim": 0}, {"missing": "?"}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=r"column|dim|missing"):
        read(FOLDER / "skull.csv", **options)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("wolf\nfox\nwolf\n", None),
        ("species\r\nwolf\r\nfox\r\nwolf", None),
        ("name,kind\rZoë,wolf\rother,cat\rbo,fox\rada,wolf\r", None),
        ("bo fox\nada wolf\nZoë wolf\n", None),
        ("sex;image;kind\nf;BO.jpg;fox\nm;ada.jpg;wolf\nf;zoë.jpg;wolf\n", "Kind"),
        ("f\twolf\nm\tfox\nm\twolf\n", 2),
    ],
)
def test_groups(tmp_path, content, column):
    assert read_groups(saved(tmp_path, content), NAMES, column) == SPECIES


@pytest.mark.parametrize(
    ("content", "column", "cause"),
    [
        ("0\n1\n", None, "2 row.s., for 3 specimens"),
        ("0\n1\n0\n1\n", None, "4 row.s., for 3 specimens"),
        ("sex,kind\nf,wolf\nm,fox\n", "kind", "2 row.s. below its header"),
        ("name,kind\nada,wolf\nbob,fox\nZoë,wolf\n", None, "names specimens, but not 'bo'"),
        ("id,kind\n207,wolf\n31,fox\n45,wolf\n", None, "names such as '207'.*in order"),
        ("bird,kind\np,wolf\nq,fox\nr,wolf\n", None, "names such as 'p'.*'ada'"),
        ("kind,photo\nwolf,p.jpg\nfox,q.jpg\nwolf,r.jpg\n", None, "names such as 'p.jpg'"),
        ("ada,wolf\nbo,fox\nbo,cat\nZoë,wolf\n", None, "2 different rows for 'bo'"),
        ("sex,kind\nf,wolf\nm,fox\nm,wolf\n", None, "columns are 'sex', 'kind'. Name the one"),
        ("sex,kind\nf,wolf\nm,fox\nm,wolf\n", "age", "columns are 'sex', 'kind'"),
    ],
)
def test_groups_that_do_not_fit(tmp_path, content, column, cause):
    with pytest.raises(InputError, match=f"shape.dat.*{cause}"):
        read_groups(saved(tmp_path, content), NAMES, column)


@pytest.mark.parametrize(
    "content",
    [
        "mass,kind\n207,wolf\n31,fox\n45,wolf\n",
        "n,kind\n3,wolf\n1,fox\n2,wolf\n",
        "cat\nwolf\nfox\nwolf",
    ],
)
def test_a_doubtful_order_is_a_warning(tmp_path, content):
    with pytest.warns(UserWarning, match="taken"):
        assert read_groups(saved(tmp_path, content), NAMES) == SPECIES


@pytest.mark.parametrize(
    ("names", "content"),
    [
        ("1 2 3", '"","ID","kind"\n"1",2,"fox"\n"2",3,"wolf"\n"3",1,"wolf"'),
        ("0 1 2", ",catalogue,kind\n0,1,fox\n1,2,wolf\n2,0,wolf"),
        ("1 2 3", "rank,ID,kind\n1,2.0,fox\n2,3.0,wolf\n3,1.0,wolf"),
        ("00100 00103 00124", "ID,kind\n103,fox\n124,wolf\n100,wolf"),
        ("a.mrk.json b.mrk.json c.mrk.json", "ID,kind\nb,fox\nc,wolf\na,wolf"),
    ],
)
def test_numbered_specimens_find_their_own_rows(tmp_path, names, content):
    assert read_groups(saved(tmp_path, content), names.split(), "kind") == SPECIES


def test_numbers_that_fit_the_names_by_chance_are_not_trusted(tmp_path):
    with pytest.raises(InputError, match="columns 1 and 2 both hold"):
        read_groups(saved(tmp_path, "a,b,kind\n1,2,fox\n2,3,cat\n3,1,cat"), list("123"), "kind")
    with pytest.warns(UserWarning, match="column 2 does not hold"):
        read_groups(saved(tmp_path, ",ID,kind\n1,p,fox\n2,q,cat\n3,r,cat"), list("123"), "kind")


def test_an_index_that_was_stored_as_floats_is_no_coordinate(tmp_path):
    found = read(saved(tmp_path, "index,PC1,PC2\n0.0,1.5,2.5\n1.0,3.5,4.1\n2.0,5.5,7.7"))
    assert found.points.tolist() == [[[1.5, 2.5], [3.5, 4.1], [5.5, 7.7]]]
    assert found.landmark_names is None


def test_numbered_columns_out_of_order_are_a_doubt(tmp_path):
    with pytest.warns(UserWarning, match="'PC2', 'PC1' were read in that order"):
        read(saved(tmp_path, "PC2,PC1\n1.5,2.5\n3.5,4.1\n5.5,7.7"))
