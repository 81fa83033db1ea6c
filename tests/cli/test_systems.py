"""What other systems do otherwise, and names that not every format can hold."""

import io
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import jaxshoot as js
from jaxshoot._utils import disk_cache
from jaxshoot.io.spreadsheet import write_rows


@pytest.mark.parametrize("encoding", ["cp1252", "cp437:surrogateescape"])
def test_a_name_that_the_code_page_lacks_is_escaped(encoding, tmp_path):
    js.write(path := tmp_path / "a.csv", [js.shapes.circle(12)] * 2, names=["Łódź", "Paris"])
    command = [sys.executable, "-m", "jaxshoot", "info", path]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert rb"\u0141" in output


def test_a_file_name_that_is_not_utf_8_goes_into_a_table(tmp_path):
    write_rows(tmp_path / "a.csv", [["caf\udce9.ply"]])
    assert (tmp_path / "a.csv").read_text().strip() == r"caf\udce9.ply"


def test_where_files_have_no_modes_only_the_users_folder_holds_programs(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_folder", None)
    monkeypatch.setattr(disk_cache, "HAS_MODES", False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    js.enable_cache(tmp_path / "home" / "cache")
    assert disk_cache.is_enabled()
    with pytest.warns(UserWarning, match="Other users may write"):
        js.enable_cache(tmp_path / "shared")
    assert not disk_cache.is_enabled()


@pytest.mark.filterwarnings("ignore:Glyph")
def test_control_characters_leave_a_picture_well_formed():
    tree, names = js.cluster([[0, 1, 5], [1, 0, 5], [5, 5, 0]]), ["a\x01b", "c\x1b", "d\ufffe"]
    ax = js.plot.dendrogram(tree, names, names=names, ax=Figure().add_subplot())
    ax.figure.savefig(picture := io.BytesIO(), format="svg")
    assert ElementTree.fromstring(picture.getvalue()).tag.endswith("svg")
    assert "a b" in [label.get_text() for label in ax.get_yticklabels()]
