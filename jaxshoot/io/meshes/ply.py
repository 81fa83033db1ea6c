"""PLY meshes: any elements in any order, as text or binary."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxshoot.errors import InputError, doubt
from jaxshoot.io.meshes import faces, mesh, records
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

END = re.compile(rb"^[ \t]*+end_header[ \t\r]*+\n", re.MULTILINE | re.IGNORECASE)
ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = {"char": "int8", "uchar": "uint8", "short": "int16", "ushort": "uint16", "int": "int32"}
TYPES |= {"uint": "uint32", "float": "float32", "double": "float64"}
TYPES |= {name: name for name in (*TYPES.values(), "int64", "uint64")}
CORNERS = ("vertex_indices", "vertex_index")
DAMAGED = "its PLY header is damaged or cut short. Save it again."

# For a type, the number that begins at each position, and how many positions it takes.
Source = Callable[[np.dtype], tuple[np.ndarray, int]]
# A property in every record: the source's numbers, its starts in them, its sizes, and their step.
Column = tuple[np.ndarray, np.ndarray, np.ndarray, int]


@dataclass
class Element:
    name: str
    count: int
    # The name and type of each property. A list has two types: of its length, and of its items.
    properties: list[tuple[str, list[np.dtype]]] = field(default_factory=list)

    def walk(self, source: Source, at: np.ndarray) -> tuple[dict[str, Column], np.ndarray]:
        """The coordinates and corners of the records that start at `at`, and where they end."""
        columns = {}
        for name, (*length, kind) in self.properties:
            sizes = np.ones(len(at), np.int64)
            if length:
                values, step = source(length[0])
                sizes, at = records.as_sizes(values[np.minimum(at, len(values) - 1)]), at + step
            values, step = source(kind)
            if name in (CORNERS if length else ("x", "y", "z")):
                columns["corners" if length else name] = (values, at, sizes, step)
            at = at + step * sizes
        return columns, at

    def cut_short(self) -> InputError:
        return InputError(
            f"it is cut short: it does not have the {self.count} of {self.name[:20]!r} that its "
            "header announces. Save it again."
        )


def recognises(data: bytes) -> bool:
    return re.match(rb"\s*+ply\s++(format|comment|obj_info)\b", data, re.IGNORECASE) is not None


def parse(data: bytes, request: Request) -> Landmarks:
    if not (end := END.search(data, 0, mesh.HEADER_BYTES)):
        raise InputError(DAMAGED)
    is_text, elements = _header(data[: end.start()].decode("latin-1").lower())
    found, has_more = (_text if is_text else _binary)(data[end.end() :], elements)
    vertex, counts = found.get("vertex", {}), {each.name: each.count for each in elements}
    if not vertex.keys() >= {*"xyz"}:
        raise InputError("its PLY header has no vertices with x, y and z. Save it again.")
    if "tristrips" in found or "corners" not in found.get("face", ["corners"]):
        raise InputError("its faces are not lists of corners. Save it as OBJ or VTK.")
    if has_more:
        doubt("it has more than its header announces. The rest was left out.")
    points = np.stack([vertex[axis][0][vertex[axis][1]] for axis in "xyz"], axis=1)
    corners, lost = None, counts.get("edge", 0)
    if "face" in found:
        values, starts, sizes, step = found["face"]["corners"]
        corners = faces.padded(values, starts[sizes > 2], sizes[sizes > 2], step)
        lost += int((sizes == 2).sum())
    return mesh.as_landmarks(points, corners, data, lost)


def _header(text: str) -> tuple[bool, list[Element]]:
    order, elements = "", []
    for line in text.splitlines():
        match line.split():
            case ["format", name, _] if name in ORDERS:
                order = ORDERS[name]
            case ["element", name, count] if re.fullmatch("[0-9]{1,18}", count):
                elements.append(Element(name, int(count)))
            case ["property", "list", *kinds, name] | ["property", *kinds, name] if elements:
                if not order or len(kinds) not in (1, 2) or not set(kinds) <= TYPES.keys():
                    raise InputError(DAMAGED)
                types = [np.dtype(order + np.dtype(TYPES[kind]).str[1:]) for kind in kinds]
                elements[-1].properties.append((name, types))
            case ["element" | "property", *_]:
                raise InputError(DAMAGED)
    elements = [element for element in elements if element.count and element.properties]
    if len({element.name for element in elements}) < len(elements):
        raise InputError(DAMAGED)
    return order == "=", elements


def _text(body: bytes, elements: list[Element]) -> tuple[dict[str, dict[str, Column]], bool]:
    lines, found, above = records.lines(body), {}, 0
    for element in elements:
        rows = lines[above : above + element.count]
        if element.name in ("vertex", "face", "tristrips"):
            if len(rows) < element.count:
                raise element.cut_short()
            found[element.name] = _text_columns(element, rows, above)
        above += element.count
    return found, above < len(lines)


def _text_columns(element: Element, rows: list[bytes], above: int) -> dict[str, Column]:
    def place(row: int) -> str:
        return f"line {above + row + 1} below its header"

    values, starts, ends = records.numbers(rows, place)
    columns, reached = element.walk(lambda _: (values, 1), starts)
    # Some programs add a colour to each face without announcing it.
    records.require(reached <= ends if element.name == "face" else reached == ends, rows, place)
    return columns


def _binary(body: bytes, elements: list[Element]) -> tuple[dict[str, dict[str, Column]], bool]:
    def source(kind: np.dtype) -> tuple[np.ndarray, int]:
        return np.ndarray(len(body) + 1, kind, spare, strides=(1,)), kind.itemsize

    spare, at = body + bytes(8), 0
    found: dict[str, dict[str, Column]] = {}
    for element in elements:
        if not {"vertex", "face", "tristrips"} & {e.name for e in elements} - found.keys():
            return found, False
        if element.count * len(element.properties) > len(body) - at:
            raise element.cut_short()
        # Nearly always, every record is as long as the first.
        size = min(int(element.walk(source, np.array([at]))[1][0]) - at, len(body))
        starts = at + size * np.arange(element.count)
        columns, ends = element.walk(source, starts)
        if (ends != starts + size).any():
            columns, ends = element.walk(source, _starts(body, at, element))
        if (at := int(ends[-1])) > len(body):
            raise element.cut_short()
        found[element.name] = columns
    return found, bool(body[at:].strip(b" \r\n\0"))


def _starts(body: bytes, at: int, element: Element) -> np.ndarray:
    steps = [[kind.itemsize for kind in kinds] for _, kinds in element.properties]
    is_big = any(kind.str[0] == ">" for _, kinds in element.properties for kind in kinds)
    starts = []
    for _ in range(element.count):
        starts.append(at)
        for size, *item in steps:
            if item:
                size += item[0] * int.from_bytes(
                    body[at : at + size], "big" if is_big else "little"
                )
            at += size
        if at > len(body):
            raise element.cut_short()
    return np.array(starts)


def dump(landmarks: Landmarks) -> bytes:
    points, corners, comment = mesh.parts(landmarks)
    if corners.shape[1] > 255:
        raise InputError("PLY holds faces of up to 255 corners. Use .obj or .vtk.")
    lines = ["ply", "format binary_little_endian 1.0", f"comment {comment}"]
    lines += [f"element vertex {len(points)}", *(f"property double {axis}" for axis in "xyz")]
    if len(corners):
        lines += [f"element face {len(corners)}", "property list uchar int vertex_indices"]
    table, is_used = faces.counted(corners)
    is_kept = np.repeat(is_used, 4, axis=1)
    is_kept[:, 1:4] = False  # a face's size takes one byte
    body = points.astype("<f8").tobytes() + table.astype("<i4", "C").view("u1")[is_kept].tobytes()
    return "\n".join([*lines, "end_header\n"]).encode() + body
