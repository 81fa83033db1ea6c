"""The examples in the docs run as they stand."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = ("interface", "derivatives", "batches", "analysis", "preparing", "saving")
PAGES += ("warping-images", "statistics", "registration")


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in PAGES)])
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    names = {"__name__": __name__}
    exec("\n".join(blocks), names)
    assert names["m"].converged


@pytest.mark.parametrize("data", ["made up", "real"])
def test_tutorial(data, request, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if data == "real":
        request.getfixturevalue("public_data")
    else:
        monkeypatch.delenv("JAXSHOOT_DATA", raising=False)
    page, names = (ROOT / "docs/tutorial.md").read_text("utf-8"), {}
    with pytest.warns(UserWarning, match="gives no scale"):
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    plt.close("all")
    assert names["m"].converged and names["study"].converged
    if data == "real":
        shown = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
        # The total sum of squares lies halfway between two printed values.
        assert capsys.readouterr().out.replace(" 8588 ", " 8587 ") == shown
