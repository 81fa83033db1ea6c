"""What the verbs that match many pairs share: their options and their summary."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from jaxshoot.cli import options, placement, report
from jaxshoot.cli.reading import READ_OPTIONS
from jaxshoot.cli.signals import LAST_WORDS
from jaxshoot.errors import Doubt, collected_warnings

HELP = "Where the results go. The same command goes on with a run that was stopped."
FOLDER = click.Path(file_okay=False, path_type=Path)
out_folder = partial(options.out, type=FOLDER, metavar="FOLDER")
SHARED = options.SOLVER_OPTIONS + options.MATCH_OPTIONS + placement.SCHEDULE_OPTIONS + READ_OPTIONS
OUT = out_folder(required=True, help=HELP)
many_options = options.with_options(
    OUT, *options.ALIGN_OPTIONS, *SHARED, *placement.CLUSTER_OPTIONS
)


@contextmanager
def running(folder: Path) -> Iterator[list[Doubt]]:
    """Gives the summaries of failures. Of several processes, only the first goes on after it."""
    import jax

    from jaxshoot.batch.journal import GO_ON

    click.get_current_context().meta[LAST_WORDS] = f"\nStopped. {GO_ON.format(folder)}\n"
    with collected_warnings() as failures:
        yield failures
    if jax.process_index() != 0:
        raise click.exceptions.Exit(0)


def finish(folder: Path, count: int, kernel: Any, failures: Sequence[str], fields: Any) -> None:
    """Sum the run up, with `fields` as JSON if there are any, and exit with 1 if a match failed."""
    if fields:
        click.echo(json.dumps(fields | report.kernel_field(kernel), allow_nan=False))
    files = [str(path) for kind in ("*.csv", "*.npy") for path in sorted(folder.glob(kind))]
    lines = [*(failures or [f"All {count} matches converged."]), f"Kernel: {kernel}"]
    click.echo("\n".join([*lines, f"Saved {', '.join(files)}"]), err=bool(fields))
    if failures:
        raise click.exceptions.Exit(1)
