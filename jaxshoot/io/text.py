"""Text as people and spreadsheets save it."""

import codecs
import re
import unicodedata

from jaxshoot.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Control characters that no text file has, and the start of a zip archive.
BINARY = re.compile("[\x00-\x08]|\\APK\x03")


def lines(data: bytes) -> list[str]:
    """The lines, in any usual encoding and with any line ends."""
    text = _decode(data)
    if BINARY.search(text):
        raise InputError("it is neither text nor a .npy file. Export it as CSV.")
    # Normalising turns no-break spaces and full-width digits into plain ones.
    text = unicodedata.normalize("NFKC", text).replace("−", "-").rstrip("\x1a")
    return re.split("\r\n|\r|\n", text)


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
