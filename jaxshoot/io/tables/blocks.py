"""Blocks of rows, parted by blank lines, comments, captions, counts or a repeated header."""

import re
from bisect import bisect_left
from itertools import islice, pairwise

import numpy as np

from jaxshoot._utils.wording import listed, option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.request import Request
from jaxshoot.io.tables import headings
from jaxshoot.io.tables.cells import Row
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import DefaultName

FEWEST_ROWS = 3
FEWEST_BLOCKS = 3
# A count of the rows that follow: "12", "12 points" or "n = 12".
COUNT = re.compile(
    r"(?:(?:n|count|number|num|points|landmarks)[a-z _]{0,20}[:=]? *)?([0-9]{1,9})"
    r"(?: (?:points|landmarks|vertices))?",
    re.IGNORECASE,
)

# The line on which each block starts, and its caption, which may be empty.
Starts = dict[int, str]


def found_in(rows: list[Row]) -> tuple[list[Row], Starts]:
    """The rows without the counts and captions among them, and where the blocks start."""
    filled = [row for row in rows if any(row[1])]
    if not filled:
        return rows, {}
    dropped, starts = _counted(filled) or (set(), {})
    if len(starts) < 2:
        more, starts = _captioned(_runs([row for row in filled if row[0] not in dropped]))
        dropped |= more
    return [row for row in rows if row[0] not in dropped], starts


def specimens(table: Grid, request: Request) -> dict[str, list[int]] | None:
    """The rows of each block, by its name, if the blocks are specimens."""
    parts = _parts(table)
    sizes = list(map(len, parts))
    if len(parts) < 2 or (request.layout is None and not _look_like_shapes(sizes)):
        doubt_captions(table, request)
        return None
    captions = [table.blocks.get(table.lines[rows[0]], "") for rows in parts]
    if request.layout is None and not all(captions):
        is_even = len(set(sizes)) == 1 and len(parts) >= FEWEST_BLOCKS
        if not (is_even or request.may_differ) or _names_every_row(table):
            doubt_gaps(table, request)
            return None
        if not request.may_differ or len(parts) < FEWEST_BLOCKS:
            doubt(
                f"its {len(parts)} blocks of rows were read as specimens. To settle it, give "
                f"{option('layout', 'blocks')}, or {option('layout', 'one')} if they are one shape."
            )
    are_names = len(set(captions)) == len(parts) and all(map(str.strip, captions))
    names = captions if are_names else map(DefaultName, range(1, len(parts) + 1))
    return dict(zip(names, map(list, parts), strict=True))


def doubt_gaps(table: Grid, request: Request) -> None:
    """For a reading that runs the blocks together."""
    sizes = list(map(len, _parts(table)))
    if request.layout is None and _look_like_shapes(sizes):
        doubt(
            f"its {len(sizes)} blocks, of {listed(sizes)} rows, were read as one shape. If they "
            f"are specimens, give {option('layout', 'blocks')}, and if their lengths differ, use "
            f"read_each in Python. If not, give {option('layout', 'one')}."
        )
    doubt_captions(table, request)


def doubt_missing_rows(points: np.ndarray, request: Request) -> None:
    """MATLAB parts outlines by a row of NaN."""
    gaps = np.flatnonzero(np.isnan(points).all(axis=1))
    sizes = np.trim_zeros(np.diff([-1, *gaps, len(points)]) - 1, "b")
    is_even = len(sizes) >= FEWEST_BLOCKS and FEWEST_ROWS <= sizes.min() == sizes.max()
    if is_even and request.layout is None:
        doubt(
            f"after every {sizes[0]} rows, one was read as a missing landmark. If they part "
            f"specimens, make them blank lines. If not, give {option('layout', 'one')}."
        )


def doubt_captions(table: Grid, request: Request) -> None:
    """For a reading that has no use for them."""
    if request.layout is None and (captions := list(filter(str.strip, table.blocks.values()))):
        doubt(
            f"the captions {listed(captions)} between its rows were left out. If they name "
            "specimens or groups, put them in a column."
        )


def _parts(table: Grid) -> list[range]:
    firsts = {0, len(table), *(bisect_left(table.lines, line) for line in table.blocks)}
    return [range(start, end) for start, end in pairwise(sorted(firsts))]


def _look_like_shapes(sizes: list[int]) -> bool:
    return 2 * sum(size >= FEWEST_ROWS for size in sizes) > max(len(sizes), 2)


def _names_every_row(table: Grid) -> bool:
    """Specimens would repeat the names of their landmarks."""
    worded = (c for c in table.columns if not any(re.search(r"\d", cell) for cell in c))
    return any(len(set(column)) == len(table) for column in worded)


def _counted(rows: list[Row]) -> tuple[set[int], Starts] | None:
    """If counts announce all the rows: the lines to drop, and the starts. They need no caption."""
    top = next((i for i, row in enumerate(rows) if re.search(r"\d", "".join(row[1]))), len(rows))
    at, dropped = top, set()
    starts: Starts = {}
    has_header_above = any(headings.names_coordinates(row) for _, row in rows[:top][-3:])
    while at + 1 < len(rows) and (count := _count(rows[at][1], rows[-1][1])) is not None:
        line, cells = rows[at]
        has_header = _is_words(rows[at + 1][1], rows[-1][1]) and not _numbers(rows[at + 1][1])
        first = at + 1 + has_header
        is_alone = len(cells) < len(rows[-1][1])
        if not is_alone and has_header_above and not any(cells[1:]):
            return None  # the index of a missing landmark
        end = first + count
        if (
            not count
            or end > len(rows)
            or (end < len(rows) and not _count(rows[end][1], rows[-1][1]))
        ):
            if has_header or not is_alone:
                return None
            more = (i for i in range(first, len(rows)) if _count(rows[i][1], rows[-1][1]))
            raise InputError(
                f"line {line} announces {count} points, but {next(more, len(rows)) - first} "
                "line(s) follow. Correct the count, or restore the lines."
            )
        if has_header and starts and rows[at + 1][1] != rows[top + 1][1]:
            return None
        dropped |= {line, rows[at + 1][0]} if has_header and starts else {line}
        starts[rows[first][0]] = " "
        at = end
    return (dropped, starts) if at == len(rows) and starts else None


def _count(cells: tuple[str, ...], model: tuple[str, ...]) -> int | None:
    """`model` is a row of the table. Above three columns, "12 3" gives the dimension too."""
    words = [cell for cell in cells if cell]
    if len(words) == 2 < len(model) and words[1] == str(len(model)) and len(cells) == 2:
        del words[1]
    found = COUNT.fullmatch(" ".join(words)) if len(model) > 1 and len(words) < 6 else None
    return int(found[1]) if found else None


def _runs(rows: list[Row]) -> list[list[Row]]:
    """Some files have a blank line after every row, so a gap is a longer step than usual."""
    step = min((below[0] - above[0] for above, below in pairwise(rows)), default=1)
    header = next((row for _, row in rows[:20] if headings.names_coordinates(row, 2)), None)
    runs = [rows[:1]]
    for above, row in pairwise(rows):
        if row[0] - above[0] > step or (row[1] == header and _numbers(above[1]) > 1):
            runs.append([])
        runs[-1].append(row)
    return runs


def _captioned(runs: list[list[Row]]) -> tuple[set[int], Starts]:
    """The lines to drop, and the starts. Captions count only if every block has one."""
    model = runs[-1][-1][1]
    leads: list[list[Row]] = [[]]
    firsts = []
    for run in runs:
        size = next((i for i, (_, row) in enumerate(run) if not _is_words(row, model)), len(run))
        leads[-1] += run[:size]
        if size < len(run):
            firsts.append(run[size][0])
            leads.append([])
    leads.pop()
    if not leads:
        return set(), {}
    header = {row for _, row in leads[0] if headings.names_coordinates(row, 2)}
    if len(leads) > 1:
        header = header or {row for _, row in leads[0]} & {row for _, row in leads[1]}
    others = [[row for row in lead if row[1] not in header] for lead in leads]
    is_reordered = any(headings.names_coordinates(r, 2) for lead in others[1:] for _, r in lead)
    has_rows = len(leads) > 1 and FEWEST_ROWS * len(leads) < sum(map(len, runs))
    dropped = {line for lead in leads[1:] for line, row in lead if row in header}
    if not (has_rows and all(others)) or is_reordered:
        return dropped | _titles(others[0], model), dict.fromkeys(firsts, "")
    others[0] = others[0][-len(others[1]) :]
    dropped |= {line for lead in others for line, _ in lead}
    captions = (" ".join(filter(None, lead[0][1])) for lead in others)
    return dropped, dict(zip(firsts, captions, strict=True))


def _titles(lead: list[Row], model: tuple[str, ...]) -> set[int]:
    """Between spaces, a title such as "Skull 7 from above" has a cell that is a number."""
    titles = [
        (n, row) for n, row in lead if len(row) != len(model) and 0 < _numbers(row) < len(model)
    ]
    if titles and any(
        map(headings.names_coordinates, (row for n, row in lead if n < titles[0][0]))
    ):
        return set()
    for line, row in islice((title for title in titles if _numbers(title[1]) > 1), 1):
        doubt(f"line {line}, {quoted(' '.join(row))}, was taken as a title, and left out.")
    return {line for line, _ in titles}


def _is_words(row: tuple[str, ...], model: tuple[str, ...]) -> bool:
    """Whether it is a title, a caption or a header, to judge by a row of the table."""
    numbers = sum(bool(cell) and numerals.is_coordinate(cell) for cell in row[:100])
    if not numbers and headings.names_coordinates(row, 2):
        return True
    if not re.match(r"[^\W\d]", row[0]) or numerals.is_coordinate(row[0]):
        return False
    if numerals.is_number(model[0]):
        return numbers < 2 or len(row) != len(model)
    return len(row) < len(model) and not numbers


def _numbers(row: tuple[str, ...]) -> int:
    return sum(map(numerals.is_number, row[:100]))
