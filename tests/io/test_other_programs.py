"""The habits of the programs whose files are read, beyond the small cases."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxshoot import InputError, Landmarks, read, write
from tests.files import CASES, FOLDER, SKULLS, saved, text

NAN = [np.nan] * 2
TAG, AMIRA, PP, FIJI, DLC, BIGWARP, GROUPS, FCSV = (
    (CASES / name).read_bytes().decode()
    for name in (
        *("two-volumes.tag", "two-sets.landmarkAscii", "picked.pp", "fiji.points"),
        *("deeplabcut-labels.csv", "bigwarp-2d.csv", "groups.morphologika.txt"),
        "stray-return.fcsv",
    )
)
CHECKPOINT, MOVED = (text(f"studies/{n}") for n in ("checkpoint.ckpt", "transformix-output.txt"))
STEREO = text("stereomorph.txt")
PAIR = read(CASES / "two-volumes.tag").points
ANIMALS = """scorer,,,me,me,me,me,me,me,me,me
individuals,,,a,a,a,a,b,b,b,b
bodyparts,,,nose,nose,tail,tail,nose,nose,tail,tail
coords,,,x,y,x,y,x,y,x,y
labeled-data,run,0.png,1,2,3,4,5,6,,
"""
TRACKS = "scorer,n,n,n,n,n,n\nbodyparts,a,a,a,b,b,b\ncoords,x,y,likelihood,x,y,likelihood\n"
TWO = [[[1, 2], [3, 4]], [[5, 6], NAN]]


def binary_amira(order, name):
    header = AMIRA.partition("@1\n12.5")[0].replace("3D ASCII", name).encode()
    sets = (b"@%d\n%b\n" % (n, s.astype(f"{order}f4").tobytes()) for n, s in enumerate(PAIR, 1))
    return header + b"".join(sets)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (TAG.replace(' "p', ' 1 -1 -1 "p'), PAIR),
        (TAG.replace('"p2"', "").replace('"p3"', '"a % b; c" % placed twice'), PAIR),
        (TAG.replace("=\n", "=").replace('"', ""), PAIR),
        ('MNI Tag Point File\nVolumes = 1;\nPoints =\n1 2 3 4 5 6 ""\n;', [[[1, 2, 3]]]),
        (
            AMIRA.replace("AmiraMesh", "Avizo").replace("@2\n\n", "@2\nMarkers { byte T } @3\n")
            + "@3\n0",
            PAIR,
        ),
        (AMIRA.replace("s } @1", "s } @2").replace("2 } @2", "2 } @1"), PAIR[::-1]),
        (binary_amira("<", "BINARY-LITTLE-ENDIAN"), PAIR),
        (binary_amira(">", "3D BINARY"), PAIR),
        (
            "<PickedPoints><point z='3'\n x='1' y='2e0' name='a&amp;b'/></PickedPoints>",
            [[[1, 2, 3]]],
        ),
        (ANIMALS, TWO),
        (
            "Point 0 ; InputIndex = [ 1 1 1 ] ; OutputPoint = [ 1 -2e1 3 ]",
            [[[1, -20, 3]]],
        ),
        (TRACKS + "0,1,2,0.9,3,4,0.8\n1,5,6,0.9,,,\n", TWO),
        (TRACKS.replace("likelihood", "z") + "0,1,2,3,4,5,6\n", [[[1, 2, 3], [4, 5, 6]]]),
        ("a,TRUE,1,2,5,6\n,,,,,\nb,TRUE,3,4,Infinity,Infinity\n", TWO),
        (
            "name,active,mx,my,fx,fy\na,true,1,2,5,6\nb,false,3,4,7,8",
            [[[1, 2], NAN], [[5, 6], NAN]],
        ),
        ("id,adult,x1,y1,x2,y2\na,true,1,2,3,4\nb,false,5,6,NA,NA\n", TWO),
        (".\tX1\tY1\tX2\tY2\t.\n_2_a\t1\t2\t3\t4\t.\nb\t5\t6\t?\t?\t.\n.\t.\t.\t.\t.\t.\n", TWO),
        ("\tx1\ty1\tx2\ty2\na\t1\t2\t3\t4\nb\t5\t6\t?\t?\n", TWO),
        (":\t\t\t-\t-\n\t\t\tx\ty\nBlack\tDot\t1\t1\t2\nBlack\tDot\t2\t3\t4\n", TWO[:1]),
        ("1,2L,4,1,-999,DIM=2\na,b\n1,2,3,4,\n5,6,-999,-999\n", TWO),
        ("1 2B 4 0 DIM=2\n2019-1;1,0;2;3;4\n2019-2;5;6;NA;NA\n", TWO),
        ("1 1L 4 0 DIM=2\n12-3\n1.0E+00-2.0E-01-3.0E+00 4.0E+00", [[[1, -0.2], [-3, 4]]]),
        ("1 1 4 0 DIM=2\n1234.501234.25   3.00-400.00\n", [[[1234.5, 1234.25], [3, -400]]]),
        (FCSV.replace("\r", "\r\n"), PAIR[:1]),
        (FCSV.replace("\n", "\r\n"), PAIR[:1]),
        (FCSV.replace("ea", "e\ra").replace("r\r", "r"), PAIR[:1]),
        (STEREO.replace(".scaled", ".old"), [[[25, 80], NAN, [96, 60], [79, 23], [34, 29]]]),
    ],
    ids=lambda value: "",
)
def test_other_forms(tmp_path, content, expected):
    assert_array_equal(read(saved(tmp_path, content)).points, expected)


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TAG.replace("= 2", "= 3"), "Volumes = 1"),
        (TAG.replace(" 43 11", ""), "line 8.*6 coordinates"),
        (AMIRA.replace("31 44.5 9.75\n", ""), "block @1 has 4"),
        (AMIRA.replace("NumSets 2", "NumSets 1"), "announces 1 set"),
        ("# AmiraMesh 3D ASCII 2.0\ndefine Lattice 2 2 2\n@1\n0 1", "declares no landmarks"),
        (binary_amira(">", "BINARY")[:-9], "cut short"),
        (PP[:-20], "not valid XML"),
        (PP.replace('x="17"', ""), "line 11 has a point that lacks"),
        (FIJI.replace("]>", f'<!ENTITY e0 "a">{LAUGHS}]>').replace("hip", "&e10;"), "entities"),
        (FIJI.replace("hip", "&other;"), "undefined entity"),
        ('<?xml version="1.0"?>\n<svg x="1" y="2"/>', "not the points of MeshLab or Fiji"),
        (DLC[:-12], "line 6 has"),
        (DLC.replace("x,y\n", "x,q\n"), "each body part x and y"),
        (BIGWARP.replace(',"43.0"', ""), "line 2 is not a row of BigWarp"),
        (BIGWARP.replace("true", "ture", 1), "line 1 is not a row of BigWarp"),
        (CHECKPOINT.replace("Points: 5", f"Points: {10**15}", 1), f"announces {10**15} landmarks"),
        (CHECKPOINT.partition("[Single")[0], "cut short"),
        (CHECKPOINT.replace("390.5", "39O.5"), "line 12 has '39O.5"),
        (CHECKPOINT.replace("0: 0 N", "0: N"), "line 11 is no point"),
        (MOVED[:-60], "line 6 is no whole point"),
        (MOVED + MOVED, "line 7 has point 0, where point 6"),
        (MOVED.replace("73.750000 ", ""), "line 2 has '378.000000' where 2"),
        (STEREO[:-40], "cut short"),
        (STEREO.replace("\t\tback\t48\t-30\n", ""), "announces 3 points"),
        (STEREO.replace("scaled type=matrix", "scaled type=array"), "several views"),
        ("1 2 4 0 DIM=2\n1,5 2,5\n3,5 4,5\n", "announces 2 specimens"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "it is a picture"),
    ],
    ids=lambda value: "",
)
def test_broken_files(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"shape.dat.*{cause}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "doubt", "shape"),
    [
        (TAG.rstrip(";\n"), "semicolon", (2, 5, 3)),
        (
            CHECKPOINT.replace("SinglePoints: 5", "SinglePoints: 4").replace("4: 4 0 5\n", ""),
            "1 of its points belong to curves.*curves=0",
            (1, 5, 3),
        ),
        (AMIRA + "@3\n1 2 3\n", "block @3.*left out", (2, 5, 3)),
        (STEREO.replace("curves.scaled", "other"), "'curves'.*left out", (1, 3, 2)),
        (GROUPS.replace("south 1", "south 2"), "groups on line 8.*left out", (3, 5, 3)),
        (".\tA\tB\tC\tD\na\t1\t2\t3\t4\n", "read as 2-D.*dim=2", (1, 2, 2)),
        (
            ANIMALS.replace("b,b,b,b", "single,,,").replace("nose,tail,tail\n", "nose,c,c\n"),
            "'single'",
            (1, 2, 2),
        ),
    ],
    ids=lambda value: "",
)
def test_doubts(tmp_path, content, doubt, shape):
    with pytest.warns(UserWarning, match=doubt):
        assert read(saved(tmp_path, content)).points.shape == shape


@pytest.mark.parametrize(
    ("groups", "first", "last"),
    [
        ("\nnorth 2\nsouth 1", "north", "south"),
        (" Homo sapiens\t2\tPan\t1", "Homo sapiens", "Pan"),
        ("\nsite 1 2 site 2 1", "site 1", "site 2"),
        ("\n7 2 9 1", "7", "9"),
    ],
)
def test_morphologika_groups(tmp_path, groups, first, last):
    found = read(saved(tmp_path, GROUPS.replace("\nnorth 2 south 1", groups)))
    assert found.labels["group"] == (first, first, last)


def test_the_animals_of_a_frame_apart_or_together(tmp_path):
    path = saved(tmp_path, ANIMALS)
    assert read(path).names == ("labeled-data/run/0.png a", "labeled-data/run/0.png b")
    assert read(path, layout="wide").landmark_names == ("a nose", "a tail", "b nose", "b tail")


def test_pairs_go_back_to_their_programs(tmp_path):
    write(tmp_path / "a.csv", read(CASES / "bigwarp-2d.csv"), format="bigwarp")
    assert (tmp_path / "a.csv").read_text() == BIGWARP
    lps = read(CASES / "two-volumes.tag", space="LPS")
    assert_array_equal(lps.points, PAIR * [-1, -1, 1])
    write(tmp_path / "a.txt", [lps[0], lps[1]], format="MNI")
    lines = (tmp_path / "a.txt").read_text().splitlines()
    assert lines[:4] == ["MNI Tag Point File", "Volumes = 2;", "", "Points ="]
    assert lines[-1] == ' 17.0 14.5 12.25 15.75 16.0 13.5 "p5";'


@pytest.mark.parametrize(
    ("points", "format", "cause"),
    [
        (SKULLS[0], "bigwarp", "two shapes"),
        (SKULLS, "mni", "one shape or two"),
        (SKULLS[:2], "tag", "missing landmark"),
        (SKULLS, "excel", "format must be one of.*bigwarp"),
    ],
)
def test_what_a_format_cannot_hold(tmp_path, points, format, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / "a.csv", Landmarks(points), format=format)
    assert not list(tmp_path.iterdir())


def test_a_landmark_that_stereomorph_omits_is_missing_beside_other_files(tmp_path):
    whole = STEREO.replace("ear\tNA\tNA", "ear\t1\t2")
    saved(tmp_path, whole, "a.txt")
    saved(tmp_path, whole.replace("\t\tear\t1\t2\n", "").replace("nrow=3", "nrow=2"), "b.txt")
    found = read(tmp_path)
    assert_array_equal(found.points[1:], read(FOLDER / "stereomorph.txt").points)
    assert found.landmark_names == ("snout tip", "ear", "back", "jaw 1", "jaw 2")


def test_a_folder_is_read_without_its_photographs(tmp_path):
    for name in ("a.csv", "b.csv"):
        write(tmp_path / name, SKULLS[0])
    saved(tmp_path, b"\xff\xd8\xff\xe1\0\0", "a.JPG")
    saved(tmp_path, b"II*\0\x08\0\0\0", "b")
    saved(tmp_path, b"\xd0\xcf", "Thumbs.db")
    with pytest.warns(
        UserWarning, match=r"skipped 'a.JPG \(a picture\)', 'b \(a picture\)', 'Thumbs"
    ):
        assert read(tmp_path).names == ("a.csv", "b.csv")
    saved(tmp_path, "x,y,z\n1,2,oops\n", "c.csv")
    with pytest.warns(UserWarning), pytest.raises(InputError, match=r"c\.csv"):
        read(tmp_path)


def test_columns_headed_by_letters_are_no_axes(tmp_path):
    letters = [first + chr(code) for first in ("", "A", "B") for code in range(65, 91)]
    points = np.arange(156).reshape(2, 39, 2) + 0.5
    rows = [
        "\t".join([name, *map(str, shape.ravel())])
        for name, shape in zip("ab", points, strict=True)
    ]
    for corner in (".", ""):
        path = saved(tmp_path, "\n".join(["\t".join([corner, *letters]), *rows]))
        assert_array_equal(read(path, dim=2).points, points)
