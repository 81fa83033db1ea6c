"""What a study asks of its variables, and the answers: the tests and the regressions."""

import logging
import os
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.wording import quoted
from jaxshoot.analysis import anova, variables
from jaxshoot.analysis.anova_table import Anova
from jaxshoot.analysis.components import PCA
from jaxshoot.analysis.design import Design, as_design, as_subjects
from jaxshoot.analysis.effects import combined
from jaxshoot.analysis.permutation import as_shuffling
from jaxshoot.analysis.regression import Regression, regress
from jaxshoot.analysis.variables import SIZE, Columns, Variable
from jaxshoot.core.gram.factor import LARGEST_DENSE
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io.groups import read_columns
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.average import average
from jaxshoot.study.groups import groups_of

LOG = logging.getLogger(__name__)
GROUP, ALLOMETRY = "group", f"log({SIZE})"
PERMUTATIONS = 999


class Question(NamedTuple):
    groups: list[str] | None
    variables: dict[str, Variable]
    columns: Columns  # as they were given
    models: list[str]  # the user's, or else the default and what may have to do in its place
    within: str | None


class Answers(NamedTuple):
    anova: Anova | None
    regressions: dict[str, Regression]


def posed(
    given: Landmarks,
    aligned: Alignment | None,
    groups: Any,
    group_by: str | None,
    model: str | None,
    data: Any,
    within: str | None,
) -> Question:
    """A model that cannot be tested is refused here, before any match is made."""
    if aligned is None:
        sizes = variables.centroid_sizes(given.points, average(given.points))
    else:
        sizes = variables.columns_of(aligned, Landmarks(given.points))[SIZE]
    columns = {SIZE: sizes, **given.labels}
    is_table = isinstance(groups, str | os.PathLike) and groups not in given.labels
    try:
        labels = groups_of(given, groups, group_by)
    except InputError:
        # With several columns to choose from, a model says which matter.
        if model is None or group_by is not None or not (is_table or groups is None):
            raise
        labels = None
    if is_table and labels is None:
        columns |= read_columns(groups, given.names)
    elif is_table:
        # The groups were read, with any warning. The other columns matter only if they are named.
        with suppress(InputError), collected_warnings(UserWarning):
            columns |= read_columns(groups, given.names)
    columns |= variables.as_columns(data)
    subjects = as_subjects(within, columns, len(given))
    if labels is not None and (model is None or GROUP not in columns):
        columns[GROUP] = variables.Factor(labels)

    if model is not None:
        design = as_design(model, columns, given.names, within)
        labels = labels or _groups_in(design)
    elif labels is None and subjects is not None:
        raise InputError("within says how to test a model. Give one, with model (--model).")
    elif not _is_size(columns[SIZE], len(given)):
        columns[SIZE] = sizes
    found = {}
    for name, values in columns.items():
        with suppress(InputError):  # it matters only to a model that names it
            found[name] = variables.as_variable(name, values, len(given), name == within)
    defaults = [f"{ALLOMETRY} + {GROUP}", GROUP, ALLOMETRY] if labels else []
    return Question(labels, found, columns, defaults if model is None else [model], within)


def answered(question: Question, shapes: Landmarks, pca: PCA) -> tuple[Answers, list[str]]:
    """With the warnings. What cannot be done is one of them, so that the rest is not lost."""
    usable, table, refusals = np.asarray(pca.mean.matches.converged), None, []
    if not question.models or not len(pca.components):
        return Answers(None, {}), []
    LOG.info("Testing the model...")
    for model in question.models:
        try:
            design = as_design(model, question.columns, shapes.names, question.within, usable)
            shuffling, scores = as_shuffling(PERMUTATIONS, 0), pca.scores[design.kept]
            table = anova.tested(model, design, scores, "geodesic", shuffling, design.notes)
            break
        except InputError as error:
            refusals.append((f"The model {quoted(model)} was not tested.", error))
    if table is None:
        return Answers(None, {}), [f"{untested} {error}" for untested, error in refusals[:2]]
    # A simpler model has been tested in its place, so there is nothing to remedy.
    table.notes.extend(f"{untested} {error._cause}" for untested, error in refusals[:1])

    fits, doubts = {}, list(design.notes) if len(question.models) == 1 else []
    kernel = pca.mean.matches[0].kernel
    subjects = None if question.within is None else question.variables[question.within]
    covariates = _covariates(question, design) if len(pca.mean.shape) <= LARGEST_DENSE else {}
    for name, x in covariates.items():
        with collected_warnings(UserWarning), collected_warnings() as failures:
            x = np.where(usable, x, np.nan)
            fits[name] = regress(shapes.points, x, kernel=kernel, within=subjects)
        doubts += [f"On {name}: {text}" for text in failures]
    return Answers(table, fits), doubts


def _groups_in(design: Design) -> list[str] | None:
    """The combinations of the model's factors, other than the subjects."""
    factors = {
        effect.name: effect.factors[0]
        for effect in design.effects
        if len(effect.parts) == len(effect.factors) == 1
        and not design.are_subjects(effect.factors[0])
    }
    groups = np.full(len(design.kept), "", object)
    if factors:
        groups[design.kept] = combined(factors.values())
    return groups.tolist() if factors else None


def _covariates(question: Question, design: Design) -> dict[str, np.ndarray]:
    found = {}
    for effect in design.effects:
        if len(effect.parts) == effect.columns.shape[1] == 1 and not effect.factors:
            found[effect.name] = np.full(len(design.kept), np.nan)
            found[effect.name][design.kept] = effect.columns[:, 0]
    if not found and _is_size(question.columns[SIZE], len(design.kept)):
        sizes = np.where(design.kept, question.variables[SIZE], np.nan)
        found = {ALLOMETRY: np.log(sizes)} if variables.varies(SIZE, sizes) else {}
    return found


def _is_size(values: Any, count: int) -> bool:
    """A label named "size" may hold words such as "large"."""
    try:
        sizes = variables.as_variable(SIZE, values, count)
    except InputError:
        return False
    return not variables.is_factor(sizes) and not (sizes <= 0).any()
