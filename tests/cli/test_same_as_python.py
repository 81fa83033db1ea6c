"""Whatever a verb does, one call does in Python, to the same numbers."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from tests.in_process import rows
from tests.pairs import random_pair

RNG = np.random.default_rng(0)
SHAPES = np.array(
    [(k + 1) * (random_pair(0)[k % 2] + RNG.normal(k, 0.03, (12, 2))) for k in range(5)]
)

CAUCHY = """
import equinox as eqx

from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot.core.kernels.base import Kernel


class Cauchy(Kernel):
    alpha: Scalar = eqx.field(converter=as_float)

    def __call__(self, r):
        return 1 / (1 + (r / self.alpha) ** 2)
"""


@pytest.fixture
def printed(verb):
    Path("all").mkdir()
    for name, shape in zip("abcde", SHAPES, strict=True):
        js.write(f"all/{name}.csv", shape)
    return lambda command: json.loads(verb(*command.split(), "--json").stdout)


def test_match_and_warp(printed):
    fields = printed("match all/a.csv all/b.csv --align --keep-size --out m.npz")
    match = js.match(js.read("all/a.csv"), js.read("all/b.csv"), align=True, keep_size=True)
    assert_array_equal(fields["momenta"], match.momenta)
    assert_array_equal(fields["alignment"]["rotation"], match.alignment.rotation)
    assert_allclose(match.warp(SHAPES[0]), SHAPES[1], atol=2 * match.tol)
    warped = printed("warp m.npz all/c.csv --t 0.5")["points"]
    assert_array_equal(warped, match.warp(js.read("all/c.csv"), 0.5).points)


def test_compare(printed):
    (row,) = printed("compare all/a.csv all/b.csv --align --solver auto")
    (own,) = js.compare(*SHAPES[:2], [js.Auto()], align=True).rows
    assert (row["energy"], row["true_miss"]) == (own.match.energy, own.true_miss)


def test_demo(printed):
    match = js.match(js.shapes.circle(), js.shapes.heart(), kernel=js.Conical(1.0))
    assert printed("demo")["distance"] == match.distance


def test_batch_and_distances(printed):
    shapes, options = js.read("all"), {"align": True, "summation": js.Direct()}
    fields = printed("batch all/a.csv all --align --summation direct -o batch")
    batch = js.match_batch(shapes[0], shapes, **options)
    assert_array_equal(fields["distance"], batch.distance)
    assert_array_equal(np.load("batch/momenta.npy"), batch.momenta)
    assert_allclose(batch[3].warp(SHAPES[0]), batch.target[3], atol=2 * batch.tol[3])
    fields = printed("distances all --align --summation direct -o distances")
    matrix = js.distance_matrix(shapes, out="distances", **options)
    assert_array_equal(fields["distances"], js.distance_matrix(shapes, **options))
    assert matrix["a.csv", "c.csv"] == matrix[0, 2] == fields["distances"][0][2]


def test_analyze(printed):
    Path("groups.txt").write_text("x\ny\nx\ny\nx\n")
    fields = printed("analyze all --groups groups.txt --summation direct -o verb")
    study = js.analyze(js.read("all"), groups=list("xyxyx"))
    study.save("python")
    assert_array_equal(fields["explained_variance_ratio"], study.pca.explained_variance_ratio)
    for name in ("distances", "scores", "mean", "specimens", "variance", "aligned"):
        assert rows(f"verb/{name}.csv") == rows(f"python/{name}.csv")
    assert len(repr(study).splitlines()) < 30


def test_info_and_convert_take_a_folder(printed, verb):
    shapes, fields = js.read("all"), printed("info all")
    assert (fields["names"], fields["first_point"]) == (list(shapes.names), SHAPES[0, 0].tolist())
    assert verb("convert", "all", "all.npz").exit_code == 0
    assert_array_equal(js.read("all.npz").points, shapes.points)


def test_devices(printed):
    assert [device["id"] for device in printed("devices")["devices"]] == [
        d.id for d in jax.devices()
    ]


def test_a_new_kernel_takes_one_file_and_one_line(printed, tmp_path):
    package = Path(shutil.copytree(Path(js.__file__).parent, tmp_path / "copy" / "jaxshoot"))
    (package / "core" / "kernels" / "cauchy.py").write_text(CAUCHY)
    with (package / "__init__.pyi").open("a") as listing:
        listing.write("from .core.kernels.cauchy import Cauchy as Cauchy\n")

    def run(command):
        settings = {"PYTHONPATH": str(package.parent), "JAX_COMPILATION_CACHE_DIR": ""}
        command = [sys.executable, "-m", "jaxshoot", *command.split(), "--json"]
        return json.loads(subprocess.check_output(command, env=os.environ | settings))

    fields = run("match all/a.csv all/c.csv --align --kernel cauchy --out m.npz")
    assert fields["converged"] and fields["kernel"]["name"] == "cauchy"
    assert_allclose(run("warp m.npz all/a.csv")["points"][0], SHAPES[2], atol=2 * fields["tol"])
    with pytest.raises(js.InputError, match="no kernel 'cauchy'"):
        js.load("m.npz")
