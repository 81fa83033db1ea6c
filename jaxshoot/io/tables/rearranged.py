"""Tables that are brought into the usual form first: one row of headings, over coordinates."""

from collections import Counter
from itertools import groupby, pairwise

from jaxshoot.io import limits, numerals
from jaxshoot.io.tables import headings
from jaxshoot.io.tables.cells import Row

# How far down the two rows of headings are looked for.
TOP_ROWS = 20


def with_one_header(rows: list[Row]) -> list[Row]:
    """Names above three or more runs of X, Y, Z join those headings, as in x.nasion."""
    filled = [index for index, (_, row) in enumerate(rows[:TOP_ROWS]) if any(row)]
    for above, index in pairwise(filled):
        (_, upper), (line, lower) = rows[above], rows[index]
        if any(map(numerals.is_number, lower[:100])):
            continue
        axes = {i: axis for i, cell in enumerate(lower) if (axis := headings.axis(cell))}
        dim = len(set(axes.values()))
        if dim < 2 or len(axes) < 3 * dim or len(axes) % dim:
            continue
        runs = list(zip(*[iter(axes)] * dim, strict=True))
        # A name stands over the first of its columns, over the middle one, or over each.
        names = [{*upper[run[0] : run[-1] + 1]} - {""} for run in runs]
        if {*map(len, names)} != {1} or any(len({*map(axes.get, run)}) < dim for run in runs):
            return rows
        header = [cell or "".join(upper[i : i + 1]) for i, cell in enumerate(lower)]
        counts: Counter[str] = Counter()
        for run, (name,) in zip(runs, names, strict=True):
            counts[name.lower()] += 1
            key = name if counts[name.lower()] == 1 else f"{name} {counts[name.lower()]}"
            for column in run:
                header[column] = f"{axes[column]}.{key}"
        rest = rows[index + 1 :]
        if rest and not any(rest[0][1][1:]) and headings.has_role(rest[0][1][0]):
            header[0] = rest.pop(0)[1][0]  # pandas gives the name of its index a row of its own
        return [*rows[:above], (line, tuple(header)), *rest]
    return rows


def upright(rows: list[Row]) -> list[Row]:
    """A table with a coordinate in each row, transposed. Any other comes back as it is."""
    filled = [row for row in rows[:TOP_ROWS] if any(row[1])]
    column = next((i for i in (0, 1, 2, -1) if _names_coordinates(_cells(filled, i))), None)
    if column is None or any(headings.names_coordinates(row, 2) for _, row in filled):
        return rows
    filled = [row for row in rows if any(row[1])]
    if column < 0:
        filled, column = [(line, (row[-1], *row[:-1])) for line, row in filled], 0
    limits.require_count(len(filled), limits.MAX_COLUMNS, "rows of single coordinates")
    width = len(filled[-1][1])
    labels = _labels(filled, column)
    keyed = headings.paired(headings.keyed(labels)).values()
    used = sorted(row for axes in keyed for found in axes.values() for row in found)
    used = used or [row for row, label in enumerate(labels) if headings.axis(label)]
    body = [filled[row] for row in used]
    numeric = [i for i in range(column + 1, width) if any(map(numerals.is_number, _cells(body, i)))]
    # Three landmarks may be named x, y and z, and one column may hold every specimen's numbers.
    is_short = len(numeric) < (
        4 if len(used) < 4 else 2 if headings.axis(body[0][1][column]) else 1
    )
    if is_short or len(used) < len(filled) - 10 or any(len(row) != width for _, row in body):
        return rows
    # Once it is transposed, no message could name the line.
    words = [row[i] for _, row in body for i in numeric]
    numerals.coordinates(words, lambda word: f"line {body[word // len(numeric)][0]}")
    table = []
    for index, (_, row) in enumerate(filled):
        if index < used[0] and len(row) == width - 1:
            row, labels[index] = ("", *row), ""  # R leaves out the heading of its row names
        if len(row) == width and any(values := [row[i] for i in numeric]):
            table.append([labels[index], *values])
    if used[0] and table[0][0] != labels[used[0]]:
        table[0][0] = table[0][0] if headings.role(table[0][0]) in headings.TRAITS else "name"
    return list(enumerate(zip(*table, strict=True), filled[0][0]))


def _cells(rows: list[Row], column: int) -> list[str]:
    return ["".join(row[column:][:1]) for _, row in rows]


def _names_coordinates(cells: list[str]) -> bool:
    words = [cell for cell in cells if not numerals.is_coordinate(cell)]
    return headings.names_coordinates(words, 2)


def _labels(rows: list[Row], column: int) -> list[str]:
    """Plain x and y take their landmark's name from the column before, or else a number."""
    labels = _cells(rows, column)
    axes = {row: axis for row, label in enumerate(labels) if (axis := headings.axis(label))}
    dim = len(set(axes.values()))
    if dim < 2 or len(axes) == dim:
        return labels
    before = _cells([rows[row] for row in axes], column - 1) if column else []
    names = [name for name, _ in groupby(filter(None, before))]
    is_named = len(set(names)) == len(names) == len(axes) / dim
    counts: Counter[str] = Counter()
    for row, axis in axes.items():
        counts[axis] += 1
        key = names[(counts[axis] - 1) % len(names)] if is_named else counts[axis]
        labels[row] = f"{axis}.{key}"
    return labels
