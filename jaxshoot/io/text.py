"""Text as people and spreadsheets save it."""

import codecs
import re
import unicodedata
from collections import Counter

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import limits

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Control characters that no text file has.
BINARY = [chr(code) for code in range(9)]
# Western names have accents here and there, and those in other scripts have nothing else.
NOT_WESTERN = re.compile(rb"(?:[\x80-\xff][\x40-\xff]){2}[\x80-\xff]|[\x80-\xff]{3}")
# What is left of a byte that was lost, or that belongs in no text.
STRAY = re.compile("[\x0e-\x1f\x7f-\x9f\ufffd]")
# In Windows' Western code page: what names seldom have, and a capital amid small letters.
UNLIKELY = re.compile("[ÿŸþÞðÐƒ†‡ˆ‰˜¤¦¨¬¯¶¸]|[a-z][À-ÖØ-ÞŠŒŽ]|[a-z][€‚„‹›™¡¢£¥§©«®»¼½¾¿÷][a-z]")
BARE_RETURN = re.compile(r"\r(?![\r\n])")
# No-break spaces and full-width digits, which become plain ones. Names keep all other letters.
WIDE = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000\uff01-\uff5e]+")
# A byte-order mark turns up inside files that were joined end to end.
INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# A minus sign, or a dash that a word processor put in its place.
MINUS = re.compile(r"−|(?<!\w)[‐‑‒–](?=[.,]?\d)")


def needs_recoding(data: bytes) -> bool:
    """Whether it is plainly text, but not in single bytes with LF in its line ends."""
    start = data[:1000]
    has_mark = start.startswith((codecs.BOM_UTF8, *(mark for marks, _ in MARKS for mark in marks)))
    is_wide = min(start[::2].count(0), start[1::2].count(0)) == 0 and _utf_16(start) is not None
    return has_mark or is_wide or (b"\r" in start and b"\n" not in start and b"\0" not in start)


def decode(data: bytes) -> str:
    """The text, from any usual encoding, with LF for every line end."""
    text = _decode(data).replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = _without_stray_returns(text).replace("\r", "\n")
    if found := [text.find(character) for character in BINARY if character in text]:
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(
            f"it is neither text nor a whole .npy, .npz or mesh file: line {line} has the "
            f"character {text[min(found)]!r}. Export it as CSV."
        )
    text = text.rstrip("\x1a")
    if stray := STRAY.search(text):
        _doubt(text, stray.start())
    return text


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
    if unmarked := _utf_16(data):
        return data.decode(unmarked, errors="replace")
    text = data.decode("utf-8-sig", errors="replace")
    faults = text.count("\ufffd")
    letters = len(text) - len(text.encode("ascii", errors="ignore")) - faults
    if letters >= faults or data.startswith(codecs.BOM_UTF8):
        return text
    # Digits are the same in every code page, so a wrong guess cannot change a number.
    text = data.decode("cp1252", errors="replace")
    if letters or NOT_WESTERN.search(data):
        doubt("its encoding is not known, so names may be garbled. Save it as UTF-8.")
    elif odd := UNLIKELY.search(text) or _misspelt(text):
        _doubt(text, odd.start())
    return text


def _utf_16(data: bytes) -> str | None:
    """Without a mark, UTF-16 still shows itself: every other byte of a number is zero."""
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _misspelt(text: str) -> re.Match[str] | None:
    """A word with a rare character, in a file that has the same word without it."""
    words = Counter(re.findall(r"(?:[A-Za-z]|[^\x00-\x7f]){3,40}", text[: 2**22]))
    plain = " ".join(["", *filter(str.isascii, words), ""])
    for word in [word for word in words if words[word] == 1 and not word.isascii()][:100]:
        pattern = re.sub(r"[^A-Za-z]", "[A-Za-z]?", word)
        if len(pattern) == len(word) + len("[A-Za-z]") and re.search(f" {pattern} ", plain):
            return re.search(re.escape(word), text)
    return None


def _doubt(text: str, at: int) -> None:
    above, _, before = text[:at].rpartition("\n")
    line = above.count("\n") + 1 + (len(before) < at)
    near = before[-15:] + text[at : at + 15].partition("\n")[0]
    doubt(
        f"line {line} seems to have a stray byte, in {quoted(near)}, so a name may be garbled. "
        "Check it, and save the file as UTF-8."
    )


def _without_stray_returns(text: str) -> str:
    """A name that was copied from a Windows file may bring a CR along, into the middle of a row."""
    if "\n" not in text or not BARE_RETURN.search(text):
        return text
    rows = text.split("\n", limits.MAX_LINES)
    mark = max(",;\t", key=text.count)
    widths = Counter(row.count(mark) for row in rows)
    plain = {row.count(mark) for row in rows if "\r" not in row}
    for index, row in enumerate(rows):
        first, *rest = pieces = row.strip("\r").split("\r")
        is_cut = rest and (mark in first or rest[0].lstrip('" ').startswith(mark))
        # Whole rows would be equally wide, and together wider than any other.
        is_uneven = len({piece.count(mark) for piece in pieces if piece}) > 1
        is_one = is_cut and (is_uneven or row.count(mark) in plain)
        if is_one and all(mark in p for p in rest if p) and widths[row.count(mark)] > 1:
            rows[index] = " ".join(pieces)
    return "\n".join(rows)
