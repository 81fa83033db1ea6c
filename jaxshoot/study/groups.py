"""The groups of a study's specimens, from wherever the user keeps them."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

from jaxshoot._utils.wording import listed
from jaxshoot.analysis.grouping import as_labels
from jaxshoot.errors import InputError
from jaxshoot.io import read_groups
from jaxshoot.io.formats.morphologika import SPARE_GROUPS
from jaxshoot.landmarks import Landmarks

GROUP = "group"  # their name in a model
UNKNOWN = ("", "na", "n/a", "nan", "null", "?")
CHOOSE = "Choose the one that holds the groups with group_by (--group-by)."


def groups_of(landmarks: Landmarks, labels: Any, column: str | None) -> list[str] | None:
    """Each specimen's group, or "" where it is unknown."""
    if isinstance(labels, str) and labels in landmarks.labels:
        labels, column = None, labels
    headings = list(landmarks.labels)
    chosen = [name for name in headings if column is None or name.casefold() == column.casefold()]
    if column is None and SPARE_GROUPS in chosen:
        chosen.remove(SPARE_GROUPS)
    if isinstance(labels, str | os.PathLike):
        labels = read_groups(labels, landmarks.names, column, remedy=CHOOSE)
    elif labels is None and len(chosen) == 1:
        labels = landmarks.labels[chosen[0]]
    elif labels is None and headings:
        raise InputError(f"The file has the labels {listed(headings, 30)}. {CHOOSE}")
    elif labels is None and column is not None:
        raise InputError("The file has no labels. Give a table of them as groups (--groups).")
    elif labels is None:
        return None
    texts = as_labels(labels, len(landmarks))
    return ["" if text.strip().casefold() in UNKNOWN else text for text in texts]


def spellings(groups: Sequence[str]) -> str:
    """A warning, if groups differ only in their letters' case."""
    counts = Counter(label.casefold() for label in set(groups))
    alike = [label for label in dict.fromkeys(groups) if counts[label.casefold()] > 1]
    text = f"The groups {listed(alike)} count as different. If they are not, spell them alike."
    return text if alike else ""
