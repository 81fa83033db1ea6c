"""Which columns of a table are coordinates: those chosen, named, or else full of numbers."""

import re
from collections import Counter
from collections.abc import Iterable

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.request import Request
from jaxshoot.io.tables import grid, headings, specimens
from jaxshoot.io.tables.grid import Grid

NUMBERED = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")
DIRECTIONS = re.compile(
    r"(east|north)(ing)?|up|lon(g|gitude)?|lat(itude)?|elev(ation)?|alt(itude)?|depth|height|width|"
    r"length|row|col(umn)?|plane|horizontal|vertical|left|right|(ant|post|sup|inf)erior|ml|ap|dv|si"
)
# The heading of a lone column that may be the coordinate of 1-D landmarks.
POSITION = re.compile(r"|(position|pos|coordinate|coord|point|landmark)s?|v1|axis-0", re.IGNORECASE)
NAME_THE_COLUMNS = (
    "Add a header that names the coordinate columns x, y and, in 3-D, z, or list them, as in "
    f"{option('columns', '2,3')}."
)


def chosen(table: Grid, wanted: list[str]) -> list[int]:
    width = len(table.columns)
    choose = f"Choose from {table.first} to {table.first + width - 1}"
    columns: list[int] = []
    by_heading: dict[str, list[int]] = {}
    for column, heading in enumerate(table.header[:width]):
        by_heading.setdefault(headings.folded(heading), []).append(column)
    for item in wanted:
        if span := NUMBERED.fullmatch(item):
            first, last = int(span[1]) - table.first, int(span[2] or span[1]) - table.first
            if not 0 <= first <= last < width:
                raise InputError(f"it has no column {item}. {choose}.")
            columns += range(first, last + 1)
            continue
        found = by_heading.get(headings.folded(item), [])
        if len(found) != 1:
            known = f", or from {listed(table.header, 12)}" if table.header else ""
            raise InputError(f"it has {len(found)} columns named {item!r}. {choose}{known}.")
        columns += found
    if len(set(columns)) < len(columns):
        raise InputError("a column was chosen twice. List each coordinate once.")
    return columns


def named(table: Grid) -> list[int]:
    axes = sorted((axis, i) for i, h in enumerate(table.candidates) if (axis := headings.axis(h)))
    pairs = headings.paired(headings.keyed(table.candidates))
    if not axes:
        # One pair such as "centroid_x, centroid_y". These may be normals, steps or velocities.
        for key, found in pairs.items():
            if key.lower() not in ("n", "d", "v"):
                axes = sorted((axis, i) for axis, columns in found.items() for i in columns)
    names = "".join(name for name, _ in axes)
    if not "xyz".startswith(names):
        raise InputError(
            f"its coordinate columns are {listed(names)}. Name x, y and z once each, or list the "
            f"columns, as in {option('columns', '2,3')}."
        )
    if any(column >= len(table.columns) for _, column in axes):
        raise InputError(
            f"its header names a coordinate that line {table.lines[0]} does not have. Add it."
        )
    return [column for _, column in axes]


def numeric(table: Grid, request: Request, may_be_title: bool = False) -> list[int]:
    """With no x to go by, the coordinates are the numbers, unless that would be a guess."""
    columns = [i for i, column in enumerate(table.columns) if _has_coordinates(column)]
    columns = [column for column in columns if column not in table.aside]
    if len(columns) > 1 and columns[0] == 0 and table.header and not table.header[0]:
        del columns[0]  # an unnamed index, as pandas and R write
    columns = _without_measures(table, columns, may_be_title)
    if len(columns) > 3 and table.header:
        columns = _alike(table, columns, request)
    unlabelled = [column for column in columns if not _is_identifier(table, column)]
    if len(unlabelled) > 1 or (unlabelled and not may_be_title):
        columns = unlabelled
    if len(columns) <= 3 or request.dim is None:
        # Beside a shape's two or three columns, one of NA alone is no coordinate.
        numbers = [i for i in columns if any(map(numerals.is_number, table.columns[i]))]
        columns = numbers if len(numbers) <= 3 else columns
    if not columns:
        raise InputError("it has no column of numbers. Give one landmark in each row, as x,y[,z].")
    if len(columns) > 1:
        _refuse_numbering(table, columns)
        _doubt_order(table, columns)
    if len(columns) <= 3 and len(columns) != request.dim and not _are_axes(table, columns):
        _doubt_headings(table, columns, may_be_title)
    if [table.columns[i][0] for i in columns] == [str(len(table) - 1), str(len(columns))]:
        doubt(f"line {table.lines[0]} was read as a landmark. If it is a count, delete it.")
    return columns


def account_for(table: Grid, left: Iterable[int], request: Request, dim: int = 2) -> None:
    """Name the columns of numbers that were left out, unless their headings explain them."""

    def is_explained(column: int) -> bool:
        heading, values = table.heading(column), table.columns[column]
        return (
            column in table.aside
            or headings.has_role(heading)
            or headings.is_measure(heading)
            or heading.lower() in headings.EXTENTS
            or 2 * sum(map(numerals.is_number, values)) <= sum(map(bool, values))
            or len(set(values)) == 1 < len(values)
            or grid.counts_rows(list(map(numerals.without_zero_fraction, values)))
            or (not heading and column == 0)
        )

    if request.columns is None and (odd := [i for i in left if not is_explained(i)]):
        if dim == 1:
            raise InputError(
                f"it has an x but no y, and numbers in {table.title(odd[0])}. Look for a stray "
                f"quote in its header. {NAME_THE_COLUMNS}"
            )
        names = [table.heading(i) if table.heading(i).isalnum() else table.title(i) for i in odd]
        doubt(
            f"its coordinates were read, and not {', '.join(names[:6])[:300]}: {len(odd)} "
            "column(s) of numbers were left out. To choose the coordinates, list them, as in "
            f"{option('columns', '2,3')}."
        )


def _without_measures(table: Grid, columns: list[int], may_be_title: bool) -> list[int]:
    """Between spaces, "Mean skull shape" looks like three headings, and then none is believed."""
    kept = [column for column in columns if not headings.is_measure(table.heading(column))]
    sizes = [column for column in kept if table.heading(column).lower() in headings.EXTENTS]
    if len(sizes) == len(kept) and (table.aside or len(kept) < len(columns)):
        kept = []
    elif len(kept) - len(sizes) > 1:
        kept = [i for i in kept if i not in sizes or table.heading(i).lower() == "height"]
    if len(kept) == len(columns) or len(table.header) < len(table.columns):
        return columns
    if may_be_title and not (len(kept) > 3 or _are_axes(table, kept)):
        return columns
    if len(kept) < 2:
        measures = listed([table.heading(column) for column in columns if column not in kept])
        raise InputError(f"its column(s) {measures} are no coordinates. {NAME_THE_COLUMNS}")
    return kept


def _are_axes(table: Grid, columns: list[int]) -> bool:
    """Whether the headings go together, as "u, v, w" and "PC1, PC2" do."""
    names = [re.sub(r"\s*[(\[].*", "", table.heading(column).lower()) for column in columns]
    forms = {re.sub(r"\d+|(?<![^\W_])[a-z](?![^\W_])", "0", name) for name in names}
    return len(names) > 1 and (len(forms) == 1 or all(map(DIRECTIONS.fullmatch, names)))


def _doubt_headings(table: Grid, columns: list[int], may_be_title: bool) -> None:
    """For up to three columns, whose headings do not go together as axes do."""
    names = [table.heading(column) for column in columns]
    if len(table.header) < len(table.columns) or any(table.header[len(table.columns) :]):
        return
    is_lone = len(columns) == 1 and not POSITION.fullmatch(names[0])
    if is_lone and any({"x", "y"} <= set(map(str.lower, column)) for column in table.columns):
        return  # a row for each coordinate, which has a message of its own
    if is_lone or (len(columns) > 1 and specimens.fill_one_row_each(table)):
        raise InputError(
            f"its numbers, under {listed(names)}, seem to be no landmarks. If they are "
            "coordinates, head them x, y and z, or give "
            f"{option('columns', ','.join(names)[:200])}."
        )
    is_header = not may_be_title or any(map(headings.is_measure, names))
    if len(columns) > 1 and is_header and not any(map(headings.has_role, names)):
        doubt(
            f"its columns {listed(names)} were read as {'x, y and z' if names[2:] else 'x and y'}. "
            f"To settle it, list the coordinates, as in {option('columns', '2,3')}."
        )


def _alike(table: Grid, columns: list[int], request: Request) -> list[int]:
    """A series such as V1, V2, V3, V4 is the coordinates. Age and size beside it are not."""
    forms = [re.sub(r"\d+", "0", table.heading(column).lower()) for column in columns]
    (form, count), *rest = Counter(forms).most_common()
    if count > 3 and all(times == 1 for _, times in rest):
        return [column for column, own in zip(columns, forms, strict=True) if own == form]
    if request.dim:
        doubt(
            f"its columns {listed([table.heading(i) for i in columns])} were all read as "
            f"coordinates. If some are not, list the others, as in {option('columns', '4-9')}."
        )
    return columns


def _doubt_order(table: Grid, columns: list[int]) -> None:
    parts = [re.fullmatch(r"(\D*+)([0-9]{1,9})", table.heading(column)) for column in columns]
    series = [(found[1].lower(), int(found[2])) for found in parts if found]
    if len(series) == len(columns) and len(dict(series)) == 1 and series != sorted(series):
        doubt(
            f"its columns {listed([table.heading(i) for i in columns])} were read in that order. "
            f"For another, list them, as in {option('columns', '3,2')}."
        )


def _has_coordinates(column: list[str]) -> bool:
    return any(map(numerals.is_number, column)) or all(
        cell and numerals.is_missing(cell) for cell in column
    )


def _is_identifier(table: Grid, column: int) -> bool:
    """The heading alone is not enough, since it may be a word of a title."""
    if not headings.has_role(table.heading(column)):
        return False
    values = list(map(numerals.without_zero_fraction, table.columns[column]))
    if not all(map(str.isdecimal, values)):
        return False
    is_whole_header = len(table.header) >= len(table.columns)
    if is_whole_header and (grid.counts_rows(values) or specimens.is_numbering(values)):
        return True
    if is_whole_header:
        doubt(f"its {table.title(column)} was read as a coordinate. {NAME_THE_COLUMNS}")
    return False


def _refuse_numbering(table: Grid, columns: list[int]) -> None:
    # Two short columns are far more likely a small shape than a numbered line.
    for column in columns if len(table) > (1 if len(columns) == 3 else 3) else ():
        if grid.counts_rows(table.columns[column]):
            raise InputError(
                f"column {column + table.first} counts the rows, so it may be an index or a "
                f"coordinate. {NAME_THE_COLUMNS}"
            )
    first = table.columns[columns[0]]
    # The points of a lattice are numbered in this way too, but repeat in every column.
    is_lattice = 2 * len(set(table.columns[columns[-1]])) <= len(table)
    if len(columns) > 2 and not is_lattice and specimens.is_numbering(first):
        raise InputError(
            f"column {columns[0] + table.first} may be a coordinate, or may number specimens or "
            f"their landmarks. {NAME_THE_COLUMNS}"
        )
