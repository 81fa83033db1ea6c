"""The formats. A new one is a module with `recognises` and `parse`, or `dump`, and a line here."""

from collections.abc import Callable

from jaxshoot.io import long_table, npy, npz, table, text, tps
from jaxshoot.io.record import Landmarks
from jaxshoot.io.request import Request

# Each is asked in turn. The first are shown the bytes, and the others the first lines of text.
BYTE_FORMATS = (npy, npz)
LINE_FORMATS = (tps,)
HEAD_LINES = 100

WRITERS: dict[str, Callable[[Landmarks], bytes]] = {
    ".csv": long_table.dump,
    ".tps": tps.dump,
    ".npz": npz.dump,
    ".npy": npy.dump,
}


def parse(data: bytes, request: Request) -> Landmarks:
    for module in BYTE_FORMATS:
        if module.recognises(data):
            return module.parse(data, request)
    lines = text.lines(text.decode(data))
    head = [line for line in lines[: 10 * HEAD_LINES] if line.strip()][:HEAD_LINES]
    for module in LINE_FORMATS:
        if module.recognises(head):
            return module.parse(lines, request)
    return table.parse(lines, request)
