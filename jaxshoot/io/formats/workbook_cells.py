"""A program that prints the cells of the workbook on its input, as a line of JSON for each sheet.

It runs in a process of its own, with a limit on its memory. calamine allocates the whole rectangle
of a sheet, and aborts the process if it cannot, so one stray cell could end a user's session.
The arguments are the folder that holds python_calamine, and the limit in bytes.
"""

import io
import json
import sys
from contextlib import suppress


def main() -> None:
    sys.path.append(sys.argv[1])
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):  # Windows and macOS set no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]), int(sys.argv[2])))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            top, left = sheet.start or (0, 0)
            above: list[list[str]] = [[]] * top  # keeps the rows' numbers
            rows = [list(map(_as_text, row)) for row in sheet.to_python()]
            # Cells that hold an empty text count as used, though nobody sees them.
            blank = next((k for k, column in enumerate(zip(*rows, strict=True)) if any(column)), 0)
            left, rows = left + blank, above + [row[blank:] for row in rows]
            print(json.dumps([about.name, about.visible != SheetVisibleEnum.Visible, left, rows]))


def _as_text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


if __name__ == "__main__":
    main()
