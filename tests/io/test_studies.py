"""Tables and folders as other programs and people lay them out, with their right answers."""

import json
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxshoot import InputError, read, read_each, write
from jaxshoot.analysis.variables import as_variable
from jaxshoot.io import read_groups
from jaxshoot.io.groups import read_columns
from tests.files import STUDIES, saved
from tests.io.test_guesses import case, table

ANSWERS = json.loads((STUDIES / "answers.json").read_text())
REFUSALS = {
    "no-landmarks.csv": "under 'SL', seem to be no landmarks",
    "openface.csv": "'x_0', 'y_0', 'X_0'.*list the coordinate columns",
    "surface.vtp": "VTK's XML",
    "dlib.xml": "XML, but not the points of MeshLab or Fiji",
    **dict.fromkeys(("coco.json", "scalismo.json", "bigwarp-project.json"), "JSON, but has no"),
}
DOUBTS = {"wide-with-site-xy.csv": "'UTM'.*left out", "folder-with-table": "'specimens.csv'"}
GROUPED = [name for name in ANSWERS if name.startswith("groups")]

RNG = np.random.default_rng(1)
SHAPES = np.round(RNG.uniform(50, 400, (6, 3)) + RNG.normal(0, 5, (5, 6, 3)), 1)
FLAT = SHAPES[..., :2]
BIRDS = ("wren", "finch", "robin", "swift", "crake")
MARKS = ("bill", "eye", "nape", "wrist", "rump", "toe")
NUMBERED = [f"LM{number}" for number in range(1, 7)]


def heads(pattern, keys, axes="xy"):
    return ",".join(pattern.format(a=axis, k=key) for key in keys for axis in axes)


@pytest.fixture
def reads(tmp_path):
    return lambda content, **options: read(saved(tmp_path, content), **options)


@pytest.mark.parametrize("name", sorted(ANSWERS.keys() - REFUSALS.keys() - set(GROUPED)))
def test_each_input_gives_its_answer(name):
    with warnings.catch_warnings(record=True, action="always") as doubts:
        found = read(STUDIES / name, curves=0 if name.endswith("curves") else None)
    assert_array_equal(found.points, np.array(ANSWERS[name], float), strict=True)
    assert len(doubts) == (name in DOUBTS)
    assert all(re.search(DOUBTS[name], str(doubt.message)) for doubt in doubts)


@pytest.mark.parametrize("name", REFUSALS)
def test_the_rest_are_refused_as_what_they_are(name):
    with pytest.raises(InputError, match=REFUSALS[name]):
        read(STUDIES / name)


def test_the_remedy_for_openface_works():
    assert_array_equal(read(STUDIES / "openface.csv", columns="12-21"), ANSWERS["openface.csv"])


@pytest.mark.parametrize("name", GROUPED)
def test_each_table_of_groups_gives_its_answer(name):
    names = read((STUDIES / name).with_suffix(".tps")).names
    assert read_groups(STUDIES / name, names, 2) == tuple(map(str, ANSWERS[name]))


SIDE, ROWS = SHAPES.swapaxes(0, 1), SHAPES.reshape(5, -1).T
OVER = ",".join(f",{bird}," for bird in BIRDS)
PICTURES = np.repeat([f"{bird}.tif" for bird in BIRDS], 6)


@pytest.mark.parametrize(
    "content",
    [
        case(table(heads("{a}.{k}", BIRDS, "XYZ"), SIDE)),
        case(table("Landmark name," + heads("{k}_{a}", BIRDS, "xyz"), MARKS, SIDE)),
        case(table(f"Skulls\n\n,{OVER}\n," + heads("{a} (mm)", BIRDS, "xyz"), MARKS, SIDE)),
        case(table(heads("{k}", BIRDS, "xyz") + "\n" + heads("{a}", BIRDS, "xyz"), SIDE)),
        case(
            table(
                f"id,{heads('{k}', range(6), 'xyz')}\n,{heads('{a}', MARKS, 'xyz')}", BIRDS, SHAPES
            )
        ),
        case(
            table(
                f",{heads('{k}', MARKS, 'xyz')}\n,{heads('{a}', MARKS, 'xyz')}\nid" + "," * 18,
                BIRDS,
                SHAPES,
            )
        ),
        case(table(",".join(BIRDS) + ",name", ROWS, heads("{a}{k}", range(6), "xyz").split(","))),
        case(table("," + ",".join(BIRDS), heads("{k}_{a}", MARKS, "xyz").split(","), ROWS)),
        case(table(" ".join(BIRDS), heads("{a}{k}", range(6), "xyz").split(","), ROWS, mark=" ")),
        case(table("mark,axis," + ",".join(BIRDS), np.repeat(MARKS, 3), [*"xyz"] * 6, ROWS)),
        case(
            table(
                "id,axis," + ",".join(MARKS),
                np.repeat(BIRDS, 3),
                [*"xyz"] * 5,
                np.vstack(SHAPES.swapaxes(1, 2)),
            )
        ),
    ],
)
def test_specimens_side_by_side_or_in_columns(reads, content):
    found = reads(content)
    assert_array_equal(found.points, SHAPES)
    assert found.names == BIRDS


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (heads("{a}{k}", range(5), "xyz"), {}),
        (heads("{k}_{a}", BIRDS, "xyz"), {}),
        (heads("{a}", BIRDS, "xyz"), {}),
        ("", {"dim": 3}),
    ],
)
def test_the_numbers_overrule_the_usual_reading_with_a_warning(reads, header, options):
    content = table(header, SIDE)
    with pytest.warns(UserWarning, match="as 5 specimens of 6.*layout='wide'.*layout='pair'"):
        assert_array_equal(reads(content, **options).points, SHAPES)
    assert_array_equal(reads(content, layout="pair", **options).points, SHAPES)
    assert_array_equal(reads(content, layout="wide", **options).points, SIDE)


def test_specimens_that_lie_far_apart_stay_in_their_rows(reads):
    moved = np.round(FLAT + RNG.uniform(0, 1e4, (5, 1, 2)), 1)
    for header in (heads("{a}{k}", range(6)), heads("{k}_{a}", NUMBERED)):
        assert_array_equal(reads(table(f"id,{header}", BIRDS, moved)).points, moved)
    assert_array_equal(reads(table("", moved), dim=2).points, moved)
    with pytest.warns(UserWarning, match="as 6 specimens of 5"):
        content = table("specimen," + heads("{k}_{a}", BIRDS, "xyz"), MARKS, SIDE)
        assert_array_equal(reads(content).points, SIDE)


SITE = RNG.uniform(0, 1, (5, 2)).round(3)


@pytest.mark.parametrize(
    ("keys", "extra", "header"),
    [
        (MARKS, SITE * 900 + [5e5, 4e6], "grid_x,grid_y"),
        (NUMBERED, SITE * 3000, "trap_x,trap_y"),
        (NUMBERED, np.tile([640, 480], (5, 1)), "photo_x,photo_y"),
        (NUMBERED, SITE + 40, "X,Y"),
        (NUMBERED, SITE / 2 + [12, 45], "site_x,site_y"),
    ],
)
def test_a_position_beside_the_landmarks_is_a_label(reads, keys, extra, header):
    content = table(f"id,{heads('{k}_{a}', keys)},{header}", BIRDS, FLAT, extra)
    with pytest.warns(UserWarning, match=f"'{header.split(',')[0].removesuffix('_x')}'.*columns="):
        found = reads(content)
    assert_array_equal(found.points, FLAT)
    assert list(found.labels) == header.split(",")


def test_what_is_a_landmark_stays_one(reads):
    content = table(f"id,site_x,site_y,{heads('{k}_{a}', NUMBERED, 'xyz')}", BIRDS, SITE, SHAPES)
    assert_array_equal(reads(content).points, SHAPES)
    registered = FLAT - FLAT[:, :1]
    header = heads("{k}_{a}", ["origin", *NUMBERED[1:]])
    assert_array_equal(reads(table(header, registered)).points, registered)
    slipped = FLAT * np.array([1, 1, 1e4, 1, 1, 1])[:, None]
    with pytest.warns(UserWarning, match="'LM3' lie far.*kept"):
        assert_array_equal(reads(table(heads("{k}_{a}", NUMBERED), slipped)).points, slipped)


@pytest.mark.parametrize("residual", ["dX,dY", "residual_x,residual_y", "fit_err_x,fit_err_y"])
def test_a_residual_is_no_shape_and_no_landmark(reads, residual):
    misses = RNG.normal(size=(6, 2)).round(2)
    content = table(f"source_x,source_y,target_x,target_y,{residual}", *FLAT[:2], misses)
    assert_array_equal(reads(content).points, FLAT[:2])
    content = table(f"id,{heads('{k}_{a}', MARKS)},{residual}", BIRDS, FLAT, misses[:5])
    assert_array_equal(reads(content).points, FLAT)


def test_a_point_that_qgis_disables_is_missing(reads):
    header = '#CRS: GEOGCRS["WGS 84",ID["EPSG",4326]]\nmapX,mapY,pixelX,pixelY,enable'
    found = reads(table(header, FLAT[1], FLAT[0], [1, 1, 1, 1, 1, 0]))
    assert_array_equal(found.points[:, :5], FLAT[:2, :5])
    assert np.isnan(found.points[:, 5]).all()


@pytest.mark.parametrize(
    "content",
    [
        case(table("specimen,SL", BIRDS, FLAT[:, 0, 0])),
        case(table("Wing chord", FLAT[:, 0, 0], mark=";").replace(" ", "_")),
        case(table("id,sex,SL,HL", BIRDS, [*"FMFMM"], FLAT[:, 0])),
        case(table("id,sex,SL,", [7, 12, 9, 30, 4], [*"FMFMM"], FLAT[:, 0, 0])),
        case(table("ID,SL", [1, 2, 3], FLAT[:3, 0, 0])),
        case(table("specimen,tarsus,bill,wing", BIRDS, SHAPES[:, 0])),
    ],
)
def test_measurements_are_no_landmarks(reads, content):
    with pytest.raises(InputError, match=r"seem to be no landmarks.*columns="):
        reads(content)


def test_a_lone_column_with_no_heading_or_a_coordinates(reads):
    for header, options in (("", {}), ("x", {}), ("position", {}), ("SL", {"columns": "SL"})):
        assert_array_equal(reads(table(header, FLAT[0, :, 0]), **options), FLAT[:1, :, :1])
    with pytest.warns(UserWarning, match="'SL', 'HL' were read as x and y"):
        reads(table("SL,HL", FLAT[0]))
    with pytest.warns(UserWarning, match="rows seem to be whole specimens"):
        reads(table("specimen,site_x,site_y", BIRDS, SITE))


def test_x_is_the_last_axis_of_an_image(reads):
    content = table("index,axis-0,axis-1,axis-2,label", range(6), SHAPES[0, :, ::-1], MARKS)
    assert_array_equal(reads(content).points, SHAPES[:1])
    assert_array_equal(reads(content, columns="axis-0,axis-1"), SHAPES[:1, :, :0:-1])
    assert_array_equal(reads(table("axis.1,axis.0", FLAT[0])).points, FLAT[:1])
    for header in ("row,col", "centroid-0,centroid-1"):
        with pytest.warns(UserWarning, match=f"columns='{header}'"):
            assert_array_equal(reads(table(header, FLAT[0, :, ::-1])).points, FLAT[:1])
    with pytest.raises(InputError, match=r"4 axes.*columns='axis-3,axis-2,axis-1'"):
        reads(table("axis-0,axis-1,axis-2,axis-3", *FLAT[:2]))


def test_anatomical_headings_state_the_space(reads):
    lps = SHAPES * [-1, -1, 1]
    for content, expected in (
        (table("name;L (mm);P (mm);S (mm)", MARKS, lps[0], mark=";"), SHAPES[:1]),
        (table("S,A,R", SHAPES[0, :, ::-1]), SHAPES[:1]),
        (table("specimen,l,p,s", np.repeat(BIRDS, 6), np.vstack(lps)), SHAPES),
    ):
        assert_array_equal(reads(content).points, expected)
        assert reads(content).space == "RAS"
        assert_array_equal(reads(content, space="LPS").points, expected * [-1, -1, 1])


@pytest.mark.parametrize(
    "labels",
    [
        PICTURES,
        [f"{picture}:{mark}" for picture, mark in zip(PICTURES, MARKS * 5, strict=True)],
        [f"Stack:0001-0002-{row:04}:{picture}" for row, picture in enumerate(PICTURES)],
    ],
)
def test_each_picture_of_imagej_is_a_specimen(reads, tmp_path, labels):
    content = table(" ,Label,Area,X,Y", range(1, 31), labels, [0] * 30, np.vstack(FLAT))
    assert_array_equal(reads(content).points, FLAT)
    assert reads(content).names == tuple(PICTURES[::6])
    short = content.rstrip().rpartition("\n")[0]
    with pytest.raises(InputError, match=r"'crake\.tif', which has 5"):
        reads(short)
    assert len(read_each(saved(tmp_path, short))) == 5


def test_specimens_that_run_together_show_by_their_numbers(reads):
    labels = [f"{bird}_{mark}" for bird in BIRDS for mark in MARKS]
    with pytest.warns(UserWarning, match="'Label' was taken to name 5 specimens"):
        assert reads(table("Label,X,Y", labels, np.vstack(FLAT))).names == BIRDS
    content = table("X,Y", np.vstack(FLAT))
    with pytest.warns(UserWarning, match="begin again every 6 rows.*layout='blocks'"):
        assert len(reads(content)) == 1
    assert_array_equal(reads(content, layout="blocks").points, FLAT)


def tps(fields):
    return "".join(
        table("LM=6", shape, mark=" ") + own for shape, own in zip(FLAT, fields, strict=True)
    )


IMAGES = tps(f"IMAGE=D:/day {n}/{bird}.JPG\nID={2 * n}\n" for n, bird in enumerate(BIRDS))
DIETS = ("fly", "seed", "worm", "fly", "seed")
BACKWARDS = BIRDS[::-1], DIETS[::-1]


@pytest.mark.parametrize(
    "content",
    [
        case(table("photo,diet", *BACKWARDS)),
        case(table("file,diet", [f"C:\\all\\{bird}.tif" for bird in BACKWARDS[0]], DIETS[::-1])),
        case(table("ID,diet", [8, 6, 4, 2, 0], DIETS[::-1])),
        case(table(",image,diet", range(9), [*"abcd", *BIRDS[::-1]], [*"abcd", *DIETS[::-1]])),
        case(table("Birds of 2019\nby Ann\nbird,diet", *BACKWARDS)),
        case(table("specimen,Food,\n,diet,meals", *BACKWARDS, range(5))),
        case(table("Food,\ndiet,meals", DIETS, [3, 3, 5, 5, 5])),
        case(table("bird,diet\nrook,diet", *BACKWARDS)),
    ],
)
def test_groups_are_found_by_any_name_of_a_specimen(reads, tmp_path, content):
    groups = saved(tmp_path, content, "groups.csv")
    assert read_groups(groups, reads(IMAGES).names, "diet") == DIETS
    in_list = read([saved(tmp_path, IMAGES)])
    assert read_groups(groups, in_list.names, "diet") == DIETS


def test_a_table_that_lacks_an_image_is_not_taken_in_order(reads, tmp_path):
    groups = saved(tmp_path, table("image,diet", ["rook", *BIRDS[1:]], DIETS), "groups.csv")
    with pytest.raises(InputError, match=r"names specimens, but not .*wren"):
        read_groups(groups, reads(IMAGES).names)


def test_a_value_may_equal_its_heading_or_have_thousands(tmp_path):
    path = saved(tmp_path, "treatment\ncontrol\ntreatment\ntreatment\n")
    assert read_groups(path, [*"abc"]) == ("control", "treatment", "treatment")
    path = saved(tmp_path, "id;mass\nc;1.210,5\nb;1.300\na;NA\n")
    assert_array_equal(
        as_variable("mass", read_columns(path, [*"abc"])["mass"], 3), [np.nan, 1300, 1210.5]
    )
    assert as_variable("mass", ["1,210.5", "980.5"], 2).tolist() == [1210.5, 980.5]


@pytest.mark.parametrize("suffix", [".csv", ".tps"])
@pytest.mark.parametrize(
    "content",
    [
        case(table("bird,tarsus,wing", [*BIRDS, "rook"], FLAT[0])),
        case(table("specimen,x,y", BIRDS, SITE)),
        case(table("", BIRDS, DIETS, mark="\t")),
        case(table("catalogue,diet,mass", range(101, 106), DIETS, SITE[:, 0])),
        case("before,slide,after\n1,2,3\n2,3,4\n"),
    ],
)
def test_a_table_among_the_specimens_is_skipped(tmp_path, suffix, content):
    for bird, shape in zip(BIRDS, FLAT, strict=True):
        write(tmp_path / f"{bird}{suffix}", shape)
    saved(tmp_path, content, "about.csv")
    for reader in (read, read_each):
        with pytest.warns(UserWarning, match="skipped 'about.csv', as a table"):
            found = reader(tmp_path)
        assert_array_equal([one.points[0] for one in found], FLAT[np.argsort(BIRDS)])


def test_no_specimen_is_skipped_as_a_table(tmp_path):
    for number, header in enumerate(["id,x,y", "id,x,y", "id,east,north", "id,x,y"], 1):
        saved(tmp_path, table(header, range(1, 7), FLAT[number]), f"{number}.csv")
    saved(tmp_path, table("id,x,y", range(1, 7), FLAT[0]), "0-mean.csv")
    assert_array_equal(read(tmp_path).points, FLAT)
    saved(tmp_path, table("", FLAT[0, :5]), "short.csv")
    with pytest.raises(InputError, match=r"short\.csv has 5 landmarks"):
        read(tmp_path)
