"""A DICOM file's lengths, checked before ITK trusts them: it makes up pixels that are missing."""

import math
import os
import re
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from jaxshoot.errors import InputError
from jaxshoot.io.images import guards

PREAMBLE = 132
KIND, SYNTAX, PIXELS = (2, 2), (2, 0x10), (0x7FE0, 0x10)
ITEMS, END_OF_SEQUENCE = 0xFFFE, (0xFFFE, 0xE0DD)
OPEN_ENDED = 0xFFFFFFFF
IMPLICIT, BIG_ENDIAN, DEFLATED = (b"1.2.840.10008.1.2" + end for end in (b"", b".2", b".1.99"))
RUN_LENGTH, RUN_LENGTH_RATIO = b"1.2.840.10008.1.2.5", 64
JPEG_2000, FRAGMENT_START = b"\xff\x4f\xff\x51", 16  # whose first bytes end with its two sides
LARGEST_PIXEL = 8  # bytes
WITH_LONG_LENGTH = rb"O[BDFLVW]|S[QV]|U[CNRTV]"  # types of value


class Survey(NamedTuple):
    kind: bytes  # its SOP class, such as that of CT slices
    room: float  # the most bytes that its pixels could unpack to, or 0 if it has none
    is_compressed: bool


def survey(path: Path) -> Survey:
    values: dict[tuple[int, int], bytes] = {}
    room, fragments, in_fragments, tag = 0, [], False, KIND
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        file.seek(PREAMBLE if file.read(PREAMBLE)[128:] == b"DICM" else 0)
        while file.tell() < size:
            if (syntax := values.get(SYNTAX)) == DEFLATED:
                return Survey(values.get(KIND, b""), guards.DEFLATE_RATIO * size, True)
            tag, type_, length = _element(file, syntax)
            if length == OPEN_ENDED or tag == END_OF_SEQUENCE:
                in_fragments = tag == PIXELS
                continue
            if (end := file.tell() + length) > size:
                raise InputError(guards.DAMAGED)
            if in_fragments:
                fragments.append(file.read(FRAGMENT_START))
            elif type_ == b"SQ" or tag[0] == ITEMS:
                continue  # the elements inside are walked like the others
            elif tag in (KIND, SYNTAX):
                values[tag] = file.read(length).rstrip(b"\0 ")
            elif tag == PIXELS and (room := max(room, length)) > size / 2:
                break  # it is no mere icon, and anything after it is padding
            file.seek(end)
    if in_fragments or tag[0] == 2:  # it ends among its pixels, or before its data set starts
        raise InputError(guards.DAMAGED)
    unpacked = _unpacked(fragments, values.get(SYNTAX), size) if fragments else room
    return Survey(values.get(KIND, b""), unpacked, bool(fragments))


def _unpacked(fragments: list[bytes], syntax: bytes | None, size: int) -> float:
    """ITK takes the size of a JPEG from the JPEG, but that of these two kinds on trust."""
    if syntax == RUN_LENGTH:
        return RUN_LENGTH_RATIO * size
    sides = [struct.unpack(">8x2I", start) for start in fragments if start.startswith(JPEG_2000)]
    return LARGEST_PIXEL * sum(map(math.prod, sides)) or math.inf


def _element(file: BinaryIO, syntax: bytes | None) -> tuple[tuple[int, int], bytes, int]:
    """Its tag, its type if it states one, and the length of its value."""
    start = file.read(8)
    is_meta = start.startswith(b"\2\0")  # which is always little-endian, with its types stated
    order = ">" if syntax == BIG_ENDIAN and not is_meta else "<"
    group, number, type_, length = struct.unpack(f"{order}HH2sH", start)
    if not (group or number):  # zeros, of which there may be gigabytes
        raise InputError(guards.DAMAGED)
    if group == ITEMS or (syntax == IMPLICIT and not is_meta) or not re.match(b"[A-Z]{2}", type_):
        return (group, number), b"", struct.unpack(f"{order}I", start[4:])[0]
    if re.match(WITH_LONG_LENGTH, type_):
        (length,) = struct.unpack(f"{order}I", file.read(4))
    return (group, number), type_, length
