"""The objects in a file of R's, as plain values. rdata parses it, and nothing is evaluated."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io import bystanders, limits

OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
COMPRESSED = re.compile(rb"\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\0")
HEADER = re.compile(
    rb"(RD[XA][23]\r?\n)?(?:(X)\n(?=\0\0\0[\2\3])|A\r?\n(?=[23]\s+\d{6}\s+\d{6}\s))"
)
# Each string is an object, and takes rdata some microseconds.
MAX_OBJECTS = 250_000
DAMAGED = (
    "it is damaged, or holds an object of R's that cannot be read. Save the landmarks alone, with "
    "saveRDS."
)


class Value(NamedTuple):
    """`items` is an array of numbers, a list of strings or of values, or None for anything else."""

    items: Any = None
    attributes: dict[str, "Value"] = {}  # noqa: RUF012 (it is never changed)

    def attribute(self, name: str) -> Any:
        return self.attributes.get(name, Value()).items


def load(data: bytes) -> Value:
    """A workspace is a list of its variables."""
    data = unpacked(data)
    if not (header := HEADER.match(data)):
        bystanders.refuse(data)
        raise InputError("it is compressed, and is no .rds or .rda file of R's. Unpack it.")
    parser = _parser(memoryview(data)[header.end() :], is_text=not header[2])
    try:
        parsed = parser.parse_all()
        return _plain(parsed.object, parsed.extra.encoding or "utf-8")
    except InputError:
        raise
    except Exception:  # rdata has no error of its own, and damage may raise any
        raise InputError(DAMAGED) from None


def unpacked(data: bytes) -> bytes:
    opener = next((each for mark, each in OPENERS.items() if data.startswith(mark)), None)
    if opener is None:
        return data
    try:
        with opener(io.BytesIO(data)) as file:
            start = file.read(bystanders.START_BYTES)
            data = start + file.read(limits.MAX_BYTES) if HEADER.match(start) else start
    except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError):
        raise InputError("it is compressed, and damaged or cut short. Save it again.") from None
    if len(data) > limits.MAX_BYTES:
        raise InputError(
            f"it unpacks to more than the limit, which is {limits.MAX_BYTES >> 20} MiB. Save the "
            "landmarks alone, with saveRDS."
        )
    return data


def _parser(data: memoryview, is_text: bool) -> Any:
    """rdata's, but it allocates whatever a count claims, so each count is checked first."""
    try:
        from rdata.parser import DEFAULT_ALTREP_MAP
        from rdata.parser._ascii import ParserASCII
        from rdata.parser._xdr import ParserXDR
    except ImportError:
        raise InputError("R's files need rdata. Install it: pip install 'jaxshoot[r]'") from None
    base: Any = ParserASCII if is_text else ParserXDR

    class Bounded(base):
        objects = numbers = 0

        def require(self, more: int) -> int:
            if not 0 <= more <= len(data):
                raise InputError(DAMAGED)
            if self.objects + more > MAX_OBJECTS:
                raise InputError(
                    f"it has more than {MAX_OBJECTS:,} objects and strings, which is the limit. "
                    "Save the landmarks alone, as an array."
                )
            return more

        def parse_R_object(self, *args: Any, **named: Any) -> Any:
            self.objects += self.require(1)
            return super().parse_R_object(*args, **named)

        def _parse_vector_value(self, *lists: Any) -> list[Any]:
            return [self.parse_R_object(*lists) for _ in range(self.require(self.parse_int()))]

        def _parse_bytecode(self, references: Any, repeats: Any = None) -> Any:
            repeats = [None] * self.require(self.parse_int()) if repeats is None else repeats
            return super()._parse_bytecode(references, repeats)

        def _parse_array(self, dtype: Any) -> Any:
            length = self.parse_int()
            self.numbers += length
            if not 0 <= length <= len(data):
                raise InputError(DAMAGED)
            limits.require_count(
                self.numbers, limits.MAX_LINES if is_text else limits.MAX_BYTES, "numbers"
            )
            if len(values := self._parse_array_values(dtype, length)) != length:
                raise InputError(DAMAGED)
            return values

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            """R stores 1:n as its ends, and strings that were made from numbers as the numbers."""
            name = _plain(info.value[0], "ascii").items[0]
            if name.startswith("compact"):
                self.numbers += abs(int(state.value[0]))
                limits.require_count(self.numbers, limits.MAX_CELLS, "numbers")
                if name == "compact_intseq" and abs(state.value[2]) != 1:
                    raise InputError(DAMAGED)
            elif name == "deferred_string":
                self.objects += self.require(len(state.value[0].value))
            return super().expand_altrep_to_object(info, state)

    return Bounded(data, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)


def _plain(node: Any, encoding: str) -> Value:
    """Functions and environments are left out, so nothing is met twice."""
    kind = node.info.type.name
    if kind == "REF" and node.referenced_object.info.type.name == "SYM":
        return _plain(node.referenced_object, encoding)
    if kind == "SYM":
        return Value([_string(node.value, encoding)])
    if kind == "LIST":
        pairs = _pairs(node, encoding)
        return Value(list(pairs.values()), {"names": Value(list(pairs))})
    if kind in ("REAL", "INT", "LGL"):
        with np.errstate(invalid="ignore"):
            items: Any = np.ma.filled(node.value.astype(float), np.nan)
            items[np.isnan(items)] = np.nan  # R's NA is a signalling NaN
    elif kind == "STR":
        items = [_string(each, encoding) for each in node.value]
    elif kind == "VEC":
        items = [_plain(each, encoding) for each in node.value]
    else:
        return Value()
    return Value(items, _pairs(node.attributes, encoding))


def _pairs(node: Any, encoding: str) -> dict[str, Value]:
    pairs: dict[str, Value] = {}
    while node is not None and node.info.type.name == "LIST":
        name = _plain(node.tag, encoding).items[0] if node.tag else str(len(pairs) + 1)
        pairs[name], node = _plain(node.value[0], encoding), node.value[1]
    return pairs


def _string(node: Any, encoding: str) -> str:
    is_latin, is_unicode = node.info.gp & 4, node.info.gp & 8
    own = "latin-1" if is_latin else "utf-8" if is_unicode or "125" not in encoding else encoding
    return "NA" if node.value is None else node.value.decode(own, errors="replace")
