"""NumPy's .npz archives. This is the one format that holds all of a `Landmarks`."""

import io
import sys
import zipfile
import zlib

import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import limits
from jaxshoot.io.formats import npy
from jaxshoot.io.request import Request
from jaxshoot.landmarks import DefaultName, Landmarks, with_origin

POINTS_KEYS = ("points", "landmarks", "vertices", "shapes", "coords")
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)

Arrays = dict[str, np.ndarray | None]


def recognises(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def parse(data: bytes, request: Request) -> Landmarks:
    arrays = {key: npy.array(content) for key, content in members(data).items()}
    sizes = (array.size for array in arrays.values() if array is not None)
    limits.require_bytes(8 * sum(sizes), limits.MAX_ARRAY_BYTES)
    if arrays.keys() >= {"format", "version", "momenta"}:
        raise InputError("it is a saved match, not landmarks. Open it with load, or jaxshoot warp.")
    key = next((key for key in POINTS_KEYS if key in arrays), None)
    tables = {k: a for k, a in arrays.items() if a is not None and a.ndim > 1 and k != "faces"}
    if key is None and len(tables) == len(arrays) > 1:
        shapes = {(table.shape, table.dtype.kind in "iuf") for table in tables.values()}
        if shapes == {(next(iter(tables.values())).shape[:2], True)}:
            return Landmarks(npy.as_points(np.stack(list(tables.values())), request), tables)
    if key is None and len(tables or arrays) != 1:
        raise InputError(f"it holds the arrays {listed(arrays, 12)}. Name the landmarks 'points'.")
    points = npy.as_points(arrays[key or next(iter(tables or arrays))], request)
    specimens, count, _ = points.shape
    space = _strings(arrays, "space", 1)
    found = Landmarks(
        points,
        _strings(arrays, "names", specimens),
        _strings(arrays, "landmark_names", count),
        _labels(arrays, specimens),
        arrays.get("faces"),
        space[0] if space else None,
        curves=_curves(arrays.get("curves")) if key == "points" else (),
    )
    return with_origin(found, space=found.space)


def members(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [info for info in archive.infolist() if info.filename.endswith(".npy")]
            if not entries:
                raise InputError("it is a zip archive with no arrays, and no workbook. Unpack it.")
            limits.require_bytes(sum(info.file_size for info in entries), limits.MAX_ARRAY_BYTES)
            return {info.filename[:-4]: unpacked(archive, info) for info in entries}
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            "it is neither text nor a whole .npz archive. Save it again with numpy.savez."
        ) from None


def unpacked(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    # NumPy uses no other method, and zipfile sets no bound on what the others unpack.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    with archive.open(info) as member:
        return member.read(info.file_size)


def _strings(arrays: Arrays, key: str, count: int) -> list[str] | None:
    if key not in arrays:
        return None
    values = arrays[key]
    if values is None:
        doubt(f"its {key} are pickled, and were not read. Save them with dtype=str.")
        return None
    if values.size != count or values.dtype.kind not in "USiufb":
        raise InputError(f"its array {key!r} should hold {count} string(s). Save it again.")
    limits.require_count(count, limits.MAX_CELLS, key)
    if values.dtype.kind == "U":
        codes = np.frombuffer(values.tobytes(), values.dtype.str[0] + "u4")
        if codes.max(initial=0) > sys.maxunicode:
            raise InputError(f"its array {key!r} is damaged. Save it again.")
    items = values.ravel().tolist()
    strings = [
        item.decode(errors="replace") if type(item) is bytes else str(item) for item in items
    ]
    if values.dtype.kind == "S" and any("\ufffd" in string for string in strings):
        doubt(f"its {key} are not UTF-8, and may be garbled. Save them with dtype=str.")
    return strings


def _curves(table: np.ndarray | None) -> list[np.ndarray]:
    """Each row is a curve, and ends in at least one -1. Another array of that name is not ours."""
    if table is None or table.ndim != 2 or table.dtype.kind != "i" or not table.size:
        return []
    limits.require_count(table.size, limits.MAX_LINES, "points in curves")
    return [row[row >= 0] for row in table] if (table[:, -1] == -1).all() else []


def _labels(arrays: Arrays, specimens: int) -> dict[str, list[str]]:
    named = arrays.get("label_names")
    if named is not None and named.size > 10_000:
        raise InputError("it has more than 10,000 columns of labels. Keep those that you need.")
    headings = _strings(arrays, "label_names", getattr(named, "size", 0)) or ["label"]
    values = _strings(arrays, "labels", specimens * len(headings))
    return {h: values[i :: len(headings)] for i, h in enumerate(headings)} if values else {}


def dump(landmarks: Landmarks) -> bytes:
    width = 1 + max(map(len, landmarks.curves), default=0)
    arrays = {
        "points": landmarks.points,
        "names": None if all(type(n) is DefaultName for n in landmarks.names) else landmarks.names,
        "landmark_names": landmarks.landmark_names,
        "label_names": list(landmarks.labels) or None,
        "labels": list(zip(*landmarks.labels.values(), strict=True)) or None,
        "faces": landmarks.faces,
        "space": landmarks.space,
        "curves": [[*curve, *[-1] * (width - len(curve))] for curve in landmarks.curves] or None,
    }
    file = io.BytesIO()
    given = {key: np.asarray(array) for key, array in arrays.items() if array is not None}
    np.savez(file, **given)  # type: ignore[arg-type]
    return file.getvalue()
