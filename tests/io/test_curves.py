"""The curves that a file states: kept, resampled or left out."""

import json
import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxshoot import InputError, Landmarks, read, read_each, write
from tests.files import FOLDER, STUDIES, saved

FIXED = [[9, 9], [8, 7]]
# One path of length 8, traced in two ways, and five evenly spaced points on it.
TRACES = [[0, 0], [1, 0], [4, 0], [4, 4]], [[0, 0], [4, 0], [4, 1], [4, 1], [4, 3], [4, 4]]
EVEN = [[0, 0], [2, 0], [4, 0], [4, 2], [4, 4]]
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]


def lines(points):
    return "".join("\t".join(map(str, point)) + "\n" for point in points)


def tps(*traces, key="CURVES"):
    blocks = "".join(f"POINTS={len(trace)}\n{lines(trace)}" for trace in traces)
    return f"LM=2\n{lines(FIXED)}{key}={len(traces)}\n{blocks}"


def stereomorph(**traces):
    blocks = "".join(f"<{k} type=matrix >\n{lines(t)}</{k}>\n" for k, t in traces.items())
    return (
        "<shapes type=list>\n<landmarks.pixel type=matrix rownames=TRUE >\na\t9\t9\nb\t8\t7\n"
        f"</landmarks.pixel>\n<curves.pixel type=list>\n{blocks}</curves.pixel>\n</shapes>\n"
    )


def idav(trace):
    rows = [[f"S00{n}", *point, 0] for n, point in enumerate(FIXED)]
    rows += ([f"C000-00{n}", *point, 0] for n, point in enumerate(trace))
    return f"Version 1.0\n{len(rows)}\n{lines(rows)}"


def markups(trace, kind="Curve"):
    lists = [
        {"type": k, "coordinateSystem": "RAS", "controlPoints": [{"position": [*p, 0]} for p in ps]}
        for k, ps in ((kind, trace), ("Fiducial", FIXED))
    ]
    return json.dumps({"markups": lists})


@pytest.mark.parametrize("dump", [tps, idav, markups, lambda trace: stereomorph(edge=trace)])
def test_traces_of_any_length_are_resampled_or_left_out(tmp_path, dump):
    for name, trace in zip("ab", TRACES, strict=True):
        saved(tmp_path, dump(trace), name)
    found = read(tmp_path, curves=5, dim=2)
    assert_allclose(found.points, [FIXED + EVEN] * 2)
    assert found.curves == found[1].curves == ((2, 3, 4, 5, 6),)
    fixed = read(tmp_path, curves=0, dim=2)
    assert_array_equal(fixed.points, [FIXED] * 2)
    assert fixed.curves == ()
    if dump is not markups:
        assert [len(one.curves[0]) for one in read_each(tmp_path)] == [4, 6]
        with pytest.raises(InputError, match=r"--curves 10.*--curves 0"):
            read(tmp_path)


@pytest.mark.parametrize("folder", ["stereomorph-curves", "idav-curves"])
def test_the_refusal_of_raw_traces_names_the_option(folder):
    with pytest.raises(InputError, match="curves=0"):
        read(STUDIES / folder)


def test_traces_within_one_tps_file(tmp_path):
    path = saved(tmp_path, tps(*TRACES) + "ID=a\n" + tps(*TRACES[::-1]) + "ID=b\n")
    with pytest.raises(InputError, match=r"2 \+ 6 \+ 4.*curves=10"):
        read(path)
    found = read(path, curves=5)
    assert_allclose(found.points, [FIXED + EVEN + EVEN] * 2)
    assert found.names == ("a", "b")
    with pytest.raises(InputError, match=r"shape\.dat.*1 and 2 curve"):
        read(saved(tmp_path, tps(*TRACES) + tps(EVEN)), curves=5)


def test_as_many_points_on_other_curves_are_a_doubt(tmp_path):
    paths = [saved(tmp_path, tps(*TRACES), "a"), saved(tmp_path, tps(*TRACES[::-1]), "b")]
    with pytest.warns(UserWarning, match="may not correspond.*curves=10"):
        assert read(paths).curves == ()


def test_a_closed_curve_is_resampled_all_round(tmp_path):
    for content in (tps(SQUARE, key="OUTLINES"), markups(SQUARE, "ClosedCurve")):
        found = read(saved(tmp_path, content), curves=8, dim=2)
        assert_allclose(found.points[0, 2:], [*EVEN, [2, 4], [0, 4], [0, 2]])
        assert found.curves == ((*range(2, 10), 2),)


def test_stereomorphs_curves_are_matched_by_name(tmp_path):
    saved(tmp_path, stereomorph(edge=TRACES[0], rim=SQUARE[:2]), "a")
    saved(tmp_path, stereomorph(rim=SQUARE[:2], edge=TRACES[1]), "b")
    saved(tmp_path, stereomorph(edge=EVEN), "c")
    found, rim = read(tmp_path, curves=5), [[x, 0] for x in range(5)]
    assert_allclose(found.points[:, 2:], [EVEN + rim, EVEN + rim, EVEN + [[np.nan] * 2] * 5])
    assert found.landmark_names[6:8] == ("edge 5", "rim 1")


def test_a_curve_with_a_gap_is_missing(tmp_path):
    path = saved(tmp_path, tps([[0, 0], [-1, -1], [4, 4]]))
    with pytest.warns(UserWarning, match="curve 1 lacks some of its points"):
        assert np.isnan(read(path, curves=3).points[0, 2:]).all()


def test_curves_stay_with_their_landmarks(tmp_path):
    found = read(saved(tmp_path, tps(*TRACES)))
    assert found.curves == (tuple(range(2, 6)), tuple(range(6, 12)))
    write(tmp_path / "a.npz", found)
    for copy in (read(tmp_path / "a.npz"), pickle.loads(pickle.dumps(found))):
        assert copy.with_points(2 * found.points).curves == found.curves
    assert found.with_points(found.points[:, :2]).curves == ()
    with pytest.raises(InputError, match="curves must be lists of landmarks"):
        Landmarks(FIXED, curves=[[0, 2]])


@pytest.mark.parametrize("curves", [1, -3, 2.5, True, 10**9])
def test_a_bad_number_of_points(curves):
    with pytest.raises(InputError, match=r"curves must be|the limit"):
        read(FOLDER / "stereomorph.txt", curves=curves)


def test_a_file_with_no_curves_says_so():
    with pytest.warns(UserWarning, match="states no curves"):
        assert read(FOLDER / "skull.csv", curves=10).points.shape == (1, 4, 3)


def test_a_study_of_raw_traces_with_its_table_inside(verb, tmp_path):
    shutil.copytree(STUDIES / "stereomorph-curves", tmp_path / "birds")
    saved(tmp_path / "birds", "specimen,diet\nwren,fly\nrobin,fly\nfinch,seed\n", "about.csv")
    assert "--curves 10" in verb("analyze", "birds").stderr
    result = verb("analyze", "birds", "--curves", "7", "--groups", "birds/about.csv", "--tangent")
    assert result.exit_code == 0 and "skipped 'about.csv'" in result.stderr
    assert read("birds-analysis/aligned.csv").points.shape == (3, 12, 2)
    assert "finch.txt,seed" in (tmp_path / "birds-analysis/specimens.csv").read_text()


VTK = "# vtk DataFile Version 3.0\nvtk output\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n"
PLY = "ply\nformat ascii 1.0\nelement vertex 3\n" + "".join(f"property float {a}\n" for a in "xyz")
CORNERS = "0 0 0\n1 0 0\n1 1 0\n"


@pytest.mark.parametrize(
    "content",
    [
        f"{VTK}{CORNERS}POLYGONS 2 6\n2 0 1\n2 1 2\n",
        f"{VTK}{CORNERS}POLYGONS 3 10\n2 0 1\n3 0 1 2\n2 1 2\n",
        f"{VTK}{CORNERS}POLYGONS 1 3\n2 0 1\nLINES 1 3\n2 1 2\n",
        f"OFF\n3 2 0\n{CORNERS}2 0 1\n2 1 2\n",
        f"{PLY}element face 2\nproperty list uchar int vertex_indices\nend_header\n"
        f"{CORNERS}2 0 1\n2 1 2\n",
    ],
)
def test_polygons_of_two_corners_are_named(tmp_path, content):
    with pytest.warns(UserWarning, match="2 line.*left out"):
        assert read(saved(tmp_path, content)).points.shape == (1, 3, 3)
