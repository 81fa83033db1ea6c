"""The arguments and options of the verbs that match shapes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from jaxshoot._utils import registry
from jaxshoot.cli import placement, runtime
from jaxshoot.cli.reading import READ_OPTIONS
from jaxshoot.errors import InputError

# The classes go by name, since loading them loads JAX. Sobolev is matern by other parameters.
KERNELS = {name: kind for name, kind in registry.built_in("kernels").items() if name != "sobolev"}
SOLVERS = registry.built_in("solvers")
ANY_CASE = partial(click.Choice, case_sensitive=False)
SOLVER_NAME = ANY_CASE(SOLVERS)

out = partial(click.option, "-o", "--out", type=click.Path(path_type=Path))
plot = partial(click.option, "--plot", type=click.Path(dir_okay=False, path_type=Path))
number = partial(click.option, type=float)
flag = partial(click.option, is_flag=True)
JSON = flag("--json", "as_json", help="Print the result as JSON.")

SOLVER_OPTIONS = (
    click.option(
        "--solver",
        type=SOLVER_NAME,
        default="auto",
        help="How each try is corrected. auto fails least; feedback is the paper's Algorithm 1.",
    ),
    number("--h", help="The gain: the share of each miss to correct.  [default: the solver's]"),
    click.option(
        "--summation",
        type=ANY_CASE(["auto", "direct", "multipole"]),
        default="auto",
        help="How to sum over pairs of landmarks. auto takes the faster way for their number.",
    ),
)
FLOAT32 = flag("--float32", help="Compute with 7 digits, not 16.")
KERNEL_OPTIONS = (
    click.option(
        "--kernel",
        type=ANY_CASE(KERNELS),
        default="conical",
        help="How a landmark's pull fades with distance. gaussian is smoothest; matern is between.",
    ),
    number("--order", help="The matern kernel's smoothness, from 0.5 up.  [default: 1.5]"),
    number("--alpha", help="How far that pull reaches, in the data's units.  [default: R/2]"),
)
MATCH_OPTIONS = (
    *KERNEL_OPTIONS,
    number("--tol", help="The largest miss to accept, in the data's units.  [default: R/10000]"),
    number("--penalty", help="Allow misses: minimise energy + PENALTY * sum of squared misses."),
    number("--sigma2", help="Let landmarks slip against the flow, as the paper does."),
    number("--max-iterations", type=int, default=500, help="The most corrections to make."),
    FLOAT32,
    JSON,
)
ALIGN_OPTIONS = (
    flag("--align", help="First take out position, orientation and size (Procrustes)."),
    flag("--keep-size", help="Align without scaling."),
    flag("--reflect", help="Align by a mirror image, if that fits better."),
)


def with_options(*options: Callable) -> Callable[[Callable], Callable]:
    def decorate(verb: Callable) -> Callable:
        for option in reversed(options):
            verb = option(verb)
        return verb

    return decorate


PAIR = click.argument("source"), click.argument("target", required=False)
PLOT = plot(help="Save a picture here: .png, .pdf, .svg or .jpg.")
pair_options = with_options(*PAIR, *ALIGN_OPTIONS, *MATCH_OPTIONS, PLOT, *READ_OPTIONS)


def library_options(flags: dict[str, Any]) -> dict[str, Any]:
    """Set JAX up as the flags say, and give the rest of them as the library's keyword arguments."""
    rest = dict(flags)
    runtime.configure(rest.pop("float32"))
    placement.join(rest)
    rest["kernel"] = kernel_named(rest["kernel"], rest.pop("order"), rest.pop("alpha"))
    if "solver" in rest:
        from jaxshoot.core.summation.choice import BY_NAME

        rest["solver"] = solver_named(rest["solver"], rest.pop("h"))
        rest["summation"] = BY_NAME[rest["summation"]]
    return rest


def kernel_named(name: str, order: float | None, alpha: float | None) -> Any:
    from jaxshoot.matching.options import DefaultWidth

    if order is not None and name != "matern":
        raise InputError("Only the matern kernel has an order. Add --kernel matern.")
    orders = [1.5 if order is None else order] if name == "matern" else []
    of_alpha = partial(registry.load(KERNELS[name]), *orders)
    return DefaultWidth(of_alpha) if alpha is None else of_alpha(alpha)


def solver_named(name: str, h: float | None = None) -> Any:
    kind = registry.load(SOLVERS[name])
    if h is None:
        return kind()
    if not hasattr(kind, "h"):
        raise InputError(f"The {name} solver has no gain. Leave out --h.")
    return kind(h=h)
