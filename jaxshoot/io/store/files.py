"""The files in a folder of results. We replace or remove only what we wrote and nobody changed.

A ledger lists the digest of each file before that file takes its place. So a stop leaves none
unlisted, and a line that is lost only makes us take a file for the user's.
"""

import hashlib
import logging
import os
import re
import shutil
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError, warn
from jaxshoot.io.atomic import DRAFT, draft_in, make_folder, reporting
from jaxshoot.io.store import records

KEPT, VERSION = "kept", 1
LOG = logging.getLogger(__name__)


class Files:
    """Those of one kind of run, such as "study". Each has a source: a digest of what it shows."""

    def __init__(self, folder: Path, kind: str, *subfolders: str) -> None:
        self.folder, self.ledger = folder, folder / f".jaxshoot-{kind}"
        self._lock, self._aside = threading.Lock(), dict[str, Path]()
        self._changed = set[str]()
        self._sources: dict[str, dict[str, str]] = defaultdict(dict)  # by name, and then digest
        self._drafts: list[Path] = []
        with suppress(OSError):
            for place in (folder / name for name in ("", *subfolders)):
                self._drafts += [x for x in place.glob(".*") if re.fullmatch(DRAFT, x.name)]
            for line in map(records.parsed, self.ledger.read_bytes().splitlines()):
                if records.is_whole(line) and line["version"] == VERSION:
                    self._enter(line["name"], line["digest"], line["source"])
        self._listed = set(self._sources)

    def source(self, name: str) -> str | None:
        """None unless the file is there as we wrote it."""
        return self._sources[name].get(_digest(self.folder / name))

    def last_source(self, name: str) -> str | None:
        """That of the last file that we wrote by this name, whatever became of it."""
        return next(reversed(self._sources[name].values()), None)

    @contextmanager
    def drafts(self) -> Iterator[Path]:
        """A hidden folder, in which to write files before they take their places."""
        place = draft_in(self.folder)
        try:
            make_folder(place)
            yield place
        except InputError as error:
            raise type(error)(str(error).replace(str(place), str(self.folder))) from None
        finally:
            shutil.rmtree(place, ignore_errors=True)

    def claim(self, draft: Path, source: str = "") -> None:
        """From now on, a file with the name and the content of this draft is ours."""
        name, digest = draft.name, _digest(draft)
        if self._sources[name].get(digest) == source == self.last_source(name):
            return
        line = {"version": VERSION, "name": name, "digest": digest, "source": source}
        with self._lock, reporting(self.ledger), self.ledger.open("ab") as file:
            file.write(b"\n" + records.sealed(line).rstrip())  # the last line may be cut short
            file.flush()
            os.fsync(file.fileno())
            self._enter(name, digest, source)

    def is_free_for(self, draft: Path) -> bool:
        """Whether nothing of the user's would be lost if the draft took its place."""
        path, known = self.folder / draft.name, self._sources[draft.name]
        return not os.path.lexists(path) or _digest(path) in (_digest(draft), *known)

    def publish(self, draft: Path, source: str = "") -> None:
        """Put a draft in its place. What is there is set aside, unless it is ours."""
        if not self.is_free_for(draft):
            self.set_aside(draft.name)
        self.claim(draft, source)
        if _digest(path := self.folder / draft.name) != _digest(draft):
            with reporting(path):
                draft.replace(path)

    def write(self, name: str, source: str, write: Callable[[Path], None]) -> None:
        """Make a file by `write`, unless it is there already, from this very source."""
        if self.source(name) != source:
            with self.drafts() as place:
                write(place / name)
                self.publish(place / name, source)

    def remove(self, name: str) -> None:
        """It is set aside instead, unless it is ours."""
        if self.source(name) is not None:
            with reporting(self.folder / name):
                (self.folder / name).unlink()
        elif os.path.lexists(self.folder / name):
            self.set_aside(name)

    def set_aside(self, name: str) -> None:
        stem, dot, suffix = name.partition(".")
        names = (f"{stem}{f'-{k}' * (k > 1)}{dot}{suffix}" for k in count(1))
        make_folder(kept := self.folder / KEPT)
        with self._lock, reporting(kept / name):
            if name in self._listed and self.source(name) is None:
                self._changed.add(name)
            free = next(kept / one for one in names if not os.path.lexists(kept / one))
            self._aside[name] = (self.folder / name).rename(free)

    def close(self) -> None:
        """Say what was set aside, and remove the drafts that a run left when it was killed."""
        for draft in self._drafts:
            shutil.rmtree(draft, ignore_errors=True)
            with suppress(OSError):
                draft.unlink()
        if earlier := [x.name for name, x in self._aside.items() if name not in self._changed]:
            LOG.info(f"Moved the earlier {listed(earlier)} to {self.folder / KEPT}.")
        for name in sorted(self._changed):
            warn(
                f"{self.folder / name} was changed after it was written, or is damaged. That "
                f"version is now {self._aside[name]}.",
                UserWarning,
            )

    def _enter(self, name: str, digest: str, source: str) -> None:
        self._sources[name].pop(digest, None)  # so that it comes last
        self._sources[name][digest] = source


def _digest(path: Path) -> str:
    """Empty if there is no file to read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
