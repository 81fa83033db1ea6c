import json
import os
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest

from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    np.savetxt(folder / "a.csv", SOURCE, delimiter=",")
    np.save(folder / "b.npy", TARGET)
    np.save(folder / "short.npy", TARGET[:7])
    (folder / "a.png").write_bytes((folder / "a.csv").read_bytes())
    return folder


@pytest.fixture(scope="module")
def run(folder):
    def run(*arguments, python=()):
        return subprocess.run(
            [sys.executable, *python, "-m", "jaxshoot", *map(str, arguments)],
            cwd=folder,
            env={**os.environ, "JAX_COMPILATION_CACHE_DIR": str(folder / "cache")},
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["match", "--help"]])
def test_help_and_version_do_not_load_jax(run, arguments):
    result = run(*arguments, python=["-X", "importtime"])
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0 and "jaxshoot" in result.stdout
    assert "click" in loaded and "jax" not in loaded


def test_demo_prints_a_summary_and_saves_a_picture(run, folder):
    result = run("demo")
    assert result.returncode == 0 and "64 landmarks in 2-D, converged" in result.stdout
    assert matplotlib.image.imread(folder / "jaxshoot-demo.png").std() > 0.05


def test_json_holds_a_true_match_and_a_second_run_compiles_nothing(run, folder):
    command = [
        "match",
        "a.csv",
        "b.npy",
        "--kernel",
        "gaussian",
        "--solver",
        "feedback",
        "--tol",
        "1e-9",
        "--json",
    ]
    first = run(*command, "--alpha", 0.8)
    fields = json.loads(first.stdout)
    assert (first.returncode, first.stderr, fields["converged"]) == (0, "", True)
    assert fields["kernel"] == {"name": "gaussian", "alpha": 0.8}
    assert len(fields["history"]) == fields["iterations"] + 1
    assert oracle.true_miss(SOURCE, fields["momenta"], TARGET, oracle.gaussian(0.8)) <= 2e-9

    cached = set((folder / "cache").iterdir())
    assert any("shoot" in path.name for path in cached)
    second = run(*command, "--alpha", 0.7)
    assert (second.returncode, second.stderr) == (0, "")
    assert set((folder / "cache").iterdir()) == cached


def test_compare_prints_a_row_for_each_solver(run, folder):
    command = "compare a.csv b.npy --solver anderson --solver feedback --kernel matern --penalty 2"
    result = run(*command.split(), "--json", "--plot", "compare.png")
    first, second = json.loads(result.stdout)
    assert (result.returncode, first["solver"], second["solver"]) == (0, "anderson", "feedback")
    assert first["energy"] == pytest.approx(second["energy"], rel=1e-2)
    assert first["true_miss"] <= 2 * first["tol"] < np.abs(first["miss"]).max()
    assert (folder / "compare.png").exists()


def test_no_convergence_exits_with_1(run):
    result = run("match", "a.csv", "b.npy", "--max-iterations", 1, "--float32", "--json")
    assert result.returncode == 1 and json.loads(result.stdout)["converged"] is False
    assert "max_iterations" in result.stderr and "Warning" not in result.stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("a.csv absent.csv", "does not exist"),
        ("a.csv short.npy", "12 landmarks"),
        ("a.csv b.npy --alpha -1", "alpha must be"),
        ("a.csv b.npy --float32 --tol 1e-9", "leave out --float32"),
        ("a.csv b.npy --order 2", "--kernel matern"),
        ("a.csv b.npy --solver gradient --h 2", "no gain"),
        ("a.csv b.npy --plot out.doc", "end the name"),
        ("a.csv b.npy --plot absent/out.png", "no folder"),
        ("a.png b.npy --plot a.png", "one of the inputs"),
    ],
)
def test_mistakes_exit_with_2_and_no_traceback(run, command, cause):
    result = run("match", *command.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr and "Traceback" not in result.stderr


def test_the_lung_lesion_pair_converges_by_default(run, public_data):
    files = [public_data / f"lung-lesion-{stain}.csv" for stain in ("He", "proSPC")]
    fields = json.loads(run("match", *files, "--json").stdout)
    source, target = (np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:] for file in files)
    kernel = oracle.conical(fields["kernel"]["alpha"])
    assert fields["converged"]
    assert oracle.true_miss(source, fields["momenta"], target, kernel) <= 2 * fields["tol"]
