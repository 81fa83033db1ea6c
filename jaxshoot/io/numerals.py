"""Numbers, as people write them."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError, doubt

MISSING = {"", "na", "nan", "-nan", "+nan", "n/a", "#n/a", "<na>", "null", "none"}
# A number whose thousands separator cannot be a decimal mark.
SEPARATED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?:(?P<commas>(?:,\d{3})++\.\d++)|(?P<points>(?:\.\d{3})++,\d++)"
    r"|(?:[ '’]\d{3})++(?:[.,]\d++)?)"
)
NUMBER = re.compile(
    rf"[+-]?((\d++([.,]\d*+)?|[.,]\d++)(e[+-]?\d++)?|inf|infinity)|{SEPARATED.pattern}",
    re.IGNORECASE,
)
# "1,234" is either a thousand and more, or one and a bit.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(word: str) -> bool:
    return NUMBER.fullmatch(word) is not None


def is_missing(word: str) -> bool:
    return word.lower() in MISSING


def is_coordinate(word: str) -> bool:
    return is_number(word) or is_missing(word)


def without_zero_fraction(word: str) -> str:
    """A whole number is written as 3.0 when it is stored among floats."""
    whole, _, fraction = word.replace(",", ".").partition(".")
    return whole if whole.isdecimal() and not fraction.strip("0") else word


def count(word: str, place: str) -> int:
    """A count that a file claims: compare it with what is there, and never allocate from it."""
    if not re.fullmatch(r"\+?\d{1,18}", word):
        raise InputError(f"{place} has {quoted(word)} where a count should be. Correct it.")
    return int(word)


def coordinates(words: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
    """The words as numbers, with NaN for the missing. `place(i)` says where word i stands."""
    joined = "".join(words)
    if ("," in joined and "." in joined) or any(mark in joined for mark in " '’"):
        words = without_separators(words)
        joined = "".join(words)
    plain = [word.replace(",", ".") for word in words] if "," in joined else words
    values = _floats(plain) if "_" not in joined else None
    if values is None or np.isinf(values).any():
        index = next(i for i, word in enumerate(plain) if not _is_finite_or_missing(word))
        raise InputError(
            f"{place(index)} has {quoted(words[index])} where a coordinate should be. Write a "
            "plain number, with no unit, or NA for a missing landmark."
        )
    if "," in joined and "." in joined:
        _refuse_mixed_marks(words, place)
    elif "," in joined or "." in joined:
        _doubt_thousands(words, values, place)
    return values


def value(word: str) -> float:
    """One number, or NaN if the word is not one."""
    word = without_separators([word])[0] if SEPARATED.fullmatch(word) else word
    values = _floats([word.replace(",", ".")]) if "_" not in word else None
    return math.nan if values is None else float(values[0])


def without_separators(words: Sequence[str]) -> list[str]:
    """One number such as 1,234.5 shows that the comma separates thousands, in 1,234 too."""
    found = [SEPARATED.fullmatch(word) for word in words]
    marks = {mark for match in found if match for mark in _marks(match)}
    if len(marks) > 1:
        return list(words)
    dropped = str.maketrans("", "", " '’" + "".join(marks))
    return [
        word.translate(dropped) if match or GROUPED.fullmatch(word) else word
        for word, match in zip(words, found, strict=True)
    ]


def _marks(separated: re.Match[str]) -> str:
    return "," if separated["commas"] else "." if separated["points"] else ""


def _floats(words: Sequence[str]) -> np.ndarray | None:
    with suppress(ValueError):
        return np.fromiter(map(float, words), float, len(words))
    with suppress(ValueError):
        return np.array([math.nan if word.lower() in MISSING else float(word) for word in words])
    return None


def _is_finite_or_missing(word: str) -> bool:
    return is_missing(word) or math.isfinite(value(word))


def _refuse_mixed_marks(words: Sequence[str], place: Callable[[int], str]) -> None:
    """Files that were joined may mix decimal marks. But one mark may also group thousands."""
    for mark in ",.":
        marked = [index for index, word in enumerate(words) if mark in word]
        if all(GROUPED.fullmatch(words[index]) for index in marked):
            raise InputError(
                f"{place(marked[0])} has {words[marked[0]]!r}, and other numbers have another "
                "decimal mark. Save the numbers with one mark, and no thousands separator."
            )


def _doubt_thousands(words: Sequence[str], values: np.ndarray, place: Callable[[int], str]) -> None:
    """Pixel coordinates such as 987 and 1,234 show themselves by the gap between the two kinds."""
    marked = []
    for index, word in enumerate(words):
        if "," in word or "." in word:
            if not GROUPED.fullmatch(word):
                return
            marked.append(index)
    largest = np.nanmax(np.abs(values))
    if 10 * np.abs(values[marked]).max() < largest < 1000:
        doubt(
            f"{place(marked[0])} has {words[marked[0]]!r}, which was read as {values[marked[0]]}. "
            "If that mark separates thousands, save the numbers without it."
        )
