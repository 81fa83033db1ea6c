"""The kinds of reason to check a registration by eye."""

from typing import ClassVar

from jaxshoot.errors import Doubt


class FitDoubt(UserWarning):
    summary: ClassVar[str]  # what all of its kind have in common

    @classmethod
    def record(cls, details: str = "") -> Doubt:
        return Doubt(f"{cls.summary}: {details}" if details else cls.summary, cls)


class Mirrored(FitDoubt):
    summary = "The target looks mirrored"


class TiedPoses(FitDoubt):
    summary = "Two poses fit about equally"


class PoorFit(FitDoubt):
    summary = "The fit is poor, or a shape lacks a part"


class NoPlace(FitDoubt):
    summary = "The target has no place"


class NotConverged(FitDoubt):
    summary = "The registration did not converge"


# By the names under which records keep them.
KINDS = {kind.__name__: kind for kind in (Mirrored, TiedPoses, PoorFit, NoPlace, NotConverged)}


def restored(text: str, kind: str | None = None) -> Doubt:
    """From a file. One that keeps no kinds shows each by the summary that its text starts with."""
    if kind is None:
        kind = next((name for name in KINDS if text.startswith(KINDS[name].summary)), "")
    return Doubt(text, KINDS.get(kind, UserWarning))
