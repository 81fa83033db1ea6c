"""`jaxshoot match`."""

from pathlib import Path

import click

import jaxshoot as js
from jaxshoot.cli import report, runtime
from jaxshoot.errors import InputError

# The classes go by name, since loading them loads JAX.
KERNELS = {"conical": "Conical", "gaussian": "Gaussian"}
SOLVERS = {"anderson": "Anderson", "feedback": "Feedback"}

INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(context_settings={"show_default": True})
@click.argument("source", type=INPUT)
@click.argument("target", type=INPUT)
@click.option(
    "--kernel",
    type=click.Choice(list(KERNELS), case_sensitive=False),
    default="conical",
    help="exp(-r/alpha), or exp(-r^2/alpha^2).",
)
@click.option(
    "--alpha", type=float, help="The kernel's width, in the data's units.  [default: R/2]"
)
@click.option(
    "--solver",
    type=click.Choice(list(SOLVERS), case_sensitive=False),
    default="anderson",
    help="Feedback is the paper's Algorithm 1; anderson accelerates it.",
)
@click.option("--h", type=float, help="The solver's gain.  [default: 0.8; 0.3 for feedback]")
@click.option(
    "--tol", type=float, help="The largest miss, in the data's units.  [default: R/10000]"
)
@click.option(
    "--max-iterations", type=click.IntRange(0, 10**6), default=500, help="The most updates."
)
@click.option("--float32", is_flag=True, help="Compute in float32, not in float64.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, with the momenta.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save a picture here: .png, .pdf, .svg or .jpg.",
)
def match(
    source: Path,
    target: Path,
    kernel: str,
    alpha: float | None,
    solver: str,
    h: float | None,
    tol: float | None,
    max_iterations: int,
    float32: bool,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Match the landmarks in SOURCE to those in TARGET.

    Each is a CSV or .npy file with one landmark in each row; row i goes to row i. R is the mean
    of the two shapes' RMS radii.
    """
    from jaxshoot.io import read_shape

    shapes = read_shape(source), read_shape(target)
    if plot:
        report.check_picture_path(plot, inputs=(source, target))
        if shapes[0].shape[1] > 3:
            raise InputError("Shapes in more than 3 dimensions cannot be drawn. Leave out --plot.")

    runtime.configure(float32)
    from jaxshoot import checks, matching

    if alpha is None:
        named = map(checks.as_shape, ("source", "target"), shapes)
        alpha = float(matching.default_alpha(checks.as_pair(*named)))
    result = js.match(
        *shapes,
        kernel=getattr(js, KERNELS[kernel])(alpha),
        solver=getattr(js, SOLVERS[solver])(**({} if h is None else {"h": h})),
        tol=tol,
        max_iterations=max_iterations,
    )
    report.report(result, as_json, plot)
