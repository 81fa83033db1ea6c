"""Tables that lie among the files of a folder, and describe the specimens or are no shape."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io import catalogue, numerals
from jaxshoot.io.tables import cells, grid, headings
from jaxshoot.io.tables.group_rows import Table, loosely

# A larger file is not looked at.
MOST_BYTES = 2**22
HEADER_ROWS = 5


def rows_of(path: Path) -> Table:
    """The first rows of a table. A file of another format, or a broken one, has none."""
    with suppress(InputError, OSError), collected_warnings(UserWarning):
        if path.stat().st_size <= MOST_BYTES:
            lines = catalogue.table_lines(path.read_bytes())
            return [row for _, row in cells.split(lines[: grid.HEADER_ROWS]) if any(row)]
    return []


def names_files(table: Table, path: Path, files: Collection[str]) -> bool:
    """Whether a column names most of the other files, one in each row. `files` are `loosely`."""
    header = next((row for row in table[:HEADER_ROWS] if headings.names_coordinates(row, 2)), ())
    if len(table) < 2 or len(headings.paired(headings.keyed(header))) > 1:
        return False
    for column in range(min(len(table[-1]), 50)):
        values = [row[column] for row in table if column < len(row)]
        is_headed = any(
            headings.role(value) in (*headings.SPECIMEN, "file", "image")
            for value in values[:HEADER_ROWS]
        )
        # Landmarks are numbered as files may be, and beside x and y they may have any names.
        if not is_headed and (header or numerals.is_number(values[-1])):
            continue
        named = [name for name in map(loosely, values) if name in files]
        is_most = 2 * len(named) >= min(len(files), len(table)) and len(named) > 1
        if is_most and len(set(named)) == len(named) and loosely(path.name) not in named:
            return True
    return False


def other_header(table: Table) -> Sequence[str]:
    """Its headings, if it has some and they name no coordinates."""
    top = table[:HEADER_ROWS]
    if len(table) < 2 or any(map(headings.names_coordinates, top)):
        return ()
    words = (row for row in top if not any(map(numerals.is_number, row)))
    return next((row for row in words if len(row) == len(table[-1])), ())
