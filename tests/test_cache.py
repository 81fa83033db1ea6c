"""Compiled programs on disk, and those that need no compiling."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxshoot as js
from jaxshoot._utils import disk_cache, registry
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)
MOMENTA = TARGET - SOURCE
# It prints the bits of a match, and whether it had to trace anything.
SCRIPT = """
import sys, jax, jaxshoot as js
from tests.pairs import random_pair
jax.config.update("jax_enable_x64", True)
js.enable_cache(sys.argv[1])
print(js.match(*random_pair(0)).momenta.tobytes().hex(), "diffrax" in sys.modules)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_folder", None)
    monkeypatch.setattr(disk_cache, "_loaded", {})
    js.enable_cache(tmp_path / "cache")
    return tmp_path / "cache"


def afresh(kernel=None):
    """A small program, as a new process would come to it."""
    disk_cache._loaded.clear()
    return js.hamiltonian(SOURCE, MOMENTA, kernel or js.Conical(1.0))


def test_what_a_program_from_the_disk_gives_can_enter_a_loop(folder):
    expected = float(afresh())
    loop = jax.jit(lambda x: jax.lax.while_loop(lambda y: y > 0, lambda _: -jnp.ones((), float), x))
    assert expected > 0 and loop(afresh()) == -1


def test_two_processes_at_once_and_a_later_one_get_the_same_bits(tmp_path):
    def start():
        command = [sys.executable, "-c", SCRIPT, tmp_path]
        return subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[1]
        )

    bits = js.match(SOURCE, TARGET).momenta.tobytes().hex()
    for process in [start(), start()]:
        assert process.communicate()[0].split()[0] == bits
    assert start().communicate()[0].split() == [bits, "False"]
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("damage", [lambda x: x[: len(x) // 2], lambda x: x[:-99] + b"?" + x[-98:]])
def test_a_damaged_entry_is_replaced(folder, damage):
    expected, (entry,) = afresh(), folder.iterdir()
    entry.write_bytes(damaged := damage(entry.read_bytes()))
    assert afresh() == expected and entry.read_bytes() != damaged
    mended = entry.stat().st_ino
    assert afresh() == expected and entry.stat().st_ino == mended


def test_an_entry_is_whole_also_beside_jaxs_own_cache(tmp_path):
    script = """
import jax, jaxshoot as js
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
js.enable_cache()
print(js.hamiltonian(js.shapes.circle(12), js.shapes.heart(12), js.Conical(1.0)))
"""

    def run():
        settings = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=settings)

    first = run()
    next(tmp_path.glob("*.program")).unlink()
    assert run() == run() == first


def test_changed_source_gets_a_new_entry(folder, tmp_path, monkeypatch):
    copy = Path(shutil.copytree(Path(js.__file__).parent, tmp_path / "copy"))
    monkeypatch.setattr(disk_cache, "__file__", str(copy / "_utils" / "disk_cache.py"))
    afresh()
    with (copy / "core" / "kernels" / "conical.py").open("a") as file:
        file.write("\n")
    afresh()  # this process still runs the old code
    assert len(list(folder.iterdir())) == 1
    monkeypatch.setattr(registry, "IMPORTED_AT", time.time() + 1)
    afresh()
    assert len(list(folder.iterdir())) == 2


def test_a_folder_or_an_entry_that_others_can_write_to_is_ignored(folder):
    assert folder.stat().st_mode & 0o077 == 0
    afresh()
    (entry,) = folder.iterdir()
    entry.chmod(0o666)
    afresh()
    assert entry.stat().st_mode & 0o077 == 0
    entry.unlink()
    folder.chmod(0o777)
    with pytest.warns(UserWarning, match="Other users can write"):
        js.enable_cache(folder)
    afresh()
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_does_no_harm(folder):
    expected = afresh()
    (folder / "file").touch()
    js.enable_cache(folder / "file" / "cache")
    assert afresh() == expected


def test_a_users_own_kernel_is_never_kept(folder):
    def named_alike(power):
        class Conical(js.Conical):
            def __call__(self, r):
                return jnp.exp(-(r**power))

        Conical.__qualname__ = "Conical"
        return Conical(1.0)

    assert afresh(named_alike(1)) != afresh(named_alike(2))
    assert not list(folder.iterdir())


def test_the_entries_used_longest_ago_go_first(folder, monkeypatch):
    for age, name in enumerate(["recent.program", "old.program", "another's"]):
        (folder / name).write_bytes(bytes(2**20))
        os.utime(folder / name, (0, 1e9 - age))
    monkeypatch.setattr(disk_cache, "LIMIT_BYTES", 2**21)
    afresh()
    assert {path.name for path in folder.glob("[!h]*")} == {"recent.program", "another's"}


def test_new_numbers_of_points_times_or_iterations_compile_little(compilations):
    match, rng = js.match(SOURCE, TARGET), np.random.default_rng(0)
    match.warp(SOURCE), match.at(0.5)
    compilations.clear()
    for cap in (20, 77, 499):
        capped = js.match(SOURCE, TARGET, max_iterations=cap)
        assert len(capped.history) == cap + 1 and capped.converged and float(capped.distance)
        assert_array_equal(capped.history, np.asarray(match.history)[: cap + 1])
    assert match.at(np.linspace(0, 1, 7)).shape == (7, 12, 2)
    match.unwarp(SOURCE[:5], [0.5, 1])
    assert not compilations
    for count in np.geomspace(1, 5000, 20).astype(int):
        assert match.warp(rng.normal(size=(count, 2))).shape == (count, 2)
    assert len(compilations) <= 3
