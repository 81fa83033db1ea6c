"""The arguments and options of the verbs that match shapes."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli.reading import READ_OPTIONS
from jaxshoot.errors import InputError

# The classes go by name, since loading them loads JAX.
KERNELS = {"conical": "Conical", "gaussian": "Gaussian", "matern": "Matern"}
SOLVERS = {
    "auto": "Auto",
    "anderson": "Anderson",
    "feedback": "Feedback",
    "newton": "Newton",
    "gradient": "Gradient",
}
SOLVER_NAME = click.Choice(list(SOLVERS), case_sensitive=False)

SOLVER_OPTIONS = (
    click.option(
        "--solver",
        type=SOLVER_NAME,
        default="auto",
        help="feedback is the paper's Algorithm 1, anderson accelerates it, auto adds a rescue.",
    ),
    click.option("--h", type=float, help="The solver's gain.  [default: the solver's own]"),
)
MATCH_OPTIONS = (
    click.option(
        "--kernel",
        type=click.Choice(list(KERNELS), case_sensitive=False),
        default="conical",
        help="exp(-r/alpha), exp(-r^2/alpha^2), or a Bessel kernel of the given --order.",
    ),
    click.option("--order", type=float, help="The matern kernel's order.  [default: 1.5]"),
    click.option(
        "--alpha", type=float, help="The kernel's width, in the data's units.  [default: R/2]"
    ),
    click.option(
        "--tol", type=float, help="The largest miss, in the data's units.  [default: R/10000]"
    ),
    click.option(
        "--penalty", type=float, help="Minimise energy + PENALTY * sum of squared misses."
    ),
    click.option(
        "--sigma2", type=float, help="Let landmarks slip against the flow, as the paper does."
    ),
    click.option(
        "--max-iterations", type=click.IntRange(0, 10**6), default=500, help="The most updates."
    ),
    click.option("--float32", is_flag=True, help="Compute in float32, not in float64."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
)


def _gathered(verb: Callable) -> Callable:
    @functools.wraps(verb)
    def with_aligning(align: bool, keep_size: bool, reflect: bool, **given: Any) -> Any:
        if not align and (keep_size or reflect):
            raise InputError("--keep-size and --reflect say how to align. Add --align.")
        aligning = {"scale": not keep_size, "reflect": reflect} if align else None
        return verb(aligning=aligning, **given)

    return with_aligning


# They reach the verb as one argument, `aligning`: the keywords of `align`, or None.
ALIGN_OPTIONS = (
    click.option(
        "--align", is_flag=True, help="First take out position, orientation and size (Procrustes)."
    ),
    click.option("--keep-size", is_flag=True, help="Align without scaling."),
    click.option("--reflect", is_flag=True, help="Align by a mirror image, if that fits better."),
    _gathered,
)
_PAIR_OPTIONS = (
    click.argument("source"),
    click.argument("target"),
    *ALIGN_OPTIONS,
    *MATCH_OPTIONS,
    click.option(
        "--plot",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Save a picture here: .png, .pdf, .svg or .jpg.",
    ),
    *READ_OPTIONS,
)


def with_options(*options: Callable) -> Callable[[Callable], Callable]:
    def decorate(verb: Callable) -> Callable:
        for option in reversed(options):
            verb = option(verb)
        return verb

    return decorate


pair_options = with_options(*_PAIR_OPTIONS)


def kernel_named(name: str, order: float | None, alpha: float) -> "js.Kernel":
    if order is not None and name != "matern":
        raise InputError("Only the matern kernel has an order. Add --kernel matern.")
    orders = [1.5 if order is None else order] if name == "matern" else []
    return getattr(js, KERNELS[name])(*orders, alpha)


def solver_named(name: str, h: float | None = None) -> "js.Solver":
    kind = getattr(js, SOLVERS[name])
    if h is None:
        return kind()
    if not hasattr(kind, "h"):
        raise InputError(f"The {name} solver has no gain. Leave out --h.")
    return kind(h=h)
