"""Text as people and spreadsheets save it."""

import codecs
import re
import unicodedata

from jaxshoot.errors import InputError
from jaxshoot.io import limits

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Control characters that no text file has, and the start of a zip archive.
BINARY = re.compile("[\x00-\x08]|\\APK\x03")
# No-break spaces and full-width digits, which become plain ones. Names keep all other letters.
WIDE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000\uff01-\uff5e]+")
# A byte-order mark turns up inside files that were joined end to end.
INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# A minus sign, or a dash that a word processor put in its place.
MINUS = re.compile(r"−|(?<!\w)[‐‑‒–](?=[.,]?\d)")


def decode(data: bytes) -> str:
    """The text, from any usual encoding, with LF for every line end."""
    text = _decode(data)
    if BINARY.search(text):
        raise InputError("it is neither text nor a known kind of binary file. Export it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def lines(text: str) -> list[str]:
    limits.require_count(text.count("\n"), limits.MAX_LINES, "lines")
    if not text.isascii():
        text = WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
        text = MINUS.sub("-", INVISIBLE.sub("", text))
    return text.split("\n")


def _decode(data: bytes) -> str:
    for marks, encoding in MARKS:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 still shows itself: every other byte of a number is zero.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess cannot change a number.
        return data.decode("cp1252", errors="replace")
