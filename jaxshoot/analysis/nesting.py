"""Which term's mean square divides which: a nested factor is the error of the terms above it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.analysis.effects import Effect, constant_within, named
from jaxshoot.analysis.variables import Variable, is_factor
from jaxshoot.errors import InputError

EXAMPLE = "{'species': 'species:population'}"


def nested_terms(effects: Sequence[Effect]) -> list[Effect]:
    """Those with a factor that is nested, whether the formula says so or its levels show it."""
    parts = {part: values for effect in effects for part, values in effect.values.items()}
    mains, nested = {effect.name for effect in effects}, set()
    for effect in effects:
        for factor in effect.parts - effect.covariates:
            others = [other for other in effects if factor not in other.parts]
            by_formula = factor not in mains and any(
                other.factors and other.parts < effect.parts for other in others
            )
            above = constant_within(parts[factor], parts)
            if by_formula or any(other.parts <= above for other in others):
                nested.add(factor)
    return [effect for effect in effects if effect.parts & nested]


def numbered_groups(
    terms: list[set[str]], used: Mapping[str, Variable], kept: np.ndarray
) -> Iterator[tuple[str, str, bool]]:
    """Covariates that may be the numbers of nested groups: each, its factor, and whether surely.

    It is sure if the formula nests it, and each number belongs to one level of the factor.
    """
    for name, variable in list(used.items()):
        if is_factor(x := variable[kept]) or not any(name in term for term in terms):
            continue
        if (x % 1).any() or np.unique_counts(x).counts.min() < 2:
            continue
        for outer, levels in used.items():
            if outer == name or not ({outer} in terms or {f"C({outer})"} in terms):
                continue
            if {outer} in terms and not is_factor(levels):
                continue
            cells = set(zip(x, levels[kept], strict=True))
            by_levels = len(cells) == len(set(x)) > len(set(levels[kept]))
            by_formula = {name} not in terms
            if by_levels or by_formula:
                yield name, outer, by_levels and by_formula
                break


def numbered_note(name: str, outer: str, is_sure: bool) -> str:
    if is_sure:
        return (
            f"The numbers of {quoted(name)} are taken to name groups within {quoted(outer)}. To "
            f"say so, write C({name}); for a covariate, I({name})."
        )
    return (
        f"{quoted(name)} is taken as a covariate. If its numbers name groups within "
        f"{quoted(outer)}, write C({name}), or the p of {quoted(outer)} will be too small."
    )


def error_terms(
    effects: Sequence[Effect], nested: Sequence[Effect], chosen: Any
) -> tuple[dict[str, Effect], list[str]]:
    """For each term that is not tested against the residuals, and notes on any that is in doubt."""
    given, errors, notes = _as_chosen(chosen, effects), {}, []
    for effect in effects:
        below = [other for other in nested if is_below(other, effect)]
        nearest = min(below, key=lambda other: other.columns.shape[1], default=None)
        if (error := given.get(effect.name, nearest)) is None:
            continue
        errors[effect.name] = error
        rivals = [other.name for other in below if not other.contains(error)]
        if rivals and effect.name not in given:
            notes.append(
                f"{quoted(effect.name)} is tested against {quoted(error.name)}, but "
                f"{listed(rivals)} is nested in it too, so its p may be too small. Choose with "
                "error."
            )
    return errors, notes


def is_below(error: Effect, effect: Effect) -> bool:
    """Whether chance differences between the groups of `error` would pass for `effect`."""
    return error is not effect and error.contains(effect) and error.covariates <= effect.parts


def _as_chosen(chosen: Any, effects: Sequence[Effect]) -> dict[str, Effect | None]:
    if not isinstance(chosen, Mapping | None):
        raise InputError(f"error must map terms to terms, as in {EXAMPLE}, not {chosen!r}.")
    found: dict[str, Effect | None] = {}
    for term, error in (chosen or {}).items():
        is_plain = error is None or str(error).lower() in ("residuals", "residual")
        try:
            effect, divisor = named(effects, term), None if is_plain else named(effects, error)
        except KeyError as unknown:
            raise InputError(
                f"{unknown.args[0]} error must name two of them, or one and 'residuals'."
            ) from None
        if divisor is effect:
            raise InputError(f"{quoted(effect.name)} cannot be its own error. Name another term.")
        found[effect.name] = divisor
    return found
