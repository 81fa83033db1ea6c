import os
from functools import partial
from importlib.metadata import version
from pathlib import Path

import jax
import pytest

from tests import in_process

# Compiling takes most of the tests' time, and these flags make it two to four times quicker.
# To test the very code that users get, set XLA_FLAGS, even to nothing.
QUICK = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
if version("jaxlib").startswith("0.10."):
    QUICK += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", QUICK)

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")


@pytest.fixture(scope="session", autouse=True)
def shared_programs(tmp_path_factory):
    """What one worker of this run has compiled, the others load."""
    own = tmp_path_factory.getbasetemp()
    run = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    jax.config.update("jax_compilation_cache_dir", str(run / "programs"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.fixture(scope="session")
def public_data():
    if "JAXSHOOT_DATA" not in os.environ:
        pytest.skip("JAXSHOOT_DATA does not name the folder of public landmark files")
    return Path(os.environ["JAXSHOOT_DATA"])


@pytest.fixture
def compilations(monkeypatch):
    monkeypatch.setattr("jaxshoot._utils.eviction.unload_if_full", lambda *_: None)
    events = []

    def listen(event, _seconds, **_):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def verb(tmp_path, monkeypatch):
    """The command line, in an empty folder that is also the test's own."""
    monkeypatch.chdir(tmp_path)
    return partial(in_process.verb, tmp_path)
