"""The TPS format of tpsDig."""

import itertools
import re
from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from jaxshoot._utils import wording
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows
from jaxshoot.io.curves import RESAMPLE, in_turn
from jaxshoot.io.request import READ_EACH, Parsed, Request
from jaxshoot.landmarks import (
    SCALED,
    UNSCALED,
    AliasedName,
    Curves,
    DefaultName,
    Landmarks,
    origins,
    with_origin,
)

START = re.compile(r'[\s"]*+lm3?\s*+=\s*+[-+\d]', re.IGNORECASE)
KEYWORD = re.compile(r"([a-z]\w*+)\s*+=(.*)", re.IGNORECASE)
MISSING = -1


@dataclass
class Block:
    """An LM= or POINTS= line, and how many points follow it."""

    line: int
    key: str
    claimed: int
    found: int = 0
    is_closed: bool = False


@dataclass
class Specimen:
    index: int
    blocks: list[Block] = field(default_factory=list)
    # The line and the value of each keyword. "LM" holds the name that may follow the count.
    fields: dict[str, tuple[int, str]] = field(default_factory=dict)
    has_outlines: bool = False  # whether the blocks that follow are closed

    def value(self, key: str) -> str:
        return self.fields.get(key, (0, ""))[1]

    @property
    def name(self) -> str:
        return self.value("ID") or self.value("LM") or self.value("IMAGE")

    @property
    def curves(self) -> Curves:
        fixed, *traces = self.blocks
        closed = [index for index, block in enumerate(traces) if block.is_closed]
        return in_turn(fixed.found, [block.found for block in traces], closed)

    def __str__(self) -> str:
        return wording.specimen(self.index, self.name)


def recognises(head: list[str]) -> bool:
    return any(map(START.match, head))


def parse(lines: list[str], request: Request) -> Parsed:
    specimens, found = _scan(lines)
    for specimen in specimens:
        _check_counts(specimen)
    ends = np.cumsum([sum(block.found for block in each.blocks) for each in specimens])
    sizes, stated = np.diff(ends, prepend=0), {each.curves for each in specimens} - {()}
    is_ragged = request.may_differ and len(set(sizes)) > 1
    if request.curves is not None and stated:
        is_ragged = len(stated) > 1 or len(set(sizes)) > 1
    is_ragged = is_ragged and all(sizes)
    if not is_ragged:
        _check_alike(specimens)
    if lines[-1] and found.lines[-1:] == [len(lines)] and _lacks_its_end(specimens):
        raise InputError(
            f"it stops in line {len(lines)}, before the ID of {specimens[-1]}. Restore its end."
        )
    dim = 3 if any(specimen.blocks[0].key == "LM3" for specimen in specimens) else None
    points = found.points(dim, lambda row: str(specimens[bisect_right(ends, row)]))
    points = rows.mark_missing(points, MISSING)
    if request.missing is not None:
        points = rows.mark_missing(points, request.missing)
    if (scales := _scales(specimens)) is not None:
        with np.errstate(over="ignore"):
            points *= np.repeat(scales, sizes)[:, None]
    names, unit = _names(specimens), UNSCALED if scales is None else SCALED
    if not is_ragged:
        points = points.reshape(len(specimens), -1, points.shape[1])
        shared = stated.pop() if len(stated) == 1 else ()
        return with_origin(Landmarks(points, names, curves=shared), unit=unit)
    return [
        with_origin(Landmarks(shape, [name], curves=each.curves), unit=unit)
        for shape, name, each in zip(np.split(points, ends[:-1]), names, specimens, strict=True)
    ]


def _scan(lines: list[str]) -> tuple[list[Specimen], rows.Rows]:
    specimens: list[Specimen] = []
    found = rows.Rows()
    block, last_key = None, ""
    for number, line in rows.filled(lines):
        if line.startswith("#"):
            continue
        if keyword := "=" in line and KEYWORD.match(line):
            last_key = keyword[1].upper()
            if last_key in ("LM", "LM3"):
                specimens.append(Specimen(len(specimens)))
            if specimens:
                value = keyword[2].strip(rows.PADDING)
                block = _note(specimens[-1], number, last_key, value) or block
            elif last_key in ("ID", "IMAGE", "SCALE", "POINTS"):
                raise InputError(f"line {number} comes before the first LM=. Move it below.")
            continue
        runs_on = last_key == "VARIABLES" or (last_key == "COMMENT" and not _is_point(line))
        if runs_on and (not block or block.found >= block.claimed):
            continue
        if block:
            block.found += 1
            found.add(number, line)
        elif _is_point(line):
            raise InputError(f"line {number} has a point before the first LM=. Add that line.")
    if not specimens:
        raise InputError("it has no line such as LM=12. Begin each specimen with one.")
    return specimens, found


def _is_point(line: str) -> bool:
    words = rows.words(line)
    return len(words) > 1 and all(map(numerals.is_coordinate, words))


def _note(specimen: Specimen, line: int, key: str, value: str) -> Block | None:
    """Record a keyword. Return the block of points that it opens, if it opens one."""
    place = f"line {line}, in {specimen},"
    if key in ("CURVES", "OUTLINES"):
        specimen.has_outlines, key = key == "OUTLINES", "CURVES"
    if key in ("RADII", "RADIIXY", "CHAIN"):
        raise InputError(f"{place} has {key}=, which is not read. Save outlines as x, y points.")
    if key in ("LM", "LM3", "POINTS"):
        claimed, *name = value.split(maxsplit=1) or [""]
        count = numerals.count(claimed, place)
        specimen.blocks.append(Block(line, key, count, is_closed=specimen.has_outlines))
        specimen.fields.setdefault("LM", (line, "".join(name)))
        return specimen.blocks[-1]
    if key == "CURVES":
        value = str(int(specimen.value(key) or 0) + numerals.count(value or "0", place))
    elif key in ("ID", "IMAGE", "SCALE") and specimen.value(key) not in ("", value):
        raise InputError(f"{place} has a second {key}=. Delete one, or add the LM= that is lost.")
    specimen.fields[key] = (line, value)
    return None


def _check_counts(specimen: Specimen) -> None:
    for block in specimen.blocks:
        if block.found != block.claimed:
            raise InputError(
                f"line {block.line}, in {specimen}, says {block.key}={block.claimed}, but "
                f"{block.found} line(s) follow. Correct the count, or restore the lines."
            )
    curves = len(specimen.blocks) - 1
    if "CURVES" in specimen.fields and int(specimen.value("CURVES")) != curves:
        raise InputError(
            f"line {specimen.fields['CURVES'][0]}, in {specimen}, announces "
            f"{specimen.value('CURVES')} curve(s), but {curves} follow. Correct the count."
        )


def _check_alike(specimens: list[Specimen]) -> None:
    expected, *others = ([b.found for b in each.blocks if b.found] for each in specimens)
    total = sum(expected)
    for specimen, sizes in zip(specimens[1:], others, strict=True):
        # Curves that were appended to the landmarks of some specimens still correspond.
        if sum(sizes) != total or (len(sizes) == len(expected) and sizes != expected):
            in_curves = specimen.blocks[0].found == specimens[0].blocks[0].found
            raise InputError(
                f"line {specimen.blocks[0].line} begins {specimen}, which has {_sum(sizes)} "
                f"points, but {specimens[0]} has {_sum(expected)}. Give each the same points, with "
                f"-1 -1 for those that are missing.{f' {RESAMPLE}' * in_curves}",
                _remedy=READ_EACH,
            )


def _lacks_its_end(specimens: list[Specimen]) -> bool:
    """A file that is cut within its last number has all its points, but not the ID after them."""
    *others, last = specimens
    return bool(others) and "ID" not in last.fields and all("ID" in o.fields for o in others)


def _sum(sizes: list[int]) -> str:
    return " + ".join(map(str, sizes)) if 0 < len(sizes) < 12 else str(sum(sizes))


def _scales(specimens: list[Specimen]) -> np.ndarray | None:
    def place(index: int) -> str:
        return f"line {specimens[index].fields['SCALE'][0]}, in {specimens[index]},"

    words = [specimen.value("SCALE") for specimen in specimens]
    for index, word in enumerate(words):
        if not (0 < numerals.value(word) < np.inf or numerals.is_missing(word)):
            raise InputError(
                f"{place(index)} has the scale {wording.quoted(word)}. Give a positive number."
            )
    without = [s for s, word in zip(specimens, words, strict=True) if numerals.is_missing(word)]
    if not without:
        return np.array([numerals.value(word) for word in words])
    if len(without) < len(specimens):
        doubt(
            f"only {len(specimens) - len(without)} of {len(specimens)} specimens have a SCALE, so "
            f"none was scaled. The first without is {without[0]}."
        )
    return None


def _names(specimens: list[Specimen]) -> list[str]:
    """The first field that tells the specimens apart. tpsDig's own IDs only count them."""
    columns = [[each.value(key) for each in specimens] for key in ("ID", "LM", "IMAGE")]
    if columns[0] == [str(index) for index in range(len(specimens))]:
        columns.append(columns.pop(0))
    whole = [column for column in columns if all(column)]
    distinct = (column for column in whole if len(set(column)) == len(column))
    names = next(distinct, [each.name for each in specimens])
    others = [column for column in whole if column != names]
    return [
        AliasedName(name, (column[index] for column in others)) if name else DefaultName(index + 1)
        for index, name in enumerate(names)
    ]


def dump(landmarks: Landmarks) -> bytes:
    _, count, dim = landmarks.points.shape
    if dim not in (2, 3):
        raise InputError(f"TPS holds 2-D or 3-D points, not {dim}-D. Use .npz.")
    # A real landmark at (-1, -1) would read as missing. A power of two moves it, and loses nothing.
    factors = (2.0**power for power in itertools.count())
    factor = next(f for f in factors if not (landmarks.points == MISSING / f).all(axis=-1).any())
    is_scaled = all(origin.unit not in ("", UNSCALED) for origin in origins(landmarks))
    lines = []
    for name, points in zip(landmarks.names, landmarks.points, strict=True):
        lines.append(f"{'LM3' if dim == 3 else 'LM'}={count}")
        stored = np.where(np.isnan(points), MISSING, points * factor)
        lines += (" ".join(map(repr, point)) for point in stored.tolist())
        lines.append("ID=" + re.sub(r"[\x00-\x08\n-\x1f]", " ", name))
        if factor != 1 or is_scaled:
            lines.append(f"SCALE={1 / factor!r}")
    return "\n".join([*lines, ""]).encode(errors="replace")
