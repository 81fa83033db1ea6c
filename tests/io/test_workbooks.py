"""Excel and OpenDocument, as other libraries write them."""

import io
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal

from jaxshoot import InputError, read
from jaxshoot.io import limits, numerals, read_groups
from tests.files import CASES, NAMES, SKULLS, SPECIES, saved, text


def rows_of(content):
    def typed(cell):
        return float(cell) if numerals.is_number(cell) else cell or None

    return [list(map(typed, line.split(","))) for line in content.splitlines()]


def workbook(kind, **sheets):
    file = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell)
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as book:
            for name, rows in sheets.items():
                frame = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                frame = frame.sort_index(axis=1)
                frame.to_excel(book, sheet_name=name, header=False, index=False)
    return file.getvalue()


def edited(data, part, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(file, "w", 8) as copy:
        assert old in given.read(part)
        for name in given.namelist():
            copy.writestr(name, given.read(name).replace(old, new, name == part))
    return file.getvalue()


LONG, WIDE = rows_of(text("skulls-long.csv")), rows_of(text("skulls-wide.csv"))
ABOUT = [["id", "age", "weight"], ["ada", 3, 7.5], ["bo", 4, 8.5]]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_the_sheet_with_coordinates_is_found_under_a_title(tmp_path, kind):
    for table in (LONG, WIDE):
        rows = [[], [None, "Skulls, 2019"], [], *([None, *row] for row in table)]
        rows.insert(6, [])
        found = read(saved(tmp_path, workbook(kind, notes=[["by me"]], about=ABOUT, data=rows)))
        assert_array_equal(found.points, SKULLS)
        assert (found.names, found.labels["species"]) == (NAMES, SPECIES)


def test_two_sheets_with_coordinates_need_a_choice(tmp_path):
    path = saved(tmp_path, workbook("xlsx", left=WIDE, right=WIDE[:2]))
    with pytest.raises(InputError, match=r"'left', 'right'.*sheet='left' \(--sheet left\)"):
        read(path)
    assert [len(read(path, sheet=sheet)) for sheet in ("left", "RIGHT", 2)] == [3, 1, 1]
    with pytest.raises(InputError, match="no sheet 0"):
        read(path, sheet=0)


def test_what_is_left_out_of_a_workbook_is_named(tmp_path):
    with pytest.warns(UserWarning, match="'bare' left out"):
        read(saved(tmp_path, workbook("xlsx", bare=SKULLS[0].tolist(), data=WIDE)))
    with pytest.warns(UserWarning, match="empty rows were skipped"):
        read(saved(tmp_path, workbook("xlsx", data=[[1.5, 2], [], [3, 4]])))
    with pytest.raises(InputError, match=r"sheet 'data', line 4 has 'oops'"):
        read(
            saved(
                tmp_path, workbook("xlsx", about=ABOUT, data=[[], ["x", "y"], [1, 2], [3, "oops"]])
            )
        )


@pytest.mark.parametrize("name", ["bigwarp-2d.csv", "deeplabcut-labels.csv"])
def test_other_programs_tables_on_a_sheet(tmp_path, name):
    rows = rows_of((CASES / name).read_text().replace('"', ""))
    found = read(saved(tmp_path, workbook("xlsx", data=rows)))
    assert_array_equal(found.points, read(CASES / name).points)


def test_groups_on_a_sheet(tmp_path):
    rows = [["name", "kind"], *zip(NAMES[::-1], SPECIES[::-1], strict=True)]
    assert read_groups(saved(tmp_path, workbook("xlsx", groups=rows)), NAMES) == SPECIES


def test_a_workbook_is_measured_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", (CASES / "wide.xlsx").stat().st_size)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(CASES / "wide.xlsx")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the memory of a process")
def test_a_small_workbook_that_would_fill_the_memory_is_refused(tmp_path):
    book, far = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(far)
    repeats = b'<table:table-row table:number-rows-repeated="1000000">'
    many = edited(workbook("ods", data=[range(90)]), "content.xml", b"<table:table-row>", repeats)
    for content in (far.getvalue(), many):
        with pytest.raises(InputError, match="unpacks to far more"):
            read(saved(tmp_path, content))


def test_damaged_workbooks(tmp_path):
    whole = workbook("xlsx", data=WIDE)
    entity = edited(
        whole, "xl/workbook.xml", b"<workbook", b'<!DOCTYPE a [<!ENTITY b "c">]><workbook'
    )
    for content, cause in [
        (whole[:-40], "damaged"),
        (workbook("xls", data=WIDE)[:2000], "damaged"),
        (entity, "entities"),
        (workbook("ods", a=[["no"]], b=[["numbers"]]), "no sheet holds"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("kind", "above", "left"), [("xlsx", 0, 1), ("xlsx", 2, 2), ("xls", 1, 3), ("ods", 0, 2)]
)
def test_columns_are_counted_from_a(tmp_path, kind, above, left):
    rows = [[None] * left + row for row in rows_of("tag,u,v,w\na,7,1.5,2.5\nb,9,3.5,4.5")]
    path = saved(tmp_path, workbook(kind, data=[[None]] * above + rows))
    points = read(path, columns=f"{left + 3},{left + 4}").points
    assert_array_equal(points, [[[1.5, 2.5], [3.5, 4.5]]])
    with pytest.raises(InputError, match=rf"no column 1\. Choose from {left + 1} to {left + 4}"):
        read(path, columns=f"1,{left + 3}")
    assert read_groups(path, ["b", "a"], left + 2) == ("9", "7")
