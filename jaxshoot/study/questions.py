"""What a study asks of its variables, and the answers: the tests and the regressions."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.blas import one_blas_thread
from jaxshoot._utils.wording import quoted
from jaxshoot.analysis import anova, size_doubts, variables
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
from jaxshoot.study import procrustes
from jaxshoot.study.findings import METRICS
from jaxshoot.study.groups import GROUP, groups_of
from jaxshoot.study.specimens import Specimens

LOG = logging.getLogger(__name__)
ALLOMETRY = f"log({SIZE})"
PERMUTATIONS = 999


class Asked(NamedTuple):
    """The arguments of `analyze`."""

    groups: Any
    group_by: str | None
    model: str | None
    data: Any
    within: str | None
    ss_type: int
    error: Mapping[str, str] | None


class Question(NamedTuple):
    asked: Asked
    groups: list[str] | None
    variables: dict[str, Variable]
    columns: Columns  # as they were given
    models: list[str]  # the user's, or else the default and what may have to do in its place
    subjects: Variable | None  # specimens of one are not independent
    no_size: str  # why their centroid size means nothing, if it does not
    size_unit: str  # the doubt about its unit, if there is one

    def design(self, model: str, names: Sequence[str], usable: Any = True) -> Design:
        *_, within, ss_type, error = self.asked
        return as_design(model, self.columns, names, within, usable, ss_type, error)


class Answers(NamedTuple):
    anova: Anova | None
    regressions: dict[str, Regression]


def posed(specimens: Specimens, aligned: Alignment | None, asked: Asked) -> Question:
    """A model that cannot be tested is refused here, before any match is made."""
    given, measured, earlier = specimens.given, specimens.measured, specimens.earlier
    model, within, count = asked.model, asked.within, len(given)
    if (pose := aligned if earlier is None else earlier) is None:
        sizes = variables.centroid_sizes(given.points, average(given.points))
    else:
        sizes = variables.centroid_sizes(pose.points, pose.reference) / pose.scale
    labels, columns = _groups_and_columns(given, asked, needs_no_choice=earlier is not None)
    columns = {SIZE: sizes} | columns
    subjects = as_subjects(within, columns, count)
    if labels is not None and (model is None or GROUP not in columns):
        columns[GROUP] = variables.Factor(labels)
    if model is None and not _is_size(columns[SIZE], count):
        columns[SIZE] = sizes
    no_size = size_unit = ""
    if columns[SIZE] is sizes and variables.varies(SIZE, sizes):
        no_size, size_unit = size_doubts.superimposed(measured), size_doubts.in_pixels(measured)

    found = {}
    for name, values in columns.items():
        with suppress(InputError):  # it matters only to a model that names it
            found[name] = variables.as_variable(name, values, count, name == within)
    defaults = [GROUP] if no_size else [f"{ALLOMETRY} + {GROUP}", GROUP, ALLOMETRY]
    models = [model] if model is not None else defaults if labels else []
    question = Question(asked, labels, found, columns, models, subjects, no_size, size_unit)
    if model is not None:
        design = question.design(model, given.names)
        if subjects is None and design.units is not None:
            subjects = _of_all(design, design.units)
        return question._replace(groups=labels or _groups_in(design), subjects=subjects)
    if labels is None and subjects is not None:
        raise InputError("within says how to test a model. Give one, with model (--model).")
    if asked.error or asked.ss_type not in (1, 2):
        raise InputError("ss_type is 1 or 2, and error needs a model (--model) that has its terms.")
    return question


def _groups_and_columns(
    given: Landmarks, asked: Asked, needs_no_choice: bool
) -> tuple[list[str] | None, Columns]:
    groups, columns = asked.groups, dict[str, Any](given.labels)
    is_table = isinstance(groups, str | os.PathLike) and groups not in given.labels
    try:
        labels = groups_of(given, groups, asked.group_by)
    except InputError:
        # With several columns to choose from, a model says which matter.
        may_do_without = asked.model is not None or (needs_no_choice and groups is None)
        if not may_do_without or asked.group_by is not None or not (is_table or groups is None):
            raise
        labels = None
    if is_table and labels is None:
        columns |= read_columns(groups, given.names)
    elif is_table:
        # The groups were read, with any warning. The other columns matter only if they are named.
        with suppress(InputError), collected_warnings(UserWarning):
            columns |= read_columns(groups, given.names)
    return labels, columns | variables.as_columns(asked.data, given.names)


@one_blas_thread()
def answered(question: Question, shapes: Landmarks, pca: PCA) -> tuple[Answers, list[str]]:
    """With the warnings. What cannot be done is one of them, so that the rest is not lost."""
    usable, table, refusals = ~np.isnan(pca.scores).any(axis=1), None, []
    if not question.models or not len(pca.components):
        return Answers(None, {}), []
    LOG.info(f"Testing the model in the {METRICS[pca.metric]} metric...")
    shuffling = as_shuffling(PERMUTATIONS, 0)
    for model in question.models:
        try:
            design = question.design(model, shapes.names, usable)
            scores = pca.scores[design.kept]
            table = anova.tested(model, design, scores, pca.metric, shuffling, design.notes)
            break
        except InputError as error:
            refusals.append((f"The model {quoted(model)} was not tested.", error))
    if table is None:
        return Answers(None, {}), [f"{untested} {error}" for untested, error in refusals[:2]]
    fits, doubts = {}, list(design.notes) if question.asked.model is not None else []
    # A simpler model has been tested in its place, so there is nothing to remedy.
    table.notes.extend(f"{untested} {error._cause}" for untested, error in refusals[:1])

    is_too_large = pca.metric == "geodesic" and len(pca.mean.shape) > LARGEST_DENSE
    for name, x in ({} if is_too_large else _covariates(question, design)).items():
        x = np.where(usable, x, np.nan)
        if pca.metric == "procrustes":
            fits[name] = procrustes.regressed(pca, x, shuffling, question.subjects)
            continue
        with collected_warnings(UserWarning), collected_warnings() as failures:
            kernel = pca.mean.matches[0].kernel
            fits[name] = regress(shapes.points, x, kernel=kernel, within=question.subjects)
        doubts += [f"On {name}: {text}" for text in failures]
    if SIZE in design.variables or ALLOMETRY in fits:
        doubts += filter(None, [question.no_size or question.size_unit])
    elif question.no_size and question.asked.model is None:
        table.notes.append(f"Size was not tested. {question.no_size}")
    return Answers(table, fits), doubts


def _of_all(design: Design, factor: Variable) -> Variable:
    """Unknown for the specimens that the design leaves out."""
    whole = np.zeros(len(design.kept), factor.dtype)
    whole[design.kept] = factor
    return whole


def _groups_in(design: Design) -> list[str] | None:
    """The combinations of the model's factors, but for subjects and nested groups."""
    factors = {
        effect.name: effect.factors[0]
        for effect in design.effects
        if len(effect.parts) == len(effect.factors) == 1
        and not design.are_subjects(effect.factors[0])
        and effect not in design.nested
    }
    return _of_all(design, combined(factors.values())).tolist() if factors else None


def _covariates(question: Question, design: Design) -> dict[str, np.ndarray]:
    found = {}
    for effect in design.effects:
        if len(effect.parts) == effect.columns.shape[1] == 1 and not effect.factors:
            found[effect.name] = np.full(len(design.kept), np.nan)
            found[effect.name][design.kept] = effect.columns[:, 0]
    if not found and not question.no_size and _is_size(question.columns[SIZE], len(design.kept)):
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
