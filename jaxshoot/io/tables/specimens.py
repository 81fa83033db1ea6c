"""Which rows of a long table belong to which specimen, and in what order."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from jaxshoot._utils.wording import listed, option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io.request import READ_EACH, Request
from jaxshoot.io.tables import blocks, grid, headings, resemblance
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import DefaultName

# The rows of each specimen, by its name. The name is "" if the table has none.
Groups = dict[str, list[int]]
# The coordinates of every row, which are parsed only once they are asked for.
Points = Callable[[], np.ndarray]
PICTURE = re.compile(r"[^:]+(\.(jpe?g|tiff?|png|bmp|gif)(:|$)|:\d{4}-\d{4})", re.IGNORECASE)


def grouped(
    table: Grid, points: Points, others: list[int], landmark: int | None, request: Request
) -> tuple[Groups, int | None]:
    """The specimens, and the column that names them."""
    if request.layout == "one":
        return {"": list(range(len(table)))}, None
    if request.layout == "blocks":
        slices = _slices(table, others, request) if len(table.blocks) < 2 else None
        parts = slices or blocks.specimens(table, request)
        parts = parts or _run_together(table, points(), others, request)[0]
        return parts or {"": list(range(len(table)))}, None
    marks = None if landmark is None else table.columns[landmark]
    others = [column for column in others if column != landmark]
    column = _specimen_column(table, others, marks, request)
    names = [""] * len(table) if column is None else _filled_down(table, column)
    groups = {"": list(range(len(table)))} if column is None else _rows_by(names)
    for other in others:
        if other != column and marks and _repeats(marks, groups):
            # A specimen is told apart by two columns, such as individual and side.
            pairs = zip(names, table.text(other), strict=True)
            finer = _rows_by([f"{name} {part}".strip() for name, part in pairs])
            if _has_every_landmark_once(marks, finer):
                groups, column = finer, other if column is None else column
    if column is None and (pictured := _by_picture(table, [*others, landmark])):
        return pictured
    if column is None and (parts := _slices(table, others, request)):
        return parts, None
    if column is None and (parts := blocks.specimens(table, request)):
        return parts, None
    blocks.doubt_captions(table, request)
    if column is None and (found := _run_together(table, points(), others, request))[0]:
        return found
    _doubt(table, groups, [other for other in others if other != column], landmark)
    return groups, column


def ordered(table: Grid, groups: Groups, landmark: int | None) -> list[list[int]]:
    """Each specimen's rows, in one order of landmarks."""
    usual = Counter(map(len, groups.values())).most_common(1)[0][0]
    model = next(name for name, rows in groups.items() if len(rows) == usual)
    for name, rows in groups.items():
        if len(rows) != usual:
            raise InputError(
                f"line {table.lines[rows[0]]} begins specimen {quoted(name)}, which has "
                f"{len(rows)} landmark(s), but {quoted(model)} has {usual}. Give each the same "
                "rows, with NA for the landmarks that are missing.",
                _remedy=READ_EACH,
            )
    marks = [] if landmark is None else table.columns[landmark]
    if len(groups) == 1 or len(set(marks)) in (0, len(marks)):
        return list(groups.values())
    order = [marks[row] for row in groups[model]]
    if all([marks[row] for row in rows] == order for rows in groups.values()):
        return list(groups.values())
    if all(mark.isdecimal() and len(mark) < 20 for mark in order):
        order.sort(key=int)
    result = []
    for name, rows in groups.items():
        by_mark = {marks[row]: row for row in rows}
        if len(by_mark) < usual or by_mark.keys() != set(order):
            odd = sorted(by_mark.keys() ^ set(order)) or _repeated([marks[row] for row in rows])
            raise InputError(
                f"line {table.lines[rows[0]]} begins specimen {quoted(name)}, which lacks or "
                f"repeats the landmarks {listed(odd)}. Give each specimen every landmark once."
            )
        result.append([by_mark[mark] for mark in order])
    return result


def fill_one_row_each(table: Grid) -> bool:
    """Whether the rows are whole specimens, to judge by a column of their names or their traits."""

    def kinds(roles: Sequence[str]) -> list[int]:
        found = headings.with_roles(table.header, roles)
        return [len(set(table.columns[i])) for i in found if i < len(table.columns)]

    if len(table) in kinds(headings.SPECIMEN):
        return len(table) > 1
    is_long = any(
        count < len(table) for count in kinds((*headings.SPECIMEN, "id", "file", "image"))
    )
    return not is_long and max(kinds(headings.TRAITS), default=0) > 1


def is_numbering(column: Sequence[str]) -> bool:
    """1, 1, 1, 2, 2, 2 or 1, 2, 3, 1, 2, 3."""
    if not all(map(str.isdecimal, column)):
        return False
    values = list(dict.fromkeys(column))
    return _is_blocks(column) or (
        len(values) > 2 and grid.counts_rows(values) and _is_cycle(column)
    )


def starts_again(column: Sequence[str], may_be_shuffled: bool) -> bool:
    """Whether the values look like landmarks, each of which every specimen has."""
    counts = Counter(column)
    if len(counts) < 3 or _is_blocks(column):
        return False
    is_even = len(set(counts.values())) == 1 and len(counts) < len(column)
    return _is_cycle(column) or (may_be_shuffled and is_even)


def _specimen_column(
    table: Grid, others: list[int], marks: list[str] | None, request: Request
) -> int | None:
    has_one_landmark = marks is not None and len(set(marks)) == 1
    for column in headings.with_roles(table.header, headings.SPECIMEN):
        # One that differs in every row numbers the points of a single shape.
        if column in others and (len(set(table.columns[column])) < len(table) or has_one_landmark):
            return column
    for column in headings.with_roles(table.header, headings.WEAK_SPECIMEN):
        if column in others and _is_runs(table.columns[column]):
            # Landmarks may be named after the curves that they lie on, which differ in length.
            is_name = headings.role(table.heading(column)) == "name"
            if not is_name or _is_blocks(table.columns[column], shortest=2):
                return column
    if not table.header and request.columns is not None:
        return next((column for column in others if _is_blocks(table.columns[column])), None)
    return None


def _by_picture(table: Grid, columns: list[int | None]) -> tuple[Groups, int] | None:
    """ImageJ labels a point with its picture, its region and its slice, parted by colons."""
    for column in columns:
        if column is not None and PICTURE.match(table.columns[column][0]):
            parts = [label.split(":") for label in table.text(column)]
            for names in ([p[0] for p in parts], [":".join(p[2:]) for p in parts]):
                if all(names) and 1 < len(set(names)) <= len(names) // blocks.FEWEST_ROWS:
                    return _rows_by(names), column
                if headings.with_roles(table.header, headings.SLICE):
                    break
    return None


def _run_together(
    table: Grid, points: np.ndarray, others: list[int], request: Request
) -> tuple[Groups, int | None]:
    """Specimens that no heading announces, and that show by the same shape coming again."""
    if points.shape[1] < 2:
        return {}, None
    for column in others[:20]:
        text = table.text(column)
        # A label may end in the landmark's own name or number, as "wren:3" and "wren_3" do.
        stems = [cell[: max(map(cell.rfind, ":_- "))] for cell in text]
        for groups in map(_rows_by, (text, stems)):
            sizes = set(map(len, groups.values()))
            is_even = len(sizes) == 1 and min(sizes) > blocks.FEWEST_ROWS
            if is_even and resemblance.of(points[list(groups.values())]).coincide:
                if request.layout is None:
                    doubt(
                        f"its {table.title(column)} was taken to name {len(groups)} specimens, "
                        f"since they are alike. To settle it, give {option('layout', 'blocks')}, "
                        f"or {option('layout', 'one')} if all rows are one shape."
                    )
                return groups, column
    if size := resemblance.period(points):
        if request.layout == "blocks":
            return _rows_by([DefaultName(row // size + 1) for row in range(len(table))]), None
        doubt(
            f"it was read as one shape, but seems to begin again every {size} rows. If those are "
            f"specimens, give {option('layout', 'blocks')}; if not, {option('layout', 'one')}."
        )
    return {}, None


def _slices(table: Grid, others: list[int], request: Request) -> Groups | None:
    """ImageJ numbers the pictures of a stack, which may be specimens, or depths in one."""
    found = [
        column for column in headings.with_roles(table.header, headings.SLICE) if column in others
    ]
    column = next((column for column in found if len(set(table.columns[column])) > 1), None)
    if column is None:
        return None
    groups = _rows_by(table.columns[column])
    sizes = set(map(len, groups.values()))
    if request.layout == "blocks":
        return groups
    if "z" in map(headings.axis, table.header):
        return None
    if min(sizes) >= blocks.FEWEST_ROWS and (len(sizes) == 1 or request.may_differ):
        doubt(
            f"its {table.title(column)} was taken to number {len(groups)} specimens. If all rows "
            f"are one shape, give {option('layout', 'one')}; if not, {option('layout', 'blocks')}."
        )
        return groups
    doubt(
        f"its {table.title(column)} varies, but was left out. If it is z, list it among the "
        f"columns. If it numbers specimens, give {option('layout', 'blocks')}; if neither, "
        f"{option('layout', 'one')}."
    )
    return None


def _doubt(table: Grid, groups: Groups, others: list[int], landmark: int | None) -> None:
    """Warn if what is read as one specimen looks like several."""
    rows = next(iter(groups.values()))
    marks = [] if landmark is None else [table.columns[landmark][row] for row in rows]
    if len(set(marks)) == len(rows):
        return
    others = [i for i in others if headings.role(table.heading(i)) not in headings.SLICE]
    suspects = [column for column in others if _is_blocks([table.columns[column][r] for r in rows])]
    if landmark is not None and _is_cycle(marks):
        suspects.append(landmark)
    if suspects:
        doubt(
            f"its {table.title(suspects[0])} repeats as if there were more specimens than the "
            f"{len(groups)} read. If so, name them in a column with the heading 'specimen'."
        )


def _filled_down(table: Grid, column: int) -> list[str]:
    """Merged cells leave a name in the first row only."""
    names = table.text(column)
    for row, name in enumerate(names):
        if not name and row == 0:
            raise InputError(f"line {table.lines[0]} names no specimen. Fill in that cell.")
        names[row] = name or names[row - 1]
    return names


def _rows_by(names: list[str]) -> Groups:
    groups: Groups = {}
    for row, name in enumerate(names):
        groups.setdefault(name, []).append(row)
    return groups


def _repeats(marks: list[str], groups: Groups) -> bool:
    rows = next(iter(groups.values()))
    return 1 < len({marks[row] for row in rows}) < len(rows)


def _repeated(marks: list[str]) -> list[str]:
    return [mark for mark, count in Counter(marks).items() if count > 1]


def _has_every_landmark_once(marks: list[str], groups: Groups) -> bool:
    """A specimen that lacks a few is let through here, so that it is refused by name."""
    sizes = [len(rows) for rows in groups.values()]
    return (
        len(groups) > 1
        and 2 * sizes.count(len(set(marks))) >= len(sizes)
        and all(len({marks[row] for row in rows}) == len(rows) for rows in groups.values())
    )


def _is_runs(column: Sequence[str]) -> bool:
    """Each value fills one run of rows, and the runs average at least two."""
    distinct = len(set(column))
    return 1 < distinct <= len(column) // 2 and sum(1 for _ in groupby(column)) == distinct


def _is_blocks(column: Sequence[str], shortest: int = 3) -> bool:
    """Runs, most of which are of one length."""
    if not _is_runs(column):
        return False
    lengths = Counter(column).values()
    length, count = Counter(lengths).most_common(1)[0]
    return length >= shortest and 2 * count > len(lengths)


def _is_cycle(column: Sequence[str]) -> bool:
    period = len(set(column))
    return 1 < period <= len(column) // 2 and column[period:] == column[:-period]
