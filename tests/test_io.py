import io

import numpy as np
import pytest

from jaxshoot import InputError
from jaxshoot.io import read_shape
from jaxshoot.io.atomic import replacing

POINTS = [[1.5, -2], [30, 4.25], [5, 600], [-7, 8]]
ROWS = "1.5,-2\n30,4.25\n5,600\n-7,8\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "shape.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_shape(path)

    return read


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        "x,y\n" + ROWS,
        "east,north\n" + ROWS,
        "Skull 7, left side\n\nX (mm),Y (mm)\n" + ROWS + ",\n\n",
        "# made by a script\n# x y\n" + ROWS.replace(",", "  "),
        ROWS.replace(",", ", ").replace("\n", "\r"),
        ROWS.replace(",", "\t").replace("-", "−"),
        ROWS.replace(",", " ").replace(".", ",").replace("30", "30,0").replace("8", "8,0"),
        "sep=;\nx;y\n" + ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace("\n", ",\n"),
        ("x,y\n" + ROWS).encode("utf-8-sig"),
        ("x,y\r\n" + ROWS).encode("utf-16"),
        ("x,y\n" + ROWS).encode("utf-16-be"),
        ("x (µm),y (µm)\n" + ROWS).encode("cp1252"),
        " ,X,Y\n1,1.5,-2\n2,30,4.25\n3,5,600\n4,-7,8\n",
        " \tArea\tX\tY\n1\t0\t1.5\t-2\n2\t0\t30\t4.25\n3\t0\t5\t600\n4\t0\t-7\t8",
        ",0,1\n0,1.5,-2\n1,30,4.25\n2,5,600\n3,-7,8\n",
        '"x" "y"\n"1" 1.5 -2\n"2" 30 4.25\n"3" 5 600\n"4" -7 8\n',
        'y,name,x\n-2,"tip, left",1.5\n4.25,b,30\n600,c,5\n8,d,-7\n',
        "nasion,1.5,-2\nbregma,30,4.25\nlambda,5,600\ninion,-7,8\n",
        "#1,1.5,-2\n#2,30,4.25\n#3,5,600\n#4,-7,8\n",
        "Y,X, \n-2,1.5,1\n4.25,30,2\n600,5,3\n8,-7,4\n",
        npy(POINTS),
        npy(np.asfortranarray(POINTS, ">f4")),
        npy([POINTS]),
    ],
)
def test_ordinary_forms_give_the_same_numbers(read, content):
    np.testing.assert_array_equal(read(content), POINTS)


@pytest.mark.parametrize("row", ["NA,NA", "nan,nan", "#N/A,#N/A"])
def test_a_missing_landmark_keeps_its_place(read, row):
    np.testing.assert_array_equal(read(f"{row}\n{ROWS}"), [[np.nan, np.nan], *POINTS])


def test_empty_cells_beside_a_label_are_missing(read):
    np.testing.assert_array_equal(read(" ,X,Y\n1,,\n2,3,4\n"), [[np.nan, np.nan], [3, 4]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("x,y\n", "no rows of numbers"),
        (ROWS + "9\n", "line 5 has 1 cell"),
        (ROWS + "9,1O\n", "line 5 has '1O'"),
        ("#DIV/0!,3\n" + ROWS, "line 1 has '#DIV/0!'"),
        ("a,1,2\nb,3,4\nTotal,4,6\n", "line 3 is a total"),
        ("1,2\n,\n3,4\n", "line 2 has only empty cells"),
        ("1,5,6\n2,7,8\n3,9,1\n4,2,2\n", "index or a coordinate"),
        ("1,5,6\n2,7,8\n3,9,1\n", "index or a coordinate"),
        ("0,1\n" + ROWS, "header or a landmark"),
        ("1,2,3,4,5\n6,7,8,9,0\n", "5 columns"),
        ("x,y\n1,5,2,5\n", "decimal marks"),
        ("x,y,x\n1,2,3\n", "once each"),
        ("specimen,x,y\na,1,2\na,3,4\nb,5,6\nb,7,8\n", "several shapes"),
        (b"PK\x03\x04\x14\x00\x06", "neither text nor"),
        (npy(POINTS)[:-8], "cut short"),
        (npy(POINTS)[:20], "damaged"),
        (npy([{}, {}]), "not real numbers"),
        (npy([POINTS, POINTS]), "one shape"),
    ],
)
def test_doubtful_files_are_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=f"shape.dat.*{cause}"):
        read(content)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("whole", [npy(POINTS), (b" ,X,Y\n1,1.5,-2\n2,30,4.25\n")])
def test_damage_gives_numbers_or_our_own_error(read, whole):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(400):
        damaged = bytearray(whole[: rng.integers(len(whole) // 2, 2 * len(whole))])
        damaged[rng.integers(len(damaged))] = rng.choice(list(b'0,;" \n-x(\xff\0'))
        try:
            assert read(bytes(damaged)).ndim == 2
        except InputError:
            refused += 1
    assert 0 < refused < 400


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "picture.png"
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="No space"), replacing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"old"]
