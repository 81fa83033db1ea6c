"""One shape as a table of delimited text, with a landmark in each row."""

import re

from jaxshoot.errors import InputError
from jaxshoot.io import cells
from jaxshoot.io.cells import Row
from jaxshoot.io.record import Landmarks

# A heading such as "x", "X (mm)", "x_px" or "Position X".
AXIS = re.compile(
    r"#?(?:(?:pos|position|coord|coordinate)[ _.-]?)?([xyz])"
    r"(?:[ _.-]?(?:pos|position|coord|coordinate|px|pixels|mm|cm|um|μm)| ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
SPECIMEN_HEADINGS = {"specimen", "shape", "subject", "individual", "sample"}
SUMMARY_LABELS = {"total", "sum", "mean", "average"}
NAME_THE_COLUMNS = "Add a header that names the coordinate columns x, y and, in 3-D, z."


def parse(lines: list[str], request: object) -> Landmarks:
    header, body = _header_and_body(cells.split(lines))
    if summary := SUMMARY_LABELS.intersection(cell.lower() for cell in body[-1].cells):
        raise InputError(f"line {body[-1].line} is a {min(summary)}, not a landmark. Delete it.")
    columns = _named_columns(header, body) or _numeric_columns(header, body)
    return Landmarks([[cells.number(row.cells[c], row.line) for c in columns] for row in body])


def _header_and_body(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Set aside titles and empty rows, and make the rows that are left equally wide."""
    named = next((i for i, row in enumerate(rows) if _names_axes(row.cells)), None)
    start = _first_data_row(rows) if named is None else named + 1
    header = rows[start - 1].cells if start else []
    body = _without_empty_rows(rows[start:])
    if not body:
        raise InputError("it has no rows of numbers. Give one landmark in each row, as x,y[,z].")
    width = max(_filled(row.cells) for row in body)
    for row in body:
        if len(row.cells) < width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cell(s), but other lines have {width}. "
                "Give every landmark all its cells, with NA for those that are missing."
            )
    if named is None and _filled(header) < width - 1:
        header = []
    if _filled(header) == width - 1:
        header = _over_row_names(header, body)
    if named is not None and len(header) < width:
        raise InputError(
            f"its rows have up to {width} cells, but its header names {len(header)}. Name "
            "every column and, if commas are decimal marks, separate the cells with semicolons."
        )
    return header, body


def _first_data_row(rows: list[Row]) -> int:
    """The first row with a number, or marked as missing. Words above it are titles."""
    for index, row in enumerate(rows):
        if row.cells[:1] == [""] and _counts_from_zero(row.cells[1:]):
            continue  # the header of a pandas frame with unnamed columns
        if any(cells.is_number(cell) or (cell and cells.is_missing(cell)) for cell in row.cells):
            return index
    return len(rows)


def _without_empty_rows(rows: list[Row]) -> list[Row]:
    """Empty cells between landmarks could be a missing one, or just a gap. At the end, a gap."""
    filled = [row for row in rows if any(row.cells)]
    for row in rows:
        if filled and not any(row.cells) and row.line < filled[-1].line:
            raise InputError(
                f"line {row.line} has only empty cells. Delete it if it is a gap, or write NA in "
                "its cells if it is a missing landmark."
            )
    return filled


def _over_row_names(header: list[str], body: list[Row]) -> list[str]:
    """R leaves out the heading of its row names."""
    first = [row.cells[0] for row in body]
    return ["", *header] if _counts_rows(first) or not any(map(cells.is_number, first)) else header


def _names_axes(row: list[str]) -> bool:
    return any(map(AXIS.fullmatch, row)) and not any(map(cells.is_number, row))


def _named_columns(header: list[str], body: list[Row]) -> list[int]:
    axes = sorted((m[1].lower(), i) for i, h in enumerate(header) if (m := AXIS.fullmatch(h)))
    names = "".join(name for name, _ in axes)
    if not "xyz".startswith(names):
        raise InputError(
            f"its coordinate columns are {', '.join(names)}. Name x, y and z once each."
        )
    if axes and axes[-1][1] >= min(len(row.cells) for row in body):
        raise InputError("its header names a coordinate that its rows do not have.")
    for column, heading in enumerate(header):
        values = {cell for row in body for cell in row.cells[column : column + 1]}
        if heading.lower() in SPECIMEN_HEADINGS and 1 < len(values) < len(body):
            raise InputError(f"its column {heading!r} shows several shapes. Give one in each file.")
    return [column for _, column in axes]


def _numeric_columns(header: list[str], body: list[Row]) -> list[int]:
    """With no x to go by, the coordinates are the numbers, unless that would be a guess."""
    table = list(zip(*(row.cells for row in body), strict=False))
    if not header and len(table) > 1 and _counts_from_zero(body[0].cells) and _has_decimals(body):
        raise InputError(
            f"line {body[0].line} may be a header or a landmark, since pandas writes "
            f"{','.join(body[0].cells)} over unnamed columns. {NAME_THE_COLUMNS}"
        )
    columns = [i for i, column in enumerate(table) if any(map(cells.is_number, column))]
    if len(columns) > 1 and columns[0] == 0 and header[:1] == [""]:
        del columns[0]  # an unnamed index, as pandas and R write
    if not columns:
        raise InputError("it has no column of numbers. Give one landmark in each row, as x,y[,z].")
    if len(columns) > 3:
        raise InputError(
            f"it has {len(columns)} columns of numbers. Put one landmark in each row. "
            f"{NAME_THE_COLUMNS} For more dimensions, use a .npy file."
        )
    for column in columns:
        # Two short columns are far more likely a small shape than a numbered line.
        if (
            len(columns) > 1
            and len(body) > (1 if len(columns) == 3 else 3)
            and _counts_rows(list(table[column]))
        ):
            raise InputError(
                f"column {column + 1} counts the rows, so it may be an index or a coordinate. "
                f"{NAME_THE_COLUMNS}"
            )
    return columns


def _counts_rows(column: list[str]) -> bool:
    return _counts_from_zero(column) or _counts_from_zero(["0", *column])


def _counts_from_zero(values: list[str]) -> bool:
    return all(value == str(index) for index, value in enumerate(values))


def _has_decimals(body: list[Row]) -> bool:
    return any("." in cell for row in body for cell in row.cells)


def _filled(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)
