"""What a user sees around a call: its signature, its progress bar and its warnings."""

import inspect
import sys

import pytest

import jaxshoot as js
from jaxshoot._utils.progress import progress_bar
from jaxshoot.errors import collected_warnings, doubt, warn
from tests.test_examples import public_callables


def test_only_the_options_of_match_are_left_out_of_a_signature():
    for name, function in public_callables().items():
        if inspect.isfunction(function) and (
            rest := inspect.getfullargspec(inspect.unwrap(function)).varkw
        ):
            described = function.__doc__.partition(f"**{rest}:")[2].partition("\n\n")[0]
            assert "`match`" in described, name


def test_the_bar_shows_in_a_notebook_but_not_in_a_log(monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with progress_bar(3, "pair", shown=None) as bar:
        assert bar.disable
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    with progress_bar(3, "pair", shown=None) as bar:
        assert not bar.disable


def test_warnings_are_collected_by_their_kind():
    with pytest.warns(UserWarning, match="other"), collected_warnings() as collected:
        warn("failed")
        doubt("other")
    assert [(one, one.kind) for one in collected] == [("failed", js.ConvergenceWarning)]
