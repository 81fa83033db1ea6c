"""A table's header and columns, without the titles and gaps around them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError
from jaxshoot.io import numerals
from jaxshoot.io.spreadsheet import from_text
from jaxshoot.io.tables import headings
from jaxshoot.io.tables.cells import Row
from jaxshoot.landmarks import in_one_spelling

# How far down a header is looked for.
HEADER_ROWS = 1000


@dataclass(frozen=True)
class Grid:
    """`header` is empty if there is none. `gaps` are inner lines with only empty cells."""

    header: Sequence[str]
    columns: list[list[str]]
    lines: list[int]
    gaps: list[int]
    # The line on which each block of rows starts, and the caption above it, if any.
    blocks: Mapping[int, str] = field(default_factory=dict)
    # Columns that are known to be no coordinates, whatever their headings look like.
    aside: frozenset[int] = frozenset()
    # The number of the first column, as the user counts. A sheet may begin in column B.
    first: int = 1

    def __len__(self) -> int:
        return len(self.lines)

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    @property
    def candidates(self) -> list[str]:
        """The header, with blanks for the columns that are set aside."""
        return ["" if i in self.aside else heading for i, heading in enumerate(self.header)]

    def title(self, column: int) -> str:
        """For messages."""
        heading = self.heading(column)
        return f"column {quoted(heading) if heading else column + self.first}"

    def label(self, column: int) -> str:
        return from_text(self.heading(column)) or f"column {column + 1}"

    def text(self, column: int) -> list[str]:
        return [from_text(cell) if "'" in cell else cell for cell in self.columns[column]]

    def others(self, coordinates: Sequence[int]) -> list[int]:
        """The columns that are neither coordinates nor empty."""
        taken = set(coordinates)
        return [i for i, column in enumerate(self.columns) if i not in taken and any(column)]


def arrange(rows: list[Row], wanted: Sequence[str] = ()) -> Grid:
    """`wanted` are headings that the caller expects, which show where the header is."""
    named = _header_row(rows, wanted)
    start = _first_data_row(rows) if named is None else named + 1
    header = rows[start - 1][1] if start else ()
    if named is None and start > 1 and (headings.are_units(header) or {*header} <= {"", "-"}):
        header = rows[start - 2][1]
    body = [row for row in rows[start:] if any(row[1])]
    if named is not None and body and headings.are_units(body[0][1]):
        del body[0]
    if named is not None and headings.with_roles(header, headings.SPECIMEN):
        body = [row for row in body if row[1] != header]  # files that were joined end to end
    if not body:
        raise InputError("it has no rows of numbers. Give one landmark in each row, as x,y[,z].")
    width = max(len(row) if row[-1] else _filled(row) for _, row in body)
    _require_width(body, width, header)
    if named is None and _filled(header) < width - 1:
        header = ()
    # Coordinates that are missing in every row leave the last columns empty.
    shortest = min(len(row) for _, row in body)
    full_width = max(width, min(_filled(header), shortest))
    lines, table = list(map(itemgetter(0), body)), list(map(itemgetter(1), body))
    columns = [list(in_one_spelling(list(map(itemgetter(i), table)))) for i in range(full_width)]
    may_be_title = named is None and width == 2
    if _filled(header) == width - 1 and not may_be_title and _are_row_names(columns[0]):
        header = ("", *header)  # R leaves out the heading of its row names
    if named is not None and len(header) < width:
        raise InputError(
            f"line {next(line for line, row in body if _filled(row) == width)} has {width} cells, "
            f"but the header names {len(header)}. Name every column and, if commas are decimal "
            "marks, separate the cells with semicolons."
        )
    gaps = [line for line, row in rows[start:] if not any(row) and line < lines[-1]]
    return Grid(header, columns, lines, gaps)


def counts_rows(column: Sequence[str]) -> bool:
    return counts_from(0, column) or counts_from(1, column)


def counts_from(start: int, values: Sequence[str]) -> bool:
    return all(value == str(index) for index, value in enumerate(values, start))


def _header_row(rows: list[Row], wanted: Sequence[str]) -> int | None:
    """A title may look like a header, so the last before the numbers is taken."""
    found, width, names = None, 0, set(map(headings.folded, wanted))
    for index, (_, row) in enumerate(rows[:HEADER_ROWS]):
        if found is not None and any(cell and numerals.is_coordinate(cell) for cell in row):
            break
        is_wanted = names and names <= set(map(headings.folded, row))
        if is_wanted or headings.names_coordinates(row, at_least=1 if _filled(row) >= width else 2):
            found, width = index, _filled(row)
    if found is not None:
        line, header = rows[found]
        axes = [i for i, cell in enumerate(header) if headings.axis(cell)] or [len(header) - 1]
        for above, row in rows[:found]:
            if _filled(row) == width and all(
                i < len(row) and numerals.is_number(row[i]) for i in axes
            ):
                raise InputError(
                    f"line {above} has coordinates, but the header is below it, on line {line}. "
                    "Move the header to the top."
                )
    return found


def _first_data_row(rows: list[Row]) -> int:
    """The first row with a number, or marked as missing. Words above it are titles."""
    for index, (_, row) in enumerate(rows):
        if row[:1] == ("",) and counts_from(0, row[1:]):
            continue  # the header of a pandas frame with unnamed columns
        is_numbering = len(row) > 3 and counts_rows(row) and index + 1 < len(rows)
        if is_numbering and any("." in cell for cell in rows[index + 1][1]):
            continue  # the same, with no index
        if any(cell and numerals.is_coordinate(cell) for cell in row):
            return index
    return len(rows)


def _require_width(body: list[Row], width: int, header: Sequence[str]) -> None:
    short = [row for row in body if len(row[1]) < width]
    if not short:
        return
    if 2 * len(short) > len(body) > 2:
        line, row = next(row for row in body if _filled(row[1]) == width)
        usual = len(short[-1][1])
    else:
        (line, row), usual = short[0], width
    columns = headings.with_roles(header, (*headings.SPECIMEN, *headings.WEAK_SPECIMEN))
    name = row[columns[0]] if columns and columns[0] < len(row) else ""
    owner = f", in specimen {quoted(name)}," if name else ""
    raise InputError(
        f"line {line}{owner} has {len(row)} cell(s), but other lines have {usual}. Give every "
        "row all its cells, with NA for those that are missing, and delete any other text."
    )


def _are_row_names(column: list[str]) -> bool:
    return counts_rows(column) or not any(map(numerals.is_number, column))


def _filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)
