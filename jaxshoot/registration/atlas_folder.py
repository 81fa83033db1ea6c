"""The folder of an atlas: a record of its mean, and one of each shape."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from jaxshoot.io.atomic import make_folder
from jaxshoot.io.store.files import Files
from jaxshoot.io.store.identity import digest
from jaxshoot.io.store.records import read
from jaxshoot.registration import records, version_1
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.records import Kept, MeanRecord, Record
from jaxshoot.registration.register import Method
from jaxshoot.registration.scans import Threshold
from jaxshoot.registration.shape import Shape

MEAN = "mean.json"


class AtlasFolder:
    """With no folder, it keeps nothing."""

    def __init__(
        self, folder: Path | None, method: Method, start: Shape, threshold: Threshold
    ) -> None:
        self.method, self.settings = method, records.settings_of(method, start) | threshold.settings
        self.files = folder and Files(folder, "atlas")
        if folder:
            make_folder(folder)

    def mean(self, start: Shape, some: Sequence[Shape], make: Callable[[], MeanRecord]) -> Shape:
        def of_version_1(path: Path) -> MeanRecord | None:
            """The records of the shapes have a digest of it, which stands in for its checksum."""
            content, old = version_1.read(MeanRecord, path, start.vertices.shape)
            if not old or content != version_1.digest_of(self.method, start, *some):
                return None
            own = version_1.digest_of(self.method, start.with_vertices(np.array(old.vertices)))
            others = (str(read(other).get("content")) for other in path.parent.glob("*.json"))
            return old if any(other.startswith(own) for other in others) else None

        inputs = records.digest_of(start, *some)
        record = self._made_once(MeanRecord, MEAN, inputs, of_version_1, make)
        return start.with_vertices(np.array(record.vertices))

    def carried(
        self, index: int, mean: Shape, points: Cloud, shape: Shape, make: Callable[[], Record]
    ) -> Record:
        def of_version_1(path: Path) -> Record | None:
            content, old = version_1.read(Record, path, points.shape)
            ends = [version_1.digest_of(self.method, end) for end in (mean, shape)]
            return old if content == digest(points).join(ends) else None

        inputs = records.digest_of(mean, shape) + digest(points)
        return self._made_once(Record, _name(index), inputs, of_version_1, make)

    def close(self) -> None:
        if self.files:
            self.files.close()

    def _made_once(
        self,
        kind: type[Kept],
        name: str,
        inputs: str,
        of_version_1: Callable[[Path], Kept | None],
        make: Callable[[], Kept],
    ) -> Kept:
        if not self.files:
            return make()
        path, key = self.files.folder / name, records.key_of(self.settings, inputs)
        if record := records.recalled(kind, path, key):
            return record
        if version_1.can_tell(self.method) and (record := of_version_1(path)):
            self.files.claim(path)
        record = record or make()
        self.files.write(name, key, partial(records.keep, key=key, record=record))
        return record


def points_in(folder: Path, count: int) -> list[object]:
    """Those that it has for the first shapes, unchecked, and None for any that it lacks."""
    return [read(folder / _name(index)).get("points") for index in range(count)]


def _name(index: int) -> str:
    return f"{index + 1}.json"
