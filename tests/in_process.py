"""Run a verb inside the test's own process, where it shares what has been compiled."""

import contextlib
import csv
import warnings
from pathlib import Path
from unittest import mock

from click.testing import CliRunner

import jaxshoot as js
from jaxshoot.cli import main, runtime


def verb(folder, *arguments):
    """JAX keeps the tests' settings, so --float32 and the cache need a process of their own."""
    with (
        contextlib.chdir(folder),
        mock.patch.object(runtime, "configure"),
        mock.patch("jax.config.update"),
        warnings.catch_warnings(action="ignore", category=js.ConvergenceWarning),
    ):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
