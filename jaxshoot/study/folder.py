"""The folder of a study, which never shows the results of two studies side by side."""

import filecmp
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from jaxshoot.batch.tables import MATRIX
from jaxshoot.drawing import page
from jaxshoot.errors import InputError
from jaxshoot.io.atomic import make_folder, reporting
from jaxshoot.io.store.files import Files
from jaxshoot.io.store.runs import MANIFEST
from jaxshoot.registration import atlas_folder
from jaxshoot.study.findings import Findings

PAGE, MATCHES, ATLAS = "index.html", "matches", "atlas"
OTHER = "procrustes-"  # begins the name of each table in a geodesic study's other metric
# The name of every file that any study may write.
NAMES = re.compile(
    rf"({OTHER})?(mean|distances|scores|specimens|variance|outliers|anova|pairwise)\.csv|"
    r"aligned\.csv|index\.html|(mean|PC\d-(minus|plus))\.ply|"
    r"(scores|modes|regression(-\d+)?|map|dendrogram(-named)?)\.(png|svg|pdf)"
)


def require_ours(folder: Path) -> None:
    """Refuse a folder that holds files, and no study."""
    names = {path.name for path in folder.glob("[!.]*") if path.is_file()}
    if not names or Files(folder, "study").ledger.exists():
        return
    # These are the signs of a study that has no ledger.
    has_page = PAGE in names and page.GENERATOR.encode() in (folder / PAGE).read_bytes()
    is_begun = {"aligned.csv", "mean.csv"} <= names and all(map(NAMES.fullmatch, names - {PAGE}))
    if not (has_page or (is_begun and PAGE not in names) or (folder / MATCHES / MANIFEST).exists()):
        raise InputError(f"{folder} holds other files. Name a new or empty folder.")


def replace(folder: Path, study: Findings, write: Callable[[Path], None]) -> None:
    """`write` makes all the files in a hidden folder. Only then does the earlier study go."""
    require_ours(folder)
    make_folder(folder)
    files = Files(folder, "study")
    try:
        with files.drafts() as place:
            write(place)
            drafts = sorted(place.iterdir(), key=lambda path: (path.name == PAGE, path.name))
            for draft in drafts:
                files.claim(draft)
            with reporting(folder):
                for name in _stale(folder, place, study):
                    files.remove(name)
            for draft in drafts:
                files.publish(draft)
    finally:
        files.close()


def _stale(folder: Path, drafts: Path, study: Findings) -> list[str]:
    """The page comes first, so that a folder with a page is whole."""
    names = sorted(filter(NAMES.fullmatch, (path.name for path in folder.iterdir())))
    stale = [name for name in names if name == PAGE or not _are_alike(folder / name, drafts / name)]
    matches, atlas = folder / MATCHES, folder / ATLAS
    if (matches / MANIFEST).exists() and not _are_alike(matches / MATRIX, drafts / MATRIX):
        stale.append(MATCHES)
    if (atlas / atlas_folder.MEAN).exists() and not _has_the_shapes(atlas, study):
        stale.append(ATLAS)
    return sorted(stale, key=lambda name: name != PAGE)


def _are_alike(one: Path, other: Path) -> bool:
    filecmp.clear_cache()
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)


def _has_the_shapes(atlas: Path, study: Findings) -> bool:
    with suppress(ValueError, TypeError):
        points = np.array(atlas_folder.points_in(atlas, len(study.names)), float)
        aligned = points if study.alignment is None else study.alignment.apply(points)
        own = study.shapes.points
        return np.allclose(aligned, own, rtol=0, atol=1e-5 * np.nanmax(np.abs(own)), equal_nan=True)
    return False
