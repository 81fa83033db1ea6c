"""The terms of a model, and which of them contain others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.analysis.permutation import Matrix, is_between
from jaxshoot.analysis.variables import Variable, is_factor

# By its name: a factor's level for each specimen, or a covariate's columns.
Parts = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Effect:
    """One term of a model: the product of its parts."""

    values: Parts
    # Its parts, and the model's others that are the same throughout each of its groups, as the
    # species is throughout a population.
    implied: frozenset[str]

    @property
    def name(self) -> str:
        return ":".join(self.values)

    @property
    def parts(self) -> frozenset[str]:
        return frozenset(self.values)

    @property
    def factors(self) -> list[Variable]:
        return [values for values in self.values.values() if is_factor(values)]

    @property
    def covariates(self) -> frozenset[str]:
        return frozenset(part for part, values in self.values.items() if not is_factor(values))

    @cached_property
    def groups(self) -> Variable | None:
        """Each specimen's group, if the term is made of factors alone."""
        return None if self.covariates else combined(self.factors)

    @cached_property
    def columns(self) -> Matrix:
        return self.with_averaged(())

    def with_averaged(self, covariates: Iterable[str]) -> Matrix:
        """A column for each group and covariate, with some covariates held at their averages."""
        count, held = len(next(iter(self.values.values()))), set(covariates)
        columns = indicators(cells(self.factors)) if self.factors else np.ones((count, 1))
        for part in sorted(self.covariates):
            values = self.values[part]
            values = values.mean(axis=0, keepdims=True) if part in held else values
            columns = (columns[:, :, None] * values[:, None]).reshape(count, -1)
        return columns

    def contains(self, other: "Effect") -> bool:
        return other.parts <= self.implied


def as_effect(names: Sequence[str], parts: Parts) -> Effect:
    factors = [parts[name] for name in names if is_factor(parts[name])]
    implied = constant_within(cells(factors), parts) if factors else set()
    return Effect({name: parts[name] for name in names}, frozenset({*names, *implied}))


def constant_within(groups: np.ndarray, parts: Parts) -> set[str]:
    numbers = {name: cells([x])[:, None] if is_factor(x) else x for name, x in parts.items()}
    with np.errstate(invalid="ignore"):
        return {name for name, columns in numbers.items() if is_between(columns, groups)}


def cells(factors: Sequence[np.ndarray]) -> np.ndarray:
    """Each specimen's combination of levels, as a number."""
    codes = np.zeros(len(factors[0]), int)
    for factor in factors:
        own = np.unique_inverse(factor).inverse_indices
        codes = np.unique_inverse(codes * len(codes) + own).inverse_indices
    return codes


def combined(factors: Iterable[Variable]) -> Variable:
    return np.array([":".join(levels) for levels in zip(*factors, strict=True)])


def indicators(groups: np.ndarray) -> Matrix:
    return (groups[:, None] == np.unique(groups)).astype(float)


def named(effects: Sequence[Effect], term: Any) -> Effect:
    """Neither spaces nor the order of an interaction's parts matter."""

    def key(name: Any) -> list[str]:
        return sorted("".join(str(name).replace("`", "").split()).split(":"))

    for effect in effects:
        if key(effect.name) == key(term):
            return effect
    terms = listed([effect.name for effect in effects], 30)
    raise KeyError(f"There is no term {term!r}. The terms are {terms}.")
