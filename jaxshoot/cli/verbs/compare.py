"""`jaxshoot compare`."""

import json
from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import options, report
from jaxshoot.cli import reading as files


@click.command()
@click.option(
    "--solver", "solvers", type=options.SOLVER_NAME, multiple=True, help="Run only these."
)
@options.pair_options
def compare(solvers: tuple[str, ...], plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Run several solvers on one pair, and compare them.

    SOURCE and TARGET are as for match. The exit status is 1 if any solver does not converge.
    """
    specs = [spec for spec in (flags.pop("source"), flags.pop("target")) if spec is not None]
    source, target = files.pair(specs, flags.pop("reading"))
    if plot:
        report.check_picture_path(plot, specs)
    chosen = options.library_options(flags)
    import jax

    from jaxshoot.core.solvers.problem import LARGEST_JACOBIAN

    # With the cache, the compile times would depend on what was run before.
    jax.config.update("jax_enable_compilation_cache", False)
    is_small = source.points.size <= LARGEST_JACOBIAN
    names = solvers or tuple(name for name in options.SOLVERS if is_small or name != "newton")
    click.echo(f"Compiling and timing {', '.join(names)}...", err=True)
    comparison = js.compare(source, target, {n: options.solver_named(n) for n in names}, **chosen)
    if as_json:
        rows = [
            {"solver": row.name, "compile_time": row.compile_time, "warm_time": row.warm_time}
            | {"true_miss": report.finite(row.true_miss)}
            | report.json_fields(row.match)
            for row in comparison.rows
        ]
        click.echo(json.dumps(rows, allow_nan=False))
    else:
        click.echo(repr(comparison))
    if plot:
        report.save_picture(comparison.plot(), plot)
    if not all(row.match.converged for row in comparison.rows):
        raise click.exceptions.Exit(1)
