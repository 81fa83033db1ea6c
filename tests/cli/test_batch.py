"""The verbs for many pairs: their tables, their resuming, and their devices."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxshoot as js
from jaxshoot.batch import journal
from tests.in_process import rows
from tests.pairs import random_pair

SOURCES, TARGETS = np.stack([random_pair(seed) for seed in range(101)], axis=1)
BATCH = ("batch", "a.npy", "b.npy")
# The command line, made to wait once it has saved a chunk, so that a signal finds it midway.
WAITING = """
import signal, time
from jaxshoot.batch import journal
from jaxshoot.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts out deaf to it
journal.SAVE_EVERY, rows, seen = (0, 0), journal._rows, []
def slowly(*arguments):
    time.sleep(100 * len(seen))
    seen.append(arguments)
    return rows(*arguments)
journal._rows = slowly
main()
"""


@pytest.fixture
def run(verb):
    np.save("a.npy", SOURCES)
    np.save("b.npy", TARGETS)
    return verb


@pytest.fixture
def start(run, tmp_path_factory):
    """Start a verb as a process of its own, which does not outlive the test."""
    started = []

    def start(*arguments, how=("-m", "jaxshoot"), **variables):
        cache = str(tmp_path_factory.getbasetemp() / "batch-cache")
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache} | variables
        command = [sys.executable, *how, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, env=environment, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def chunks(folder):
    return sorted(Path(folder, "chunks").glob("*.npz"))


def test_batch_writes_what_the_library_finds(run):
    result = run(*BATCH, "--out", "out", "--json")
    expected, table = js.match_batch(SOURCES, TARGETS), rows("out/results.csv")
    assert result.exit_code == 0 and "All 101 matches converged" in result.stderr
    assert_array_equal(np.load("out/momenta.npy"), expected.momenta)
    assert_allclose([float(row["distance"]) for row in table], expected.distance, rtol=1e-15)
    assert_array_equal(json.loads(result.stdout)["tol"], expected.tol)
    assert (table[7]["source"], table[7]["status"]) == ("8", "CONVERGED")


def test_distances_of_a_folder_name_the_failures_and_keep_names_as_text(run):
    Path("shapes").mkdir()
    shapes = {"=1+1.npy": SOURCES[0], "b.npy": SOURCES[1], "c.npy": SOURCES[2, :7]}
    for name, shape in shapes.items():
        np.save(Path("shapes", name), shape)
    result = run("distances", "shapes", "--out", "out", "--alpha", "0.8")
    assert result.exit_code == 1 and result.stderr == ""
    assert "2 of 3" in result.stdout and "INVALID_INPUT: =1+1.npy to c.npy; b.npy" in result.stdout
    assert "source has 12 landmarks" in result.stdout and "target has 7" in result.stdout
    first = rows("out/distances.csv")[0]
    assert (first[""], first["'=1+1.npy"], first["c.npy"]) == ("'=1+1.npy", "0.0", "")
    assert_allclose(float(first["b.npy"]), js.match(*SOURCES[:2], kernel=js.Conical(0.8)).distance)
    assert [row["distance"] for row in rows("out/results.csv")][1:] == ["", ""]


def test_a_run_that_is_killed_or_interrupted_goes_on_to_the_same_results(run, start):
    for stop, exit_status in (
        (signal.SIGKILL, -signal.SIGKILL),
        (signal.SIGINT, 130),
        (signal.SIGTERM, 143),
    ):
        before, process = len(chunks("out")), start(*BATCH, "--out", "out", how=("-c", WAITING))
        while len(chunks("out")) == before and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
        assert process.wait(60) == exit_status and not Path("out/results.csv").exists()
    assert "same command" in process.stderr.read()
    resumed, unbroken = (run(*BATCH, "--out", folder) for folder in ("out", "whole"))
    assert 0 < int(resumed.stderr.split()[0]) < 101
    assert resumed.exit_code == unbroken.exit_code == 0
    for name in ("results.csv", "momenta.npy"):
        assert Path("out", name).read_bytes() == Path("whole", name).read_bytes()
    assert sum(len(saved_indices(path)) for path in chunks("out")) == 101


def saved_indices(path):
    with np.load(path) as chunk:
        return chunk["index"]


def test_a_full_disk_or_a_damaged_chunk_loses_nothing_else(run, monkeypatch):
    def sync(_):
        if len(chunks("out")) == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(journal, "SAVE_EVERY", (0, 0))
        full.setattr(os, "fsync", sync)
        result = run(*BATCH, "--out", "out")
    assert result.exit_code == 2 and "No space" in result.stderr and "same command" in result.stderr
    damaged, *intact = chunks("out")
    damaged.write_bytes(damaged.read_bytes()[:200])
    kept = sum(len(saved_indices(path)) for path in intact)
    assert run(*BATCH, "--out", "out").stderr.startswith(f"{kept} of 101 matches are already")
    assert_array_equal(np.load("out/momenta.npy"), js.match_batch(SOURCES, TARGETS).momenta)


def test_a_run_refuses_other_inputs_and_settings(run):
    run(*BATCH, "--out", "out")
    before = Path("out/results.csv").read_bytes()
    for arguments, cause in [
        (("batch", "b.npy", "a.npy", "--out", "out"), "other shapes"),
        ((*BATCH, "--out", "out", "--tol", "0.01"), "tol was not given and is now 0.01"),
        (("distances", "a.npy", "b.npy", "--out", "out"), "verb was batch"),
        ((*BATCH, "--out", "."), "holds other files"),
        ((*BATCH, "--out", "table.csv"), "names a folder"),
        ((*BATCH, "--out", "new", "--process-id", "0"), "together"),
    ]:
        result = run(*arguments)
        assert result.exit_code == 2 and cause in result.stderr
    assert run(*BATCH, "--out", "out", "--schedule", "vmap").exit_code == 0
    assert Path("out/results.csv").read_bytes() == before
    Path("out/run.json").write_text('{"version": 2}')
    assert "newer jaxshoot" in run(*BATCH, "--out", "out").stderr


def test_a_run_in_format_1_still_goes_on(run):
    shutil.copytree(Path(__file__).parents[1] / "files" / "run-1", "old")
    result = run("batch", "old/sources.npy", "old/targets.npy", "--out", "old")
    assert result.exit_code == 0 and result.stderr.startswith("2 of 3 matches are already")
    expected = js.match_batch(np.load("old/sources.npy"), np.load("old/targets.npy"))
    assert_allclose(np.load("old/momenta.npy"), expected.momenta, atol=1e-3)


def two_processes():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    return [("--coordinator", address, "--num-processes", "2", "--process-id", k) for k in "01"]


def test_an_error_in_one_process_ends_them_all(start):
    processes = [start(*BATCH, "--out", ".", *flags) for flags in two_processes()]
    errors = [process.communicate(timeout=120)[1] for process in processes]
    assert [process.returncode for process in processes] == [2, 2]
    assert "holds other files" in errors[0] and "Process 0 has stopped" in errors[1]


FAILING = """
from jaxshoot.batch import threads
from jaxshoot.cli import main
def fail(*_):
    raise RuntimeError("the device broke")
threads._start = fail
main()
"""


@pytest.mark.parametrize("cause", ["missing.npy", "the device broke"])
def test_so_does_a_missing_file_or_an_error_that_nobody_foresaw(start, cause):
    first, second = two_processes()
    well = start(*BATCH, "--out", "out", *first)
    own = cause if cause.endswith(".npy") else "b.npy"
    failing = start("batch", "a.npy", own, "--out", "out", *second, how=("-c", FAILING))
    assert "Process 1 has stopped" in well.communicate(timeout=300)[1] and well.returncode == 2
    assert cause in failing.communicate(timeout=120)[1] and failing.returncode


def test_sigterm_stops_processes_that_have_joined(start):
    processes = [
        start(*BATCH, "--out", "out", *flags, how=("-c", WAITING)) for flags in two_processes()
    ]
    while not chunks("out") and processes[0].poll() is None:
        time.sleep(0.01)
    for process in processes:
        process.terminate()
    assert processes[1].wait(30) != 0 and processes[0].wait(30) == 143


@pytest.mark.parametrize(
    "body",
    [
        "gc.callbacks.append(lambda *_: gc.callbacks.clear() or stop()); gc.collect(); sleep(4)",
        "try: stop()\n except KeyboardInterrupt: raise ImportError('as when loading a library')",
    ],
)
def test_ctrl_c_is_never_lost_or_taken_for_an_error(body):
    assert stopped(body) == (130, "", "Stopped.")


def test_ctrl_c_wakes_the_verb_whichever_thread_gets_it_and_a_second_lets_it_save():
    body = (
        "try: threading.Timer(0.2, stop).start(); sleep(100)\n"
        " finally: stop(); sleep(0.2); print('saved', flush=True)"
    )
    assert stopped(body) == (130, "saved\n", "Stopped.")


def test_a_verb_that_cannot_be_woken_still_says_how_to_go_on():
    body = (
        "signals.GRACE = 0.2; threading.Timer(0.2, stop).start()\n"
        " signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]); sleep(100)"
    )
    assert stopped(body) == (130, "", "Stopped.")


def stopped(body):
    """How a verb with this body ends."""
    script = f"""
import click, gc, signal, threading
from time import sleep
from jaxshoot.cli import main, signals
signal.signal(signal.SIGINT, signal.default_int_handler)
stop = lambda: signal.raise_signal(signal.SIGINT)
@main.command()
def wait():
 click.get_current_context().meta[signals.LAST_WORDS] = "Stopped."
 {body}
 print("went on", flush=True)
main(["wait"])
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    return result.returncode, result.stdout, result.stderr


def test_one_device_four_devices_and_two_processes_agree(start):
    processes = [start(*BATCH, "--out", "two", "--json", *flags) for flags in two_processes()]
    processes.append(start(*BATCH, "--out", "four", "--schedule", "vmap", JAX_NUM_CPU_DEVICES="4"))
    one = js.match_batch(SOURCES, TARGETS)
    outputs, errors = zip(*(process.communicate(timeout=300) for process in processes), strict=True)
    assert [process.returncode for process in processes] == [0, 0, 0], errors
    assert json.loads(outputs[0])["shots"] == one.shots.tolist() and outputs[1] == ""
    for folder in ("two", "four"):
        assert_allclose(np.load(f"{folder}/momenta.npy"), one.momenta, atol=1e-9)
        assert [int(row["shots"]) for row in rows(f"{folder}/results.csv")] == one.shots.tolist()


OWN_BATCH = """
import sys, jax, numpy as np, jaxshoot as js
own = int(sys.argv[2])
jax.config.update("jax_enable_x64", True)
js.enable_cache()
alone = {"cluster_detection_method": "deactivate", "coordinator_bind_address": sys.argv[1]}
jax.distributed.initialize(sys.argv[1], 2, own, **alone)
a, b = (np.load(name)[3 * own :][:3] for name in ("a.npy", "b.npy"))
js.match_batch(a, b, align=True, devices=jax.local_devices(), out=f"own{own}")
"""


def test_processes_with_batches_of_their_own_do_not_mix_them(start):
    processes = [start(flags[1], flags[-1], how=("-c", OWN_BATCH)) for flags in two_processes()]
    assert [process.wait(300) for process in processes] == [0, 0]
    for own in (0, 1):
        expected = js.match_batch(SOURCES[3 * own :][:3], TARGETS[3 * own :][:3], align=True)
        assert_allclose(np.load(f"own{own}/momenta.npy"), expected.momenta, atol=1e-9)


def test_only_a_flag_joins_a_cluster(run, monkeypatch):
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda **given: calls.append(given))
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    assert run(*BATCH, "--out", "out").exit_code == 0 and not calls
    assert run(*BATCH, "--out", "out", "--distributed").exit_code == 0 and calls == [{}]


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="JAX sees a real GPU")
def test_devices_says_when_jax_cannot_see_a_gpu(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys.modules["jaxshoot.cli.verbs.devices"], "PCI_DEVICES", tmp_path / "none")
    assert "cpu:0" in (plain := run("devices").stdout) and "No NVIDIA GPU" in plain
    Path("nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: Pretend A100 (UUID: 0)'\n")
    Path("nvidia-smi").chmod(0o755)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert "(GPU 0: Pretend A100), but JAX cannot see it. JAX_PLATFORMS" in run("devices").stdout
    monkeypatch.delenv("JAX_PLATFORMS")
    assert "cuda" in json.loads(run("devices", "--json").stdout)["problem"]
