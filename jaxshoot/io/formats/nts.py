"""The NTS format of NTSYS: a matrix with a specimen in each row."""

import re
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from jaxshoot._utils import wording
from jaxshoot._utils.wording import option
from jaxshoot.errors import InputError
from jaxshoot.io import limits, numerals, rows
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

HEADER = re.compile(
    r"1\s++(?P<rows>\d{1,18})(?P<row_labels>[lbe]?)\s++(?P<columns>\d{1,18})"
    r"(?P<column_labels>[lb]?)\s++(?P<flag>[01])(?:\s++(?!dim)(?P<missing>\S++))?"
    r"(?:\s++dim\s*+=\s*+(?P<dim>[1-9]))?",
    re.IGNORECASE,
)
DECIMAL_COMMAS = re.compile(r"(?:[+-]?\d++(?:,\d++)?[\s;]++)++[+-]?\d++(?:,\d++)?")
QUOTES = ('"', "'", "“", "”")


def recognises(head: list[str]) -> bool:
    """A bare header such as "1 5 8 0" could be a row of a table, whose other rows are as long."""
    lines = [line for line in head if not line.lstrip().startswith(QUOTES)]
    if any(map(_is_marked, lines[:10])):
        return True
    if not lines or not (header := HEADER.fullmatch(lines[0].strip(rows.PADDING))):
        return False
    widths = [len(line.split(maxsplit=10**5)) for line in lines]
    adds_up = sum(widths[1:]) == int(header["rows"]) * int(header["columns"]) > 0
    return lines[0] != head[0] or adds_up or len(set(widths[:20])) > 1


def _header(line: str) -> re.Match[str] | None:
    line = line.strip(rows.PADDING)
    return HEADER.fullmatch(line) or HEADER.fullmatch(re.sub("[,;]", " ", line))


def _is_marked(line: str) -> bool:
    header = _header(line)
    return bool(header and (header["row_labels"] or header["column_labels"] or header["dim"]))


def parse(lines: list[str], request: Request) -> Landmarks:
    body = [row for row in rows.filled(lines) if not lines[row[0] - 1].lstrip().startswith(QUOTES)]
    del body[: next((i for i, (_, line) in enumerate(body[:10]) if _is_marked(line)), 0)]  # titles
    if not body or not (header := _header(body[0][1])):
        raise InputError("it has no header such as '1 20L 30 0 DIM=2'. Add one.")
    specimens, width = int(header["rows"]), int(header["columns"])
    row_labels = header["row_labels"].upper()
    # L lists the labels first. B and E put each at the beginning or the end of its row.
    first = specimens * (row_labels == "L") + width * bool(header["column_labels"])
    stride = width + (row_labels in ("B", "E"))
    label_at = {"B": 0, "E": width}.get(row_labels)

    def is_label(entry: int) -> bool:
        return entry < first or (label_at is not None and (entry - first) % stride == label_at)

    words, starts = _words([line for _, line in body[1:]], is_label, first + specimens * stride)
    if not specimens or not width or len(words) != first + specimens * stride:
        reached = max(len(words) - first, 0) // max(stride, 1)
        owner = f", in {wording.specimen(reached)}" if reached < specimens else ""
        raise InputError(
            f"line {body[0][0]} announces {specimens} specimens of {width} numbers, which with "
            f"any labels makes {first + specimens * stride} entries, but {len(words)} follow, up "
            f"to line {body[-1][0]}{owner}. Correct the header, or restore what is lost."
        )
    offset = first + (row_labels == "B")
    names = {
        "L": words[:specimens],
        "B": words[first::stride],
        "E": words[first + width :: stride],
    }.get(row_labels)

    def place(word: int) -> str:
        index, column = divmod(word, width)
        line = body[bisect_right(starts, offset + index * stride + column)][0]
        return f"line {line}, in {wording.specimen(index, names[index] if names else '')},"

    numbers = [w for at in range(offset, len(words), stride) for w in words[at : at + width]]
    marker = header["missing"] if header["flag"] == "1" else None
    values = numerals.coordinates(["" if w == marker else w for w in numbers], place)
    if marker:
        values[values == numerals.value(marker)] = np.nan
    return _shaped(values.reshape(specimens, width), names, header["dim"], request)


def _words(
    lines: list[str], is_label: Callable[[int], bool], expected: int
) -> tuple[list[str], list[int]]:
    """The entries, and where each line starts among them, split in the way that fits the header."""
    # "1,5 2,5" has decimal commas, however many numbers the header announces.
    has_decimal_commas = all(DECIMAL_COMMAS.fullmatch(line) for line in lines[-3:])
    gaps = [r",\s|[\s;]", *[r"[\s,;]"] * (not has_decimal_commas)]
    attempts = []
    for gap, unjoin in [(r",\s|\s", False), *((gap, True) for gap in gaps)]:
        words: list[str] = []
        starts = []
        for line in lines:
            starts.append(len(words))
            for word in re.sub(gap, " ", line).split(maxsplit=limits.MAX_CELLS):
                words += _unjoined(word) if unjoin and not is_label(len(words)) else [word]
            limits.require_count(len(words), limits.MAX_CELLS, "numbers")
        if len(words) == expected:
            return words, starts
        attempts.append((words, starts))
    return min(attempts, key=lambda attempt: abs(len(attempt[0]) - expected))


def _unjoined(word: str) -> list[str]:
    """In columns of a fixed width, a long number touches the one before: 12.50-402.50."""
    pieces = re.split(r"(?<=[\d.])(?=[+-])", word)
    numbers: list[str] = []
    for piece in pieces:
        # With no sign between them, the last number shows how many decimals each has.
        decimals = len(piece.rpartition(".")[2])
        parts = re.findall(rf"[+-]?\d++\.\d{{{decimals}}}", piece) if piece.count(".") > 1 else []
        numbers += parts if "".join(parts) == piece else [piece]
    return numbers if all(map(numerals.is_number, numbers)) else [word]


def _shaped(
    matrix: np.ndarray, names: list[str] | None, stated: str | None, request: Request
) -> Landmarks:
    width = matrix.shape[1]
    if width in (2, 3) and len(matrix) > 1 and stated in (None, str(width)):
        return Landmarks(matrix, landmark_names=names)  # one specimen, with a landmark in each row
    possible = [dim for dim in (2, 3) if width % dim == 0]
    dim = int(stated or request.dim or (possible[0] if len(possible) == 1 else 0))
    if possible and not dim:
        raise InputError(f"its header has no DIM=. Give {option('dim', 2)} or {option('dim', 3)}.")
    if not dim or width % dim:
        raise InputError(
            f"its {width} columns do not make {dim or '2-D or 3'}-D landmarks. Correct the header."
        )
    return Landmarks(matrix.reshape(len(matrix), -1, dim), names)
