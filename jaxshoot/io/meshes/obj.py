"""Wavefront OBJ meshes. They are text and often huge, so NumPy reads many lines at a time."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from jaxshoot.io import limits
from jaxshoot.io.meshes import faces, mesh, records
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

KEYWORDS = {b"v", b"vn", b"vt", b"vp", b"f", b"g", b"o", b"s", b"l", b"p", b"mtllib", b"usemtl"}
PIECE_BYTES = 2**18
MOST_DIGITS = 12
NEWLINE, SPACE, SLASH, MINUS, PLUS, ZERO = b"\n /-+0"


class Piece:
    """Some whole lines, and where their words start."""

    def __init__(self, text: bytes, lines_above: int) -> None:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
        text = re.sub(rb"#[^\n]*+", b"", text) if b"#" in text else text
        self.text, self.lines_above = b"\n" + text + b"\n", lines_above
        self.codes = np.frombuffer(self.text, np.uint8)
        is_blank = self.codes <= SPACE
        self.words = np.flatnonzero(is_blank[:-1] > is_blank[1:]) + 1
        self.breaks = np.flatnonzero(self.codes == NEWLINE)
        bounds = np.searchsorted(self.words, self.breaks)
        self.first, self.sizes = bounds[:-1], np.diff(bounds) - 1
        # The keyword of each line in lower case, if it is a single letter.
        at = np.append(self.words, 0)[self.first]
        self.keys = np.where((self.sizes >= 0) & is_blank[at + 1], self.codes[at] | 32, 0)

    def lines(self, key: str) -> np.ndarray:
        found = np.flatnonzero(self.keys == ord(key))
        if len(short := found[self.sizes[found] < 3]):
            raise self.damage(short[0])
        return found

    def damage(self, line: int) -> Exception:
        row = self.text[self.breaks[line] : self.breaks[line + 1]]
        return records.damage(f"line {self.lines_above + line + 1}", row)


def recognises(data: bytes) -> bool:
    """A table may have a landmark named v, but it has other names too."""
    lines = records.lines(data[: mesh.HEADER_BYTES].lower())
    rows = [line.split() for line in (lines[:-1] if len(data) > mesh.HEADER_BYTES else lines)]
    keys = [row[0] for row in rows]
    known = sum(key in KEYWORDS for key in keys)
    has_vertex = any(row[0] == b"v" and len(row) > 3 for row in rows)
    is_repeated = keys.count(b"v") > 1 or keys == [b"v"]
    return has_vertex and is_repeated and known > 0.9 * len(keys)


def parse(data: bytes, request: Request) -> Landmarks:
    points, blocks, count, lost = [], [], 0, 0
    for piece in _pieces(re.sub(rb"\\\r?\n", b" ", data) if b"\\" in data else data):
        vertices = piece.lines("v")
        points.append(_points(piece, vertices))
        blocks.append(_faces(piece, vertices, count))
        count += len(vertices)
        lost += int((piece.keys == ord("l")).sum())
    return mesh.as_landmarks(np.concatenate(points), faces.joined(blocks), data, lost)


def _pieces(text: bytes) -> Iterator[Piece]:
    start = lines = 0
    while start < len(text):
        end = text.find(b"\n", start + PIECE_BYTES) + 1 or len(text)
        lines_here = text.count(b"\n", start, end)
        limits.require_count(lines + lines_here, 2 * limits.MAX_LINES, "lines")
        yield Piece(text[start:end], lines)
        start, lines = end, lines + lines_here


def _points(piece: Piece, lines: np.ndarray) -> np.ndarray:
    """A weight or a colour may follow the coordinates."""
    if not len(lines):
        return np.empty((0, 3))
    rows = piece.text.replace(b",", b".").decode("latin-1").split("\n")[1:]
    chosen = [rows[line] for line in lines.tolist()]
    with suppress(ValueError):
        return np.loadtxt(chosen, usecols=(1, 2, 3), comments=None, ndmin=2)
    numbers = [b" ".join(row.encode("latin-1").split()[1:4]) for row in chosen]
    records.numbers(numbers, lambda row: f"line {piece.lines_above + lines[row] + 1}")
    raise piece.damage(lines[0])


def _faces(piece: Piece, vertices: np.ndarray, vertices_above: int) -> np.ndarray | None:
    """A corner counts from 1, or back from the latest vertex. A slash ends it."""
    lines = piece.lines("f")
    sizes = piece.sizes[lines]
    starts = np.cumsum(sizes) - sizes
    at = piece.words[np.repeat(piece.first[lines] + 1 - starts, sizes) + np.arange(sizes.sum())]
    is_relative = piece.codes[at] == MINUS
    at += is_relative | (piece.codes[at] == PLUS)
    corners = np.zeros(len(at), np.int64)
    for _ in range(MOST_DIGITS):
        digits = piece.codes[at] - np.uint8(ZERO)
        if not (is_digit := digits < 10).any():
            break
        corners = np.where(is_digit, 10 * corners + digits, corners)
        at += is_digit
    after = piece.codes[at]
    if (is_wrong := (corners == 0) | ((after > SPACE) & (after != SLASH))).any():
        raise piece.damage(np.repeat(lines, sizes)[is_wrong.argmax()])
    if is_relative.any():
        latest = np.repeat(vertices_above + np.searchsorted(vertices, lines), sizes)
        corners = np.where(is_relative, latest + 1 - corners, corners)
    return faces.padded(corners - 1, starts, sizes)


def dump(landmarks: Landmarks) -> bytes:
    points, corners, comment = mesh.parts(landmarks)
    lines = [f"# {comment}", *(f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist())]
    lines += ("f " + " ".join(map(str, face)) for face in faces.as_lists(corners + 1))
    return "\n".join([*lines, ""]).encode()
