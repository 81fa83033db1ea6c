"""`Landmarks`: specimens with their names, as a file holds them."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple, Self
from unicodedata import normalize

import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError, warn

SPACES = ("RAS", "LPS")

Curves = tuple[tuple[int, ...], ...]


class DefaultName(str):
    """The name of a specimen that was given none. It is not worth writing to a file."""

    __slots__ = ()


class AliasedName(str):
    """The name of a specimen that has others too, by which a table of groups may know it."""

    aliases: tuple[str, ...]

    def __new__(cls, name: str, aliases: Iterable[str] = ()) -> Self:
        self = super().__new__(cls, name)
        self.aliases = tuple(aliases)
        return self


class Origin(NamedTuple):
    """What a specimen's file said besides its numbers. It matters when two files meet."""

    unit: str = ""  # such as "mm", or SCALED or UNSCALED; empty if the format does not say
    space: str | None = None  # the one that the file stores, before any turn
    is_mesh: bool = False
    by_name: int = 0  # so many of the first landmarks are known by name: the file may omit some
    doubts: tuple[str, ...] = ()  # the warnings of reading it, for the page of a study
    is_from_image: bool = False  # so its curves, if it has any, are its outlines
    is_cluttered: bool = False  # that image has many loose parts beside the specimen
    was_superimposed: bool = False  # before its semilandmarks slid, which hides the signs of that


SCALED, UNSCALED = "scaled", "unscaled"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Landmarks:
    """S specimens, each of N landmarks in d dimensions.

    Attributes:
        points: (S, N, d) in float64, read-only. A missing landmark is a row of NaN.
        names: S strings; "1", "2", ... if none were given.
        landmark_names: N strings, or None.
        labels: the S strings of each column of group labels, by its heading.
        faces: (F, k) indices of the corners of a mesh's faces, or None. A face with fewer than
            k corners repeats its last.
        space: "RAS" or "LPS" where the anatomical space is known, or None.
        wireframe: (L, 2) indices of the landmarks that a picture joins by lines, or None.
        curves: for each curve that the file states, the indices of its landmarks in order. A
            closed curve ends with its first.

    `landmarks["name"]` and `landmarks[0]` are one specimen, with S = 1.

    Examples:
        >>> shapes = [js.shapes.circle(12), js.shapes.square(12)]
        >>> both = js.Landmarks(shapes, names=["ann", "bo"], labels={"sex": ["f", "m"]})
        >>> both["bo"]
        Landmarks(points (1, 12, 2), names: 'bo', labels: 'sex')
    """

    points: np.ndarray
    names: tuple[str, ...]
    landmark_names: tuple[str, ...] | None
    labels: Mapping[str, tuple[str, ...]]
    faces: np.ndarray | None
    space: str | None
    _origins: tuple[Origin, ...]
    wireframe: np.ndarray | None
    curves: Curves

    def __init__(
        self,
        points: Any,
        names: Iterable[Any] | None = None,
        landmark_names: Iterable[Any] | None = None,
        labels: Mapping[str, Iterable[Any]] | None = None,
        faces: Any = None,
        space: str | None = None,
        _origins: Sequence[Origin] = (),
        wireframe: Any = None,
        curves: Iterable[Iterable[int]] | None = None,
    ) -> None:
        points = _as_points(points)
        specimens, count, _ = points.shape
        if names is None:
            names = map(DefaultName, range(1, specimens + 1))
        if landmark_names is not None:
            landmark_names = _strings("landmark_names", landmark_names, count)
        if not isinstance(labels, Mapping | None):
            raise InputError("labels must map headings to columns, as in {'species': [...]}.")
        columns = {
            str(heading): _strings(f"labels[{heading!r}]", column, specimens)
            for heading, column in (labels or {}).items()
        }
        if space not in (None, *SPACES):
            raise InputError(f"space must be 'RAS', 'LPS' or None, not {space!r}.")
        if len(_origins) != specimens:
            _origins = (_origins[0] if len(set(_origins)) == 1 else Origin(),) * specimens
        vars(self).update(
            points=points,
            names=_strings("names", names, specimens),
            landmark_names=landmark_names,
            labels=MappingProxyType(columns),
            faces=None if faces is None else _as_faces(faces, count),
            space=space,
            _origins=tuple(_origins),
            wireframe=None if wireframe is None else as_wireframe(wireframe, count),
            curves=() if curves is None else _as_curves(curves, count),
        )

    def with_points(self, points: Any) -> "Landmarks":
        """The same names, labels, faces and curves, on other points.

        Args:
            points: (S, N, d), or (N, d) for one specimen.

        Returns:
            A new `Landmarks`.

        Examples:
            >>> in_cm = js.Landmarks(js.shapes.circle(12), names=["ann"])
            >>> in_cm.with_points(10 * in_cm.points)
            Landmarks(points (1, 12, 2), names: 'ann')
        """
        # The other points may be in other units.
        unitless = {origin: origin._replace(unit="") for origin in set(self._origins)}
        points = _as_points(points)
        return replace(
            self,
            points=points,
            _origins=tuple(unitless[origin] for origin in self._origins),
            curves=self.curves if points.shape[1] == self.points.shape[1] else (),
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.points, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, specimen: int | str) -> "Landmarks":
        if isinstance(specimen, str):
            specimen = self._index(specimen)
        elif not -len(self) <= specimen < len(self):
            raise IndexError(f"There is no specimen {specimen} among {len(self)}, counted from 0.")
        return replace(
            self,
            points=self.points[specimen],
            names=(self.names[specimen],),
            labels={heading: (column[specimen],) for heading, column in self.labels.items()},
            _origins=(self._origins[specimen],),
        )

    def __repr__(self) -> str:
        labels = f", labels: {listed(self.labels)}" if self.labels else ""
        faces = "" if self.faces is None else f", {len(self.faces)} faces"
        return f"Landmarks(points {self.points.shape}, names: {listed(self.names)}{labels}{faces})"

    def __reduce__(self) -> tuple:
        fields = vars(self) | {"labels": dict(self.labels)}
        return Landmarks, tuple(fields.values())

    def _index(self, name: str) -> int:
        wanted, *names = (normalize("NFC", each) for each in (name, *self.names))
        if (count := names.count(wanted)) == 1:
            return names.index(wanted)
        if count:
            raise InputError(f"{count} specimens are named {name!r}. Pick one by its number.")
        raise InputError(f"No specimen is named {name!r}. The names are {listed(self.names)}.")


def landmark_name(names: Sequence[str] | None, row: int) -> str:
    """Its number, from 1 as digitising programs count, and its name if it has one."""
    name = names[row] if names else ""
    return f"{row + 1} ({name!r})" if name not in ("", str(row + 1)) else str(row + 1)


def in_one_spelling(names: Sequence[str]) -> Sequence[str]:
    """Unicode has two ways to store a letter such as é. Each name keeps the way it first had."""
    if all(map(str.isascii, names)):
        return names
    first: dict[str, str] = {}
    return [n if n.isascii() else first.setdefault(normalize("NFC", n), n) for n in names]


def origins(landmarks: Landmarks) -> tuple[Origin, ...]:
    return landmarks._origins


def with_origin(landmarks: Landmarks, **facts: Any) -> Landmarks:
    return replace(landmarks, _origins=(Origin(**facts),))


def with_doubts(landmarks: Landmarks, doubts: Sequence[str]) -> Landmarks:
    """The first specimen keeps them for all."""
    first, *others = landmarks._origins
    return replace(landmarks, _origins=(first._replace(doubts=tuple(doubts)), *others))


def warn_of_landmark_order(collections: Iterable[Landmarks]) -> None:
    """Landmarks are matched by their order, so the same names in another order are a slip."""
    seen: dict[tuple[str, ...], tuple[str, tuple[str, ...]]] = {}
    for collection in collections:
        specimen = collection.names[0]
        names = tuple(normalize("NFC", name) for name in collection.landmark_names or ())
        other, first = seen.setdefault(tuple(sorted(names)), (specimen, names))
        if names != first:
            row = next(row for row in range(len(names)) if first[row] != names[row])
            warn(
                f"{other} and {specimen} list the same landmark names in another order: number "
                f"{row + 1} is {first[row]!r} in one and {names[row]!r} in the other. They are "
                "matched by order, not by name, so sort them alike.",
                UserWarning,
            )
            return


def as_two(pair: Any) -> tuple[Any, Any]:
    """The source and the target of a pair: its first and its second, unless it names them so."""
    if not isinstance(pair, Landmarks) or len(pair) != 2:
        held = f"{len(pair)} specimen(s)" if isinstance(pair, Landmarks) else "no pair from a file"
        raise InputError(f"There is no target, and the source holds {held}. Give both shapes.")
    is_reversed = [name.lower() for name in pair.names] == ["target", "source"]
    return (pair[1], pair[0]) if is_reversed else (pair[0], pair[1])


def rewound(faces: np.ndarray) -> np.ndarray:
    """Each face's corners in reverse, or a mirrored surface would be inside out."""
    padding = np.cumprod(faces[:, -2::-1] == faces[:, -1:], axis=1).sum(axis=1, keepdims=True)
    backwards = np.arange(faces.shape[1])[::-1] - padding
    return np.take_along_axis(faces, np.maximum(backwards, 0), axis=1)


def as_wireframe(values: Any, count: int) -> np.ndarray:
    try:
        pairs = np.array(values) if len(values) else np.empty((0, 2), int)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if (
        pairs.shape[1:] != (2,)
        or pairs.dtype.kind not in "iu"
        or not np.isin(pairs, range(count)).all()
    ):
        raise InputError(
            f"A wireframe must be pairs of landmarks, counted from 0 to {count - 1}, as in "
            "[(0, 1), (1, 2)]."
        )
    pairs.flags.writeable = False
    return pairs


def _as_curves(values: Iterable[Iterable[int]], count: int) -> Curves:
    with suppress(TypeError):
        curves = tuple(tuple(map(operator.index, curve)) for curve in values)
        if all(curve and 0 <= min(curve) <= max(curve) < count for curve in curves):
            return curves
    raise InputError(
        f"curves must be lists of landmarks, counted from 0 to {count - 1}, as in [[0, 1, 2]]."
    )


def _as_points(values: Any) -> np.ndarray:
    is_frozen = isinstance(values, np.ndarray) and not values.flags.writeable
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if hasattr(values, "filled"):  # a masked array
            values = np.ma.filled(values.astype(float), np.nan)
        if hasattr(values, "isna"):  # pandas, whose NA is no number
            values = np.where(values.isna(), np.nan, np.asarray(values))
        points = np.array(values, float, order="C", copy=None if is_frozen else True)
    except (TypeError, ValueError) as error:
        raise InputError(f"points must be real numbers, in rows of equal length: {error}") from None
    if points.ndim not in (2, 3) or not points.size:
        raise InputError(f"points must have shape (N, d) or (S, N, d), not {points.shape}.")
    points.flags.writeable = False
    return points.reshape(-1, *points.shape[-2:])


def _strings(what: str, values: Iterable[Any], count: int) -> tuple[str, ...]:
    values = [values] if isinstance(values, str) else values
    strings = tuple(v if isinstance(v, DefaultName | AliasedName) else str(v) for v in values)
    if len(strings) != count:
        raise InputError(f"{what} has {len(strings)} entries, but the points need {count}.")
    return tuple(in_one_spelling(strings))


def _as_faces(values: Any, count: int) -> np.ndarray:
    try:
        faces = np.asarray(values)
    except ValueError:
        faces = np.empty(0)
    if faces.ndim != 2 or faces.shape[1] < 3 or faces.dtype.kind not in "iu":
        raise InputError("faces must be an (F, k) array of integers, with k at least 3.")
    if faces.size and not 0 <= faces.min() <= faces.max() < count:
        raise InputError(
            f"the faces name vertices {faces.min()} to {faces.max()}, but the vertices are 0 to "
            f"{count - 1}. Give the faces with their own vertices."
        )
    faces = faces.astype(np.int64)
    faces.flags.writeable = False
    return faces
