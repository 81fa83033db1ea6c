"""The package's one progress bar: a widget in a notebook that has them, and else a line of text."""

import sys
from importlib.util import find_spec
from typing import Any

# A bar that was not asked for appears only once the work has taken so many seconds.
DELAY = 1


def progress_bar(total: int | None, unit: str, shown: bool | None, done: int = 0) -> Any:
    """A tqdm. If `shown` is None, it shows on a terminal and in a notebook.

    With no `total`, it shows only its description and the time.
    """
    from tqdm import tqdm

    in_notebook = "ipykernel" in sys.modules
    if in_notebook and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    is_watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=unit == "pixel",
        bar_format="{desc} [{elapsed}]" if total is None else None,
        disable=not (is_watched if shown is None else shown),
        delay=0 if shown else DELAY,
        smoothing=0,  # work finishes in bursts, so the rate is the mean over the whole run
    )
