"""A formula and its variables, as the columns of a linear model.

formulaic runs a formula as code, so no text from a data file may ever become part of one.
"""

import re
from collections.abc import Sequence
from itertools import chain, islice, product
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.analysis import nesting, variables
from jaxshoot.analysis.effects import Effect, as_effect
from jaxshoot.analysis.permutation import (
    Matrix,
    added_basis,
    constant_basis,
    is_between,
    sequential_bases,
)
from jaxshoot.analysis.variables import Columns, Variable
from jaxshoot.errors import InputError

EXAMPLE = "'species * site + log(size)'"
DROP = "Drop it from the model."
# In a piece of a formula: a name in backticks, or a plain one that is not a function's.
NAME = re.compile(r"`([^`]*)`|(?<![\w.])([^\W\d]\w*+)(?!\s*[(.])")


class Design(NamedTuple):
    effects: list[Effect]
    kept: np.ndarray  # for every specimen, whether it is a row of the columns
    subjects: Variable | None  # the groups inside which to permute
    notes: list[str]
    variables: list[str]  # those that the model names
    ss_type: int
    nested: list[Effect]
    errors: dict[str, Effect]  # for the terms that are not tested against the residuals

    @property
    def units(self) -> Variable | None:
        """The largest groups that are nested in others, such as the populations of a species."""
        found = (error.groups for error in map(self.unit_term, self.effects) if error)
        return next((groups for groups in found if groups is not None), None)

    def are_subjects(self, groups: Variable) -> bool:
        return self.subjects is not None and np.array_equal(groups, self.subjects)

    def is_between(self, *effects: Effect) -> bool:
        """Whether any of these is the same throughout each subject."""
        subjects = self.subjects
        return subjects is not None and any(is_between(e.columns, subjects) for e in effects)

    def before(self, effect: Effect) -> list[Effect]:
        """The terms after which it is tested."""
        if self.ss_type == 1:
            return self.effects[: self.effects.index(effect)]
        return [other for other in self.effects if not other.contains(effect)]

    def basis(self, effect: Effect) -> Matrix:
        """Of what it adds to those."""
        return sequential_bases([term.columns for term in (*self.before(effect), effect)])[-1]

    def unit_term(self, effect: Effect) -> Effect | None:
        """Its error, if the groups of that are the independent units of its test."""
        error = self.errors.get(effect.name)
        if error is None or error not in self.nested or not nesting.is_below(error, effect):
            return None
        return None if self.is_between(effect) and not self.is_between(error) else error


def as_design(
    formula: Any,
    columns: Columns,
    names: Sequence[str],
    within: Any = None,
    usable: Any = True,
    ss_type: Any = 1,
    error: Any = None,
) -> Design:
    """For the `usable` specimens whose variables are known. It refuses what cannot be tested."""
    if isinstance(ss_type, bool) or ss_type not in (1, 2):
        raise InputError(
            f"ss_type must be 1, for sequential sums of squares, or 2, not {ss_type!r}."
        )
    terms = _parsed(formula)
    used = {
        name: variables.as_variable(
            name, variables.column(columns, name), len(names), name == within
        )
        for name in _names(terms, columns)
    }
    subjects = as_subjects(within, columns, len(names))
    known = np.ones(len(names), bool)
    for variable in [*used.values(), *([] if subjects is None else [subjects])]:
        known &= variables.is_known(variable)
    notes, kept = variables.left_out(names, known, "with an unknown value"), known & usable
    if kept.sum() < 3:
        raise InputError(
            f"Only {kept.sum()} specimen(s) have a shape and a value for every variable of the "
            "model. A test needs at least 3: fill in the values, or drop a term."
        )
    for name, variable in used.items():
        if not variables.varies(name, variable[kept]):
            raise InputError(f"{quoted(name)} is the same for every specimen.", _remedy=DROP)
        if variables.is_factor(variable) and (words := variables.stray_words(variable)):
            notes.append(
                f"{quoted(name)} is taken as a factor, since it has {listed(words)} among its "
                "numbers. For a covariate, correct that or write NA."
            )
    products = [{part.expr for part in term.factors} for term in terms]
    for name, outer, is_sure in nesting.numbered_groups(products, used, kept):
        if is_sure:
            used[name] = variables.as_variable(name, columns[name], len(names), factor=True)
        notes.append(nesting.numbered_note(name, outer, is_sure))
    effects = _effects(terms, {name: variable[kept] for name, variable in used.items()}, columns)
    notes += _require_testable(effects, notes)
    nested = nesting.nested_terms(effects)
    errors, doubts = nesting.error_terms(effects, nested, error)
    subjects = None if subjects is None else subjects[kept]
    design = Design(effects, kept, subjects, notes + doubts, list(used), ss_type, nested, errors)
    for effect in effects if ss_type == 2 else ():
        if not design.basis(effect).size:
            raise InputError(
                f"The term {quoted(effect.name)} tells nothing that the others do not, so it has "
                "no sum of squares of type 2. Drop it from the model, or use type 1."
            )
    return design


def as_subjects(within: Any, columns: Columns, count: int) -> Variable | None:
    if within is None:
        return None
    values = variables.column(columns, within) if isinstance(within, str) else within
    subjects = variables.as_variable("within", values, count, factor=True)
    levels = np.unique(known := subjects[variables.is_known(subjects)])
    if len(levels) == len(known):
        raise InputError(
            "No two specimens have the same value of within, so there is nothing to permute. Name "
            "the column that tells which specimens are of the same subject."
        )
    return subjects


def _parsed(formula: Any) -> list[Any]:
    """The terms, with main effects before interactions as in R, and without the intercept."""
    import formulaic

    if not isinstance(formula, str):
        raise InputError(f"The model must be a formula such as {EXAMPLE}, not {formula!r}.")
    try:
        parsed = formulaic.Formula(formula)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise InputError(
            f"Cannot read the model {quoted(formula)}: {_gist(error)} Write it as in {EXAMPLE}, "
            "with `backticks` around a name that has spaces."
        ) from None
    parsed = getattr(parsed, "rhs", parsed)
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError("A model has no '|'. For repeated measures, use within (--within).")
    if not (terms := [term for term in parsed if term.degree]):
        raise InputError(f"The model {quoted(formula)} is empty. Give it terms, as in {EXAMPLE}.")
    return terms


def _names(terms: list[Any], columns: Columns) -> list[str]:
    """The variables in use. formulaic's own list lacks those inside poly() and its like."""
    names = []
    for part in (part for term in terms for part in term.factors):
        if part.eval_method.value == "lookup":
            names.append(part.expr)
        else:
            found = (ticked or plain for ticked, plain in NAME.findall(part.expr))
            names += [name for name in found if name in columns or name == variables.SIZE]
    return list(dict.fromkeys(names))


def _effects(terms: list[Any], used: dict[str, Variable], columns: Columns) -> list[Effect]:
    import formulaic
    import pandas
    from formulaic.parser.types import Term
    from formulaic.transforms import TRANSFORMS

    table = pandas.DataFrame(
        {name: pandas.Categorical(x) if variables.is_factor(x) else x for name, x in used.items()}
    )
    from_r = {"factor": TRANSFORMS["C"], "sqrt": np.sqrt}

    def evaluated(part: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return formulaic.SimpleFormula([Term([part])]).get_model_matrix(
                    table, context=from_r, na_action="ignore", output="numpy"
                )
        except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
            factors = [name for name, variable in used.items() if variables.is_factor(variable)]
            raise InputError(
                f"The model cannot be worked out. {_gist(error)} The variables are "
                f"{listed(columns, 30)}.{f' Not numbers: {listed(factors)}.' * bool(factors)}"
                f"{' Write a power as x**2.' * ('^' in str(error))}"
            ) from None

    def values(part: Any) -> np.ndarray:
        if part.eval_method.value == "lookup":
            return x if variables.is_factor(x := used[part.expr]) else x[:, None]
        matrix = evaluated(part)
        kind, state = matrix.model_spec.encoder_state.get(part.expr, (None, {}))
        if kind is None or kind.value != "categorical":
            return np.asarray(matrix, float)
        levels = [_level_name(level) for level in state["categories"]]
        return np.array(levels)[np.argmax(matrix, axis=1)]

    products = [[x for x in term.factors if x.eval_method.value != "literal"] for term in terms]
    parts = {part.expr: values(part) for part in dict.fromkeys(chain(*products))}
    return [as_effect([part.expr for part in each], parts) for each in products]


def _level_name(level: Any) -> str:
    return str(level).removesuffix(".0") if isinstance(level, float) else str(level)


def _require_testable(effects: list[Effect], notes: list[str]) -> list[str]:
    """Gives notes on the terms that can be tested only in part."""
    constant = basis = constant_basis(len(effects[0].columns))
    found, mains = [], {effect.name for effect in effects}
    for index, effect in enumerate(effects):
        name = quoted(effect.name)
        if faulty := np.count_nonzero(~np.isfinite(effect.columns).all(axis=1)):
            raise InputError(
                f"The term {name} is not a finite number for {faulty} specimen(s). A logarithm "
                "needs values above 0: correct them, or add a constant, as in log(x + 1)."
            )
        added = added_basis(basis, effect.columns)
        gaps = _empty_cells(effect) if effect.parts <= mains else ""
        if (
            not added.size
            and len(effect.parts) == 1
            and not added_basis(constant, effect.columns).size
        ):
            raise InputError(f"{name} is the same for every specimen.", _remedy=DROP)
        if not added.size:
            earlier = listed([effect.name for effect in effects[:index]], 10)
            raise InputError(
                f"The term {name} is confounded with those before it ({earlier}): it tells nothing "
                f"that they do not. {gaps}Drop it from the model, or if it groups their groups, "
                "put it first."
            )
        if gaps:
            found.append(f"{gaps}So {name} has only {added.shape[1]} degree(s) of freedom.")
        basis = np.hstack([basis, added])
        if basis.shape[1] >= len(basis):
            remedy = "Drop a term, or add specimens so that groups have more than one."
            raise InputError(
                f"With the term {name}, the model fits all {len(basis)} specimens exactly, so no "
                f"variation is left to test it against. {' '.join([remedy, *notes])}"
            )
    return found


def _empty_cells(effect: Effect) -> str:
    if len(effect.factors) < 2:
        return ""
    seen = set(zip(*effect.factors, strict=True))
    cells = (cell for cell in product(*map(np.unique, effect.factors)) if cell not in seen)
    empty = [":".join(cell) for cell in islice(cells, 4)]
    more = " and others" * (len(empty) > 3)
    return f"The combination(s) {listed(empty[:3])}{more} are empty. " if empty else ""


def _gist(error: Exception) -> str:
    return str(error).split("\n")[0].rstrip(".") + "."
