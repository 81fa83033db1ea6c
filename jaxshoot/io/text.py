"""Text as people and spreadsheets save it."""

import codecs
import re
import unicodedata

from jaxshoot.errors import InputError
from jaxshoot.io import limits
from jaxshoot.io.request import Request

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Control characters that no text file has.
BINARY = [chr(code) for code in range(9)]
# Western names have accents here and there, and those in other scripts have nothing else.
NOT_WESTERN = re.compile(rb"(?:[\x80-\xff][\x40-\xff]){2}[\x80-\xff]|[\x80-\xff]{3}")
# No-break spaces and full-width digits, which become plain ones. Names keep all other letters.
WIDE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000\uff01-\uff5e]+")
# A byte-order mark turns up inside files that were joined end to end.
INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# A minus sign, or a dash that a word processor put in its place.
MINUS = re.compile(r"−|(?<!\w)[‐‑‒–](?=[.,]?\d)")


def needs_recoding(data: bytes) -> bool:
    """Whether it is plainly text, but with a byte-order mark or bare CR for its line ends."""
    start = data[:1000]
    has_mark = start.startswith((codecs.BOM_UTF8, *(mark for marks, _ in MARKS for mark in marks)))
    return has_mark or (b"\r" in start and b"\n" not in start and b"\0" not in start)


def decode(data: bytes, request: Request) -> str:
    """The text, from any usual encoding, with LF for every line end."""
    text = _decode(data, request).replace("\r\n", "\n").replace("\r", "\n")
    if found := [text.find(character) for character in BINARY if character in text]:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(
            f"it is neither text nor a whole .npy, .npz or mesh file: line {line} has the "
            f"character {text[min(found)]!r}. Export it as CSV."
        )
    return text.rstrip("\x1a")


def lines(text: str) -> list[str]:
    limits.require_count(text.count("\n"), limits.MAX_LINES, "lines")
    if not text.isascii():
        text = WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = MINUS.sub("-", INVISIBLE.sub("", text))
    return text.split("\n")


def _decode(data: bytes, request: Request) -> str:
    for marks, encoding in MARKS:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 still shows itself: every other byte of a number is zero.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding, errors="replace")
    text = data.decode("utf-8-sig", errors="replace")
    faults = text.count("\ufffd")
    letters = len(text) - len(text.encode("ascii", errors="ignore")) - faults
    if letters >= faults:
        return text
    # Digits are the same in every code page, so a wrong guess cannot change a number.
    if NOT_WESTERN.search(data):
        request.warn("its encoding is not known, so names may be garbled. Save it as UTF-8.")
    return data.decode("cp1252", errors="replace")
