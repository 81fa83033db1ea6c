"""A table's every column and block is read, explained by its heading, or named in a warning."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxshoot import InputError, read, read_each
from jaxshoot.io import read_groups
from tests.files import saved

SHAPES = np.round(np.random.default_rng(0).uniform(10, 99, (3, 4, 3)), 2)
FLAT = SHAPES[..., :2]
MARKS = ["snout", "ear", "back", "tail"]


def table(header, *columns, mark=","):
    """Each of `columns` is one column, or an array of several."""
    parts = [np.reshape(column, (len(column), -1)).astype(str) for column in columns]
    rows = map(mark.join, np.hstack(parts))
    return "\n".join([header, *rows] if header else rows) + "\n"


def blocks(caption, shapes=FLAT, mark=" ", gap="\n"):
    return gap.join(
        table(caption.format(n=n, count=len(shape)), shape, mark=mark)
        for n, shape in enumerate(shapes, 1)
    )


@pytest.fixture
def reads(tmp_path):
    return lambda content, **options: read(saved(tmp_path, content), **options)


def case(*values):
    return pytest.param(*values, id=str(values[0][:24]))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        case(table("X_ref;Y_ref;X_mov;Y_mov", *FLAT[:2], mark=";"), FLAT[:2]),
        case(table("label,src_x,src_y,src_z,dst_x,dst_y,dst_z", MARKS, *SHAPES[:2]), SHAPES[:2]),
        case(table("before,,after,\nx,y,x,y", *FLAT[:2]), FLAT[:2]),
        case(table(",x,y,x.1,y.1", range(4), *FLAT[:2]), FLAT[:2]),
        case(table("id,x,y,x',y'", range(4), *FLAT[:2]), FLAT[:2]),
        case(table(",x_start,y_start,x_end,y_end", range(4), *FLAT[:2]), FLAT[:2]),
        case(table("x,y,x2,y2", *FLAT[:2]), FLAT[:2]),
        case(table("xm ym xf yf", *FLAT[:2], mark=" "), FLAT[:2]),
        case(table("xa,xb,ya,yb", FLAT[:2].transpose(1, 2, 0)), FLAT[:2]),
    ],
)
def test_pairs(reads, content, expected):
    with pytest.warns(UserWarning, match="read as two shapes.*layout='pair'.*layout='wide'"):
        assert_array_equal(reads(content).points, expected)
    assert_array_equal(reads(content, layout="pair").points, expected)
    assert_array_equal(reads(content, layout="wide").points, expected.swapaxes(0, 1))
    assert_array_equal(reads(content, layout="one").points, expected[:1])


def test_what_keeps_two_sets_wide(reads):
    wide = FLAT[:2].swapaxes(0, 1)
    content = table("id,nose_x,nose_y,tail_x,tail_y", list("abcd"), *FLAT[:2])
    assert_array_equal(reads(content).points, wide)
    for content in (
        table("x1,y1,x2,y2", *FLAT[:2]),
        table("id,x_pre,y_pre,x_post,y_post", range(4), *FLAT[:2]),
    ):
        with pytest.warns(UserWarning, match="read as 4 specimens.*layout='pair'"):
            assert_array_equal(reads(content).points, wide)
        assert_array_equal(reads(content, layout="pair").points, FLAT[:2])


def test_a_landmark_may_be_named_like_a_measure(reads):
    header = ",area," + ",".join(f"{key}_x,{key}_y" for key in ("max", "scale", "error", "B"))
    assert_array_equal(reads(table(header, [*"abc"], [7, 5, 6], FLAT)).points, FLAT)


def test_a_pair_with_no_header_needs_the_layout(reads):
    with pytest.raises(InputError, match="layout='pair'"):
        reads(table("", *SHAPES[:2]))
    assert_array_equal(reads(table("", *SHAPES[:2]), layout="pair").points, SHAPES[:2])
    with pytest.raises(InputError, match="a pair has 4 or 6"):
        reads(table("", SHAPES[0]), layout="pair")
    with pytest.raises(InputError, match="layout must be"):
        reads(table("", SHAPES[0]), layout="long")


AREA = [210, 188, 240, 199]


@pytest.mark.parametrize(
    "content",
    [
        case(table(" \tArea\tMean\tXM\tYM", range(1, 5), AREA, AREA, FLAT[0], mark="\t")),
        case(table(" ,XM,YM,BX,BY,Width,Height", range(1, 5), *FLAT)),
        case(table(" ,X,Y,XM,YM,FeretX,FeretY", range(1, 5), *FLAT)),
        case(table("label,area,coord-0,coord-1", range(1, 5), AREA, FLAT[0])),
        case(table("cx,cy,radius", FLAT[0], AREA)),
        case(table("u v likelihood", FLAT[0], AREA, mark=" ")),
        case(table("east,north,Centroid size (mm)", FLAT[0], AREA)),
        case(table("x,y,x_err,y_err,nx,ny", *FLAT)),
        case(table('"x,"y"', FLAT[0])),
        case(table('name,"x,y', MARKS, FLAT[0])),
        case(table('x;y"', FLAT[0], mark=";")),
        case(table("name,x,y", ['"a', "b", "c", "d"], FLAT[0])),
        case(table("4", FLAT[0])),
        case(table("4,\nx,y", FLAT[0])),
        case(table("x y\n4 points", FLAT[0], mark=" ")),
        case(table("Number of landmarks: 4", MARKS, FLAT[0], mark="\t")),
        case(table("Skull 7 from above", FLAT[0], mark=" ")),
        case(table('"X","x","y"', range(1, 5), FLAT[0])),
        case(table("Area,XM,YM\npx^2,px,px", AREA, FLAT[0])),
        case(table("y,x,X", FLAT[0, :, ::-1], MARKS)),
        case(table("Length,u,v", AREA, FLAT[0])),
        case(table("4\na comment", MARKS, FLAT[0], mark=" ")),
        case(table("X,V1,V2", MARKS, FLAT[0])),
        case(table("name,x,y", [f"{mark}\r" for mark in MARKS], FLAT[0])),
        case(table("x,note,y", FLAT[0, :, 0], ["a\rb", "c", "d", "e"], FLAT[0, :, 1])),
        case(table("x,y", FLAT[0]).replace("\n", "\r", 1)),
    ],
)
def test_one_shape_among_other_things(reads, content):
    assert_array_equal(reads(content).points, FLAT[:1])


@pytest.mark.parametrize(
    ("content", "doubt", "expected"),
    [
        case(table("x,y,depth", SHAPES[0]), "not depth: 1 column.*left out", FLAT[:1]),
        case(table("x,y,u,v", *FLAT[:2]), "not u, v", FLAT[:1]),
        case(table("x,y,x_a,y_a,x_b,y_b", *FLAT), "not x_a|'x_a'", FLAT[:1]),
        case(table("x,y,z,x_2d,y_2d", SHAPES[0], FLAT[1]), "'x_2d'", SHAPES[:1]),
        case(table("foo,u,v", SHAPES[0]), "read as x, y and z", SHAPES[:1]),
        case(table("Mean of wings", SHAPES[0], mark=" "), "read as x, y and z", SHAPES[:1]),
        case(table("X,Y,Slice", FLAT[0], [3, 5, 5, 9]), "'Slice' varies.*left out", FLAT[:1]),
    ],
)
def test_what_is_left_out_or_guessed_is_named(reads, content, doubt, expected):
    with pytest.warns(UserWarning, match=doubt):
        assert_array_equal(reads(content).points, expected)


@pytest.mark.parametrize(
    "content",
    [
        case(blocks("", gap="\n\n").replace("\n", "\r\r\n")),
        case(blocks("", mark=",", gap=",\n")),
        case(blocks("# specimen {n}", gap="")),
        case(blocks("x,y", mark=",", gap="")),
        case(blocks("east north")),
        case("Wings\n\nx\ty\n" + blocks("", mark="\t")),
        case(
            table(
                " ,Area,X,Y,Slice", range(1, 13), AREA * 3, np.vstack(FLAT), np.repeat([1, 2, 3], 4)
            )
        ),
        case(table("X,Y,Frame", np.vstack(FLAT.swapaxes(0, 1)), [1, 2, 3] * 4)),
    ],
)
def test_blocks_are_specimens(reads, content):
    with pytest.warns(UserWarning, match="specimens.*layout='one'"):
        assert_array_equal(reads(content).points, FLAT)
    assert_array_equal(reads(content, layout="blocks").points, FLAT)
    if ",\n" not in content:
        assert reads(content, layout="one").points.shape == (1, 12, 2)


def test_captions_and_counts_leave_no_doubt(reads):
    for caption in ("wing {n}", "wing{n}\nx y"):
        found = reads(blocks(caption))
        assert_array_equal(found.points, FLAT)
        assert found.names[2].replace(" ", "") == "wing3"
    assert_array_equal(reads(blocks("{count}", gap="")).points, FLAT)
    assert_array_equal(reads(blocks("4 3", SHAPES[:1])).points, SHAPES[:1])


def test_other_blocks_are_one_shape_with_a_warning_or_read_each(reads, tmp_path):
    uneven = [FLAT[0], FLAT[1, :3], FLAT[2]]
    for shapes in (FLAT[:2], uneven):
        with pytest.warns(UserWarning, match="read as one shape.*layout='blocks'.*read_each"):
            assert_array_equal(reads(blocks("", shapes)).points, [np.vstack(shapes)])
    assert_array_equal(reads(blocks("", [FLAT[0, :1], FLAT[0, 1:]])).points, FLAT[:1])
    with pytest.warns(UserWarning, match="after every 4 rows, one was read as a missing"):
        assert reads(blocks("", gap="NaN NaN\n")).points.shape == (1, 14, 2)
    names = np.repeat(["a", "b", "c"], [4, 3, 4])
    for content in (
        blocks("", uneven),
        blocks("LM={count}", uneven),
        table("specimen,x,y", names, np.vstack(uneven)),
    ):
        for found, shape in zip(read_each(saved(tmp_path, content)), uneven, strict=True):
            assert_array_equal(found.points, [shape])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        case(table("5", FLAT[0]), "line 1 announces 5 points, but 4"),
        case(table('x,"y,z"""', FLAT[0]), "an x but no y.*quote"),
        case(table("Area,BX,BY,Width,Height", AREA, *FLAT[:2]), "are no coordinates"),
        case(table("3", FLAT[0]), "line 1 announces 3 points, but 4"),
        case(table(" ,Area,Mean", range(1, 5), FLAT[0]), "'Area', 'Mean' are no coordinates"),
        case(table("x,y", FLAT[0]) + "\n" + table("y,x", FLAT[1]), "has 'y' where a coordinate"),
        case(blocks("wing {n}", [FLAT[0], FLAT[1, :3], FLAT[2]]), "read_each"),
    ],
)
def test_refusals(reads, content, cause):
    with pytest.raises(InputError, match=cause):
        reads(content)


@pytest.mark.parametrize(
    "header", ["x,x1,y1,x2,y2,x3,y3,x4,y4", '"X",' + ",".join(f"{m}.X,{m}.Y" for m in MARKS)]
)
@pytest.mark.parametrize("names", [("a", "b", "c"), ("17", "4", "230")])
def test_names_under_the_heading_x(reads, header, names):
    found = reads(table(header, names, FLAT))
    assert_array_equal(found.points, FLAT)
    assert found.names == names


def test_two_unicode_forms_are_one_name(reads, tmp_path):
    joined, apart = "caf\xe9", "cafe\u0301"
    found = reads(
        table("id,site,x1,y1,x2,y2,x3,y3,x4,y4", [apart, "b", "c"], [joined, apart, "d"], FLAT)
    )
    assert found.labels["site"] == (joined, joined, "d")
    assert found[joined].names == (apart,)
    marks = [joined, "b", "c", "d", "d", "c", "b", apart]
    found = reads(table("specimen,landmark,x,y", [*"aaaabbbb"], marks, np.vstack(FLAT[:2])))
    assert_array_equal(found.points[1], FLAT[1, ::-1])
    groups = read_groups(saved(tmp_path, f"{apart}\n{joined}\nb\n"), ["1", "2", "3"])
    assert groups == (apart, apart, "b")


@pytest.mark.parametrize("byte", [b"\xff", b"\x81", b"\xe9", b"\xc3", b"\x1b", b"\x8e"])
@pytest.mark.parametrize("other", ["south", "süd"])
def test_a_stray_byte_is_a_warning(reads, tmp_path, byte, other):
    content = table("id,site,x1,y1,x2,y2,x3,y3,x4,y4", [*"abc"], ["north", "nor!th", other], FLAT)
    with pytest.warns(UserWarning, match="line 3 seems to have a stray byte"):
        assert_array_equal(reads(content.encode().replace(b"!", byte)).points, FLAT)
    groups = saved(tmp_path, f"north\nnor!th\n{other}\n".encode().replace(b"!", byte))
    with pytest.warns(UserWarning, match="line 2 seems to have a stray byte"):
        read_groups(groups, ["1", "2", "3"])
