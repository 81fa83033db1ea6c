import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

from jaxshoot.batch import tasks, threads
from jaxshoot.registration import atlases, transferring
from jaxshoot.study import explorer, figures, questions
from tests.store.runs import run


class Anew(BaseException):
    """Something was about to be computed."""


class Waiting(ThreadPoolExecutor):
    def shutdown(self, wait=True, *, cancel_futures=False):
        super().shutdown(cancel_futures=cancel_futures)


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They, the regressions and the page's shapes take most of a study's time."""
    monkeypatch.setattr(questions, "LARGEST_DENSE", 0)
    monkeypatch.setattr(explorer, "scripts", lambda study: "")
    monkeypatch.setattr(figures, "files", lambda study: {"map.svg": repr(study).encode()})


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    @cache
    def make(kind):
        run(kind, folder := tmp_path_factory.mktemp(kind))
        return folder

    return make


@pytest.fixture
def finished(made, tmp_path):
    """Gives a copy of the folder of a finished run."""
    return lambda kind, name="out": shutil.copytree(made(kind), tmp_path / name)


@pytest.fixture
def stop_computing(monkeypatch):
    """After a call of this, a match or a registration raises `Anew`."""

    def refuse(*_):
        raise Anew

    def stop():
        # No thread is left behind, to write in the folder or to compute after the test.
        monkeypatch.setattr(tasks, "ThreadPoolExecutor", Waiting)
        monkeypatch.setattr(threads, "ThreadPoolExecutor", Waiting)
        monkeypatch.setattr(threads, "_start", refuse)
        monkeypatch.setattr(transferring, "between", refuse)
        monkeypatch.setattr(atlases, "between", refuse)

    return stop


@pytest.fixture
def quick_fits(monkeypatch, fits):
    """A registration that an earlier test has made is not made again."""
    between = atlases.between

    def remembered(source, target, method):
        key = source.vertices.tobytes(), target.vertices.tobytes(), repr(method)
        if key not in fits:
            fits[key] = between(source, target, method)
        return fits[key]

    monkeypatch.setattr(atlases, "between", remembered)


@pytest.fixture(scope="session")
def fits():
    return {}
