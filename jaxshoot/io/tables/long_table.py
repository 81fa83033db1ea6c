"""Tables with a landmark in each row: one shape, or many beside a specimen column."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from jaxshoot._utils.wording import option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, spreadsheet
from jaxshoot.io.request import Parsed, Request
from jaxshoot.io.tables import blocks, grid, headings, specimens
from jaxshoot.io.tables.coordinate_columns import account_for
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import DefaultName, Landmarks

SUMMARY_LABELS = {"total", "sum", "mean", "average"}
# Under these, 1, 2, 3, ... counts the landmarks and does not name them.
COUNTERS = ("", "point", "index", "id")


def parse(
    table: Grid, columns: list[int], request: Request, declined: Iterable[list[int]] = ()
) -> Parsed:
    """`declined` are sets of coordinates that the caller has chosen to do without."""
    others = table.others([*columns, *(column for each in declined for column in each)])
    for column in others:
        if len(columns) == 1 and {c.lower() for c in table.columns[column]} >= {"x", "y"}:
            raise InputError("it has a row for each coordinate. Give x and y a column each.")
    landmark = landmark_column(table, others)
    unnamed = cache(lambda: coordinates(table, columns, None))
    groups, naming = specimens.grouped(table, unnamed, others, landmark, request)
    landmark = None if landmark == naming else landmark
    is_one = naming is None and len(groups) == 1
    if table.gaps and not others and is_one:
        raise InputError(
            f"line {table.gaps[0]} has only empty cells. Delete it if it is a gap, or write NA in "
            "its cells if it is a missing landmark."
        )
    if naming is None:
        refuse_summary(table)
    is_ragged = request.may_differ and len(set(map(len, groups.values()))) > 1
    order = list(groups.values()) if is_ragged else specimens.ordered(table, groups, landmark)
    points = unnamed() if naming is None else coordinates(table, columns, naming)
    if len(columns) == 3 and np.isnan(points[:, 2]).all() and not np.isnan(points).all():
        doubt(f"its {table.title(columns[2])} has no numbers, so it was read as 2-D.")
        points = points[:, :2]
    left = [column for column in others if column not in (naming, landmark)]
    labels = {} if is_one else _labels(table, left, groups)
    account_for(table, [i for i in left if table.label(i) not in labels], request, len(columns))
    if is_one:
        if request.columns is request.layout is None and specimens.fill_one_row_each(table):
            doubt(
                "its rows seem to be whole specimens, but were read as the landmarks of one. If "
                f"they are, give {option('layout', 'one')}."
            )
        blocks.doubt_missing_rows(points, request)
        return Landmarks(points, None, landmark_names(table, landmark, others, order[0]))
    if not is_ragged:
        marks = landmark_names(table, landmark, [], order[0])
        return Landmarks(points[np.array(order)], groups, marks, labels)
    return [
        Landmarks(
            points[rows],
            [name],
            landmark_names(table, landmark, [], rows),
            {heading: [column[index]] for heading, column in labels.items()},
        )
        for index, (name, rows) in enumerate(groups.items())
    ]


def _labels(table: Grid, columns: list[int], groups: specimens.Groups) -> dict[str, list[str]]:
    """The columns that describe specimens, and not landmarks."""
    labels = {}
    for column in columns:
        text = table.text(column)
        counts = [Counter(text[row] for row in rows if text[row]) for rows in groups.values()]
        mixed = [name for name, count in zip(groups, counts, strict=True) if len(count) > 1]
        if 2 * len(mixed) < len(groups):
            labels[table.label(column)] = [max(c, key=c.__getitem__, default="") for c in counts]
            if mixed:
                doubt(
                    f"its {table.title(column)} varies within specimen {quoted(mixed[0])}. The "
                    "commonest value was taken as its label."
                )
    return labels


def coordinates(table: Grid, columns: list[int], naming: int | None) -> np.ndarray:
    def place(word: int) -> str:
        row = word // len(columns)
        owner = "" if naming is None else f", in specimen {quoted(table.columns[naming][row])},"
        return f"line {table.lines[row]}{owner}"

    words = [""] * (len(table) * len(columns))
    for axis, column in enumerate(columns):
        words[axis :: len(columns)] = table.columns[column]
    return numerals.coordinates(words, place).reshape(len(table), -1)


def landmark_column(table: Grid, others: list[int]) -> int | None:
    """One that is headed so, or else one whose values come back in each specimen."""
    headed = [i for i in headings.with_roles(table.header, headings.LANDMARK) if i in others]
    if headed:
        return headed[0]
    specimen_columns = headings.with_roles(table.header, headings.SPECIMEN)
    for column in others:
        values = table.columns[column]
        is_likely = headings.role(table.heading(column)) in headings.WEAK_LANDMARK
        is_other = column in specimen_columns or headings.is_measure(table.heading(column))
        if not is_other and specimens.starts_again(values, is_likely):
            return column
    return None


def landmark_names(
    table: Grid, landmark: int | None, others: list[int], rows: Sequence[int]
) -> list[str] | None:
    if landmark is None:
        worded = (i for i in others if not all(map(numerals.is_coordinate, table.columns[i])))
        headed = headings.with_roles(table.header, (*headings.LANDMARK, *headings.WEAK_LANDMARK))
        candidates = [*(i for i in headed if i in others), *worded]
        landmark = next((i for i in candidates if len(set(table.columns[i])) == len(table)), None)
    if landmark is None:
        return None
    names = [spreadsheet.from_text(table.columns[landmark][row]) for row in rows]
    counts = grid.counts_rows(list(map(numerals.without_zero_fraction, names)))
    is_counter = counts and headings.role(table.heading(landmark)) in COUNTERS
    return None if is_counter else names


def refuse_summary(table: Grid) -> None:
    if summary := SUMMARY_LABELS.intersection(column[-1].lower() for column in table.columns):
        raise InputError(f"line {table.lines[-1]} is a {min(summary)}, not a landmark. Delete it.")


def dump_with_tabs(landmarks: Landmarks) -> bytes:
    return dump(landmarks, "\t")


def dump(landmarks: Landmarks, delimiter: str = ",") -> bytes:
    """The columns are specimen, landmark, x, y, z and the labels, of which only x is certain."""
    _, count, dim = landmarks.points.shape
    if dim > 3:
        raise InputError(f"a table holds up to 3 dimensions, not {dim}. Use .npz.")
    names = _distinct(landmarks.names)
    is_named = len(names) > 1 or landmarks.labels or type(landmarks.names[0]) is not DefaultName
    header, marks = ["specimen"] if is_named else [], [""] * count
    if landmarks.landmark_names:
        header.append("landmark")
        marks = [_cell(name) + delimiter for name in landmarks.landmark_names]
    elif is_named:
        header.append("point")
        marks = [f"{number}{delimiter}" for number in range(1, count + 1)]
    header += "xyz"[:dim]
    header += (_cell(f"label {h}" if headings.axis(h) else h) for h in landmarks.labels)
    lines = [delimiter.join(header)]
    for index, points in enumerate(landmarks.points):
        name = _cell(names[index]) + delimiter if is_named else ""
        labels = "".join(delimiter + _cell(column[index]) for column in landmarks.labels.values())
        for mark, point in zip(marks, points.tolist(), strict=True):
            coordinates = delimiter.join(map(repr, point)).replace("nan", "NA")
            lines.append(f"{name}{mark}{coordinates}{labels}")
    text = "\n".join([*lines, ""])
    # Without the mark, Excel takes UTF-8 for a Windows code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _distinct(names: tuple[str, ...]) -> list[str]:
    """Rows with one name are one specimen, so a name that comes again gets a number."""
    result: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = _one_line(name) or str(number)
        while name in result:
            name = f"{name} ({number})"
        result[name] = None
    return list(result)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f]", " ", text).strip()


def _cell(text: str) -> str:
    text = spreadsheet.as_text(_one_line(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;|#" ]', text) else text
