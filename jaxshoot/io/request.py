"""What the caller tells a reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError
from jaxshoot.landmarks import SPACES, Landmarks

LAYOUTS = ("one", "wide", "pair", "blocks")
READ_EACH = "Or in Python, use read_each."

# What a reader gives: a collection or, if the caller allows, specimens that differ in length.
Parsed = Landmarks | list[Landmarks]


@dataclass(frozen=True)
class Request:
    dim: int | None = None
    columns: str | Sequence[str | int] | None = None
    missing: float | None = None
    space: str = "RAS"
    layout: str | None = None
    sheet: str | int | None = None
    curves: int | None = None
    may_differ: bool = False  # whether specimens may have different numbers of landmarks
    first_column: int = 1  # of a sheet, whose empty columns on the left are not in its lines

    def __post_init__(self) -> None:
        if self.dim is not None and not (isinstance(self.dim, Integral) and self.dim > 0):
            raise InputError(f"dim must be a whole number such as 2 or 3, not {self.dim!r}.")
        if not isinstance(self.missing, Real | None):
            raise InputError(f"missing must be a number such as -999, not {self.missing!r}.")
        if self.space not in SPACES:
            raise InputError(f"space must be 'RAS' or 'LPS', not {self.space!r}.")
        if self.layout not in (None, *LAYOUTS):
            raise InputError(f"layout must be one of {listed(LAYOUTS)}, not {self.layout!r}.")
        if not isinstance(self.sheet, str | Integral | None):
            raise InputError(f"sheet must be a name, or a number from 1, not {self.sheet!r}.")
        is_count = isinstance(self.curves, Integral) and not isinstance(self.curves, bool)
        if self.curves is not None and not (is_count and (self.curves > 1 or self.curves == 0)):
            raise InputError(
                "curves must be 2 or more points for each curve, or 0 to leave the curves out, "
                f"not {self.curves!r}."
            )
