"""Records that earlier versions wrote are used as they stand, and nothing is fitted again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.registration import atlases, transferring
from jaxshoot.registration.doubts import Mirrored

STORED = Path(__file__).parents[1] / "files" / "records"


@pytest.fixture
def template(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(transferring, "between")
    monkeypatch.delattr(atlases, "between")
    return js.read("template.csv").points[0]


@pytest.mark.parametrize("folder", ["transfer-1", "transfer-kinds"])
def test_a_stored_transfer_keeps_its_landmarks_and_the_kind_of_each_doubt(folder, template):
    with pytest.warns(js.ConvergenceWarning, match="mirrored.csv"):
        done = js.transfer(template, template[::12], "shapes", out=folder, outline=True)
    assert [[doubt.kind for doubt in doubts] for doubts in done.doubts] == [[Mirrored], []]
    written = js.read(STORED / folder / "wide.csv").points[0]
    np.testing.assert_allclose(done.landmarks.points[1], written)


def test_a_stored_atlas_opens(template):
    shapes = js.read_each("shapes")
    atlas = js.atlas(shapes, template=template, count=8, outline=True, out="atlas-1")
    assert atlas.converged.all() and atlas.points.shape == (2, 8, 2)
