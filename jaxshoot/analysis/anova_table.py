"""`Anova`: a table of tests, and the tests between pairs of its groups."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.analysis import units
from jaxshoot.analysis.design import Design
from jaxshoot.analysis.effects import Effect, named
from jaxshoot.analysis.pairs import Difference, differences
from jaxshoot.analysis.permutation import Matrix, Shuffling
from jaxshoot.errors import InputError


class _Figures(NamedTuple):
    df: int  # degrees of freedom
    ss: float  # sum of squares
    ms: float  # mean square
    r2: float  # ss as a share of the total
    f: float
    p: float


class Row(_Figures):
    """A row of the table. What does not apply to it is NaN. It unpacks into six, without `z`."""

    z: float = np.nan  # the effect size

    def __new__(cls, *figures: Any, z: float = np.nan, **named_figures: Any) -> Self:
        self = super().__new__(cls, *figures, **named_figures)
        self.z = z
        return self

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {"z": self.z}

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, z={self.z!r})"


@dataclass(frozen=True, eq=False, repr=False)
class Anova(Mapping[str, Row]):
    """A table of tests. `result["species"]` is a term's row.

    A row has `df`, `ss`, `ms`, `r2`, `f`, `p`, and the effect size `z`.

    Attributes:
        residuals: the row of what the model leaves unexplained.
        total: the row of all the variation.
        formula: the model.
        metric: "geodesic" or "procrustes".
        notes: the warnings, such as which specimens were left out.

    Examples:
        >>> shapes = js.align([js.shapes.ellipse(8, 1 + k / 10, 1) for k in range(12)])
        >>> js.anova(shapes, "site", data={"site": list("aaaabbbbcccc")}, metric="procrustes")
        term          df        SS        MS        R2         F         p         Z
        site           2 ...
    """

    residuals: Row
    total: Row
    formula: str
    metric: str
    notes: list[str]
    _rows: dict[str, Row]
    _design: Design
    _coordinates: Matrix
    _shuffling: Shuffling

    def __getitem__(self, term: str) -> Row:
        return self._rows[named(self._design.effects, term).name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def pairwise(self, term: str) -> dict[tuple[str, str], Difference]:
        """Test every two groups of a term against each other, by the means that the model fits.

        Args:
            term: a factor of the model, or an interaction of factors.

        Returns:
            The `distance`, `p` and `p_adjusted` of each pair, by the two names in the order of
            the alphabet. They are NaN for a pair that the design cannot tell apart.

        Examples:
            >>> shapes = js.align([js.shapes.ellipse(8, 1 + k / 10, 1) for k in range(12)])
            >>> data = {"site": list("aaaabbbbcccc")}
            >>> pairs = js.anova(shapes, "site", data=data, metric="procrustes").pairwise("site")
            >>> print(pairs["a", "c"].p < 0.05)
            True
        """
        effect = named(self._design.effects, term)
        if effect.groups is None:
            raise InputError(
                f"The term {quoted(effect.name)} has a covariate, so it makes no groups. If its "
                "numbers name groups, write it as C(name) in the model."
            )
        return differences(self._design, effect, self._coordinates, self._shuffling)

    def __repr__(self) -> str:
        header, *rows = table(self)
        digits = 4 if self.metric == "geodesic" else 5  # the matches' tol blurs any more
        texts = [
            [name, str(df), *(_figure(x, digits) for x in rest[:5]), _figure(rest[5], 3), *rest[6:]]
            for name, df, *rest in rows
        ]
        width = max(len(row[0]) for row in rows)
        lines = (
            name.ljust(width)
            + df.rjust(6)
            + "".join(x.rjust(12) for x in others[:5])
            + "  ".join([others[5].rjust(8), *others[6:]])
            for name, df, *others in [header, *texts]
        )
        return "\n".join([*map(str.rstrip, lines), method(self), *self.notes])


def table(result: Anova) -> list[list[Any]]:
    """It has a column of error terms only if some term is not tested against the residuals."""
    rows = [*result.items(), ("Residuals", result.residuals), ("Total", result.total)]
    header = ["term", "df", "SS", "MS", "R2", "F", "p", "Z"]
    lines: list[list[Any]] = [header, *([name, *row, row.z] for name, row in rows)]
    if not (errors := result._design.errors):
        return lines
    against = [errors[name].name if name in errors else "Residuals" for name in result]
    last = ["tested against", *against, "", ""]
    return [[*line, cell] for line, cell in zip(lines, last, strict=True)]


def method(result: Anova) -> str:
    """How the table was made, in words."""
    design = result._design
    kind = "Sequential sums of squares" if design.ss_type == 1 else "Sums of squares of type 2"
    sentences = [
        f"{kind} in the {result.metric.replace('pro', 'Pro')} metric, with "
        f"{result._shuffling.permutations} permutations of the residuals"
        f"{' within subjects' * (design.subjects is not None)}."
    ]
    between = [e.name for e in design.effects if design.is_between(e) and not design.unit_term(e)]
    if between:
        sentences.append(
            f"For {listed(between)}, the same throughout a subject, whole subjects are permuted. "
            "That gives no p to a term that tells every subject apart."
        )
    sentences += (_against(design, e) for e in design.effects if e.name in design.errors)
    return " ".join(sentences)


def is_rotated(effect: Effect, error: Effect) -> bool:
    """Whether the units of its test are rotated. Slopes are never permuted."""
    return error.groups is None or units.are_few(effect.columns, error.groups)


def _against(design: Design, effect: Effect) -> str:
    text = f"{quoted(effect.name)} is tested against {quoted(design.errors[effect.name].name)}"
    if (error := design.unit_term(effect)) is None:
        return f"{text}."
    how = "rotated at random" if is_rotated(effect, error) else "permuted"
    return f"{text}, which is nested in it: whole groups of that are {how}."


def _figure(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value:.{digits}g}"
