"""Valid files of every format, and ways to damage them."""

import io
import re
import warnings
import zipfile

import numpy as np

from jaxshoot import InputError, read, read_each, write
from tests.files import CASES, FACES, FOLDER, SKULLS, STUDIES

SPLINTERS = [
    b"",
    b"\n",
    b"\n\n",
    b"\r",
    b"\t",
    b" ",
    b",",
    b";",
    b'"',
    b"-",
    b"=",
    b"0",
    b"x",
    b"y",
]
SPLINTERS += [
    b"[",
    b"<",
    b">",
    b"@",
    b"#",
    b"?",
    b".",
    b":",
    b"\0",
    b"\xff",
    b"\x1c",
    b"true",
    b"NA",
]
SPLINTERS += [
    b"9" * 12,
    b"9" * 5000,
    b"1e999",
    b"nan",
    b"\xff\xff\xff\x7f",
    *map(str.encode, "²٣İ"),
]


def samples(folder):
    """The content of each, by its name. `folder` is for scratch."""
    for suffix in (".npy", ".npz", ".ply", ".stl", ".vtk"):
        write(folder / f"binary{suffix}", SKULLS[0], names=["a"], labels={"b": ["c"]}, faces=FACES)
    paths = [*FOLDER.glob("skull*"), FOLDER / "past.dat", FOLDER / "stereomorph.txt"]
    paths += [path for path in CASES.glob("[!.]*") if path.name != "answers.json"]
    paths += [STUDIES / name for name in ("checkpoint.ckpt", "georeferencer.points")]
    paths += [*STUDIES.glob("[mnst]*.csv"), STUDIES / "transformix-output.txt"]
    paths += [FOLDER / "r" / name for name in ("array-plain-v2.rds", "array.rds")]
    return {path.name: path.read_bytes() for path in sorted([*paths, *folder.glob("binary.*")])}


def damaged(whole, kind, place, other):
    """`kind`, `place` and `other` are any whole numbers."""
    start, splinter = place % (len(whole) or 1), SPLINTERS[other % len(SPLINTERS)]
    match kind % 7:
        case 0:
            return whole[:start]
        case 1 | 2:
            lines = whole.splitlines(keepends=True) or [b""]
            lines[place % len(lines)] = lines[other % len(lines)] * (kind // 7 % 3)
            return b"".join(lines)
        case 3 | 4:
            words = re.split(rb"([\w.]+)", whole)
            words[place % len(words)] = splinter if kind % 7 == 3 else words[other % len(words)]
            return b"".join(words)
        case 5:
            return whole[:start] + splinter + whole[start:]
    return whole[:start] + bytes([other % 256]) + whole[start + 1 :]


def damaged_inside(whole, kind, place, other):
    """Damage to an archive's bytes seldom gets past its checksums."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(whole)) as given, zipfile.ZipFile(file, "w") as copy:
        largest = max(
            given.infolist(), key=lambda info: info.file_size * ("theme" not in info.filename)
        )
        for info in given.infolist():
            content = given.read(info)
            copy.writestr(
                info, damaged(content, kind, place, other) if info is largest else content
            )
    return file.getvalue()


def is_read(path, each=False, **options):
    """True if it gives sound data, and False if it is refused by name. All else is an error."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", UserWarning)
        try:
            found = read_each(path, **options) if each else [read(path, **options)]
        except InputError as error:
            assert path.name in str(error) and len(str(error)) < 2000
            return False
    assert all((np.isfinite(f.points).all(2) | np.isnan(f.points).all(2)).all() for f in found)
    return True
