"""The command line: one module for each verb.

Nothing here imports JAX until a verb runs, so that --help and --version answer at once.
"""

import io
import sys
from importlib import import_module
from typing import Any

import click

from jaxshoot import __version__
from jaxshoot.cli.placement import leaving_together
from jaxshoot.cli.report import plain_messages
from jaxshoot.cli.signals import LAST_WORDS, stoppable
from jaxshoot.errors import InputError, NothingConverged

# Each is a module in `verbs/`, with a command of the same name.
VERBS = "demo match compare warp field info convert batch distances devices analyze".split()  # noqa: SIM905
VERBS += ["register", "transfer"]


class Verbs(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # A name may have letters that the terminal's code page lacks.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with (
                stoppable(lambda: ctx.meta.get(LAST_WORDS, "")),
                plain_messages(),
                leaving_together(ctx),
            ):
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(1 if isinstance(error, NothingConverged) else 2)
        except MemoryError as error:
            cause = f" {error}." if str(error) else ""
            click.echo(f"Error: The memory ran out.{cause} Try fewer or smaller shapes.", err=True)
            ctx.exit(2)


@click.group(
    cls=Verbs,
    commands=[getattr(import_module(f"jaxshoot.cli.verbs.{name}"), name) for name in VERBS],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="jaxshoot")
def main() -> None:
    """Geodesic landmark shooting: find the smooth warp that carries one shape onto another.

    Exit status: 0 done, 1 did not converge, 2 bad input or usage.
    """
