"""`jaxshoot match`."""

from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import options, report
from jaxshoot.errors import InputError


@click.command(context_settings={"show_default": True})
@options.with_options(*options.SOLVER_OPTIONS)
@options.pair_options
def match(solver: str, h: float | None, as_json: bool, **given: Any) -> None:
    """Match the landmarks in SOURCE to those in TARGET.

    Each is a CSV or .npy file with one landmark in each row; row i goes to row i. R is the mean
    of the two shapes' RMS radii.
    """
    arguments = options.match_arguments(**given)
    if given["plot"] and arguments["source"].shape[1] > 3:
        raise InputError("Shapes in more than 3 dimensions cannot be drawn. Leave out --plot.")
    result = js.match(**arguments, solver=options.solver_named(solver, h))
    report.report(result, as_json, given["plot"])
