"""The folder of a transfer, in which a file that the user has corrected is never touched."""

import csv
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.errors import Doubt, InputError, collected_warnings, warn
from jaxshoot.io import reader, writer
from jaxshoot.io.atomic import replacing
from jaxshoot.io.spreadsheet import from_text, write_rows
from jaxshoot.io.store import runs
from jaxshoot.io.store.files import Files
from jaxshoot.io.store.identity import digest, digest_of_json
from jaxshoot.landmarks import Landmarks
from jaxshoot.registration import records, version_1
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.records import Record
from jaxshoot.registration.register import Method
from jaxshoot.registration.scans import Threshold
from jaxshoot.registration.templates import Template
from jaxshoot.registration.transfer_report import GAP_COLUMNS

DONE, TABLE, SPREAD, PAGE = ".done", "gaps.csv", "spread.csv", "check.html"
OTHER = runs.Wording(
    "a transfer of another template or other landmarks", "a transfer with other options"
)
# The same kernel has values that differ by this share in float32.
ROUNDING = 1e-6
OUTDATED = Doubt(
    "The shape has changed since its landmarks were written, and your corrected file was kept. "
    "Check it, or delete it and run this again for new landmarks."
)


class TransferFolder:
    def __init__(
        self,
        out: Path,
        templates: Sequence[Template],
        method: Method,
        threshold: Threshold,
        **options: bool,
    ) -> None:
        (template, marks, _), is_voted = templates[0], len(templates) > 1
        self.out, self.marks, self.files = out, marks, Files(out, "transfer", DONE)
        self.tables, self.is_voted = (TABLE, SPREAD) if is_voted else (TABLE,), is_voted
        self.corrected, self._fitted = list[str](), set[Path]()
        labels = {"space": marks.space, "landmark names": list(marks.landmark_names or ())}
        settings = records.settings_of(method, template) | threshold.settings
        each = ((records.digest_of(one.shape), digest(one.marks.points)) for one in templates)
        inputs = digest_of_json(*chain(*each), labels)
        self.run = runs.Run(inputs, settings | {k: bool(x) for k, x in options.items()}, ROUNDING)
        # Earlier versions put every landmark on the shape, so their records of such are not used.
        self._unlike_before = ["off the shape"] * bool(templates[0].is_off.any())

        text = version_1.described(method, *options.values(), marks.space, marks.landmark_names)
        line = f"1 {digest(template.vertices, template.cells, marks.points, text)}\n".encode()
        self.old_line = b""
        with suppress(OSError):
            self.old_line = (out / DONE / "run").read_bytes()
        self.is_old_run = self.old_line == line and not is_voted
        is_as_before = self.is_old_run and not self._unlike_before
        self.trusts_version_1 = is_as_before and version_1.can_tell(method)

    def open(self, shapes: Sequence[Path], outputs: Sequence[Path]) -> None:
        """Start the run, or make sure that the one in the folder is the same."""
        manifest = self.out / DONE / runs.MANIFEST
        is_other = re.fullmatch(rb"1 [0-9a-f]{64}\n", self.old_line) and not self.is_old_run
        if is_other and not manifest.exists():
            raise InputError(f"{self.out} holds {OTHER.inputs}, or other options. {runs.AFRESH}")
        is_ours = (self.out / DONE).is_dir() or self.files.ledger.exists()
        inputs = {os.path.realpath(path) for path in shapes}
        for path in (*outputs, *(self.out / table for table in self.tables)):
            if os.path.lexists(path) and (not is_ours or os.path.realpath(path) in inputs):
                raise InputError(f"{path} would be overwritten. Name a new or empty folder.")
        # Each record has its own key, so a damaged manifest can simply be written again.
        runs.open_run(manifest, self.run, self.out, OTHER, lambda _: True)

    def record(
        self,
        path: Path,
        output: Path,
        template: int,
        shape: str,
        reading: Mapping[str, Any],
        make: Callable[[], Record],
    ) -> Record:
        """The kept one, or else a new one. `shape` is a digest of what was read from `path`."""
        number = [str(template + 1)] * self.is_voted
        place = self.out / DONE / ".".join([output.name, *number, "json"])
        key = records.key_of(
            self.run.inputs, self.run.settings, shape, *number, *self._unlike_before
        )
        if not (record := records.recalled(Record, place, key)):
            if not (record := self._of_version_1(place, path, output, shape, reading)):
                record = make()
                self._fitted.add(output)
            records.keep(place, key, record)
        return record

    def is_new(self, output: Path) -> bool:
        """Whether its shape was fitted in this run."""
        return output in self._fitted

    def corrections(self, output: Path, points: Cloud) -> Cloud:
        """The user's version of these landmarks, if there is one that can be read."""
        if output.name in self.corrected:
            with suppress(InputError), collected_warnings(UserWarning):
                own = reader.read(output, dim=points.shape[1], space=self.marks.space or "RAS")
                return own.points[0] if own.points.shape[1:] == points.shape else points
        return points

    def write(self, path: Path, output: Path, shape: str, record: Record) -> Record:
        """The record, with a doubt if a corrected file is of another shape."""
        source = _source(shape, record)
        if self.files.source(output.name) == source:
            return record
        with self.files.drafts() as place:
            draft = self._drafted(place / output.name, path, record)
            if self.files.is_free_for(draft):
                self.files.publish(draft, source)
                return record
        self.corrected.append(output.name)
        is_outdated = not (self.files.last_source(output.name) or shape).startswith(shape)
        return record._replace(doubts=record.doubts + [OUTDATED] * is_outdated)

    def withdraw(self, output: Path) -> None:
        """For a shape that has failed, so that no earlier landmarks pass for its own."""
        if self.files.source(output.name) is not None:
            self.files.set_aside(output.name)
        elif output.exists():
            self.corrected.append(output.name)

    def write_table(self, name: str, rows: Sequence[Sequence[Any]]) -> None:
        """The first row is the header."""
        self.files.write(name, digest_of_json(rows[1:]), partial(write_rows, rows=rows))

    def write_page(self, source: str, html: Callable[[], str]) -> None:
        def write(path: Path) -> None:
            with replacing(path) as file:
                file.write(html().encode("utf-8", "backslashreplace"))

        self.files.write(PAGE, source, write)

    def close(self) -> None:
        self.files.close()
        if self.corrected:
            warn(
                f"In {self.out}, kept what you have corrected: {listed(sorted(self.corrected))}. "
                "To have such a file written anew, delete it.",
                UserWarning,
            )

    @cached_property
    def _old_table(self) -> dict[str, list[str]]:
        """The figures that the table has for each file of landmarks."""
        with (
            suppress(OSError, csv.Error),
            (self.out / TABLE).open(encoding="utf-8", errors="replace", newline="") as file,
        ):
            rows = [row for row in csv.reader(file) if len(row) == len(GAP_COLUMNS)]
            return {from_text(row[5]): [*row[2:5], from_text(row[6])] for row in rows}
        return {}

    def _drafted(self, draft: Path, path: Path, record: Record) -> Path:
        names, space = self.marks.landmark_names, self.marks.space
        writer.write(draft, Landmarks(record.points, [path.stem], names, space=space))
        return draft

    def _of_version_1(
        self, place: Path, path: Path, output: Path, shape: str, reading: Mapping[str, Any]
    ) -> Record | None:
        """Such a record is used only if the files that were written from it bear it out."""
        content, record = version_1.read(Record, place, self.marks.points.shape[1:])
        if record is None:
            return None
        is_same_shape = content in version_1.contents(path, reading)
        with self.files.drafts() as drafts:
            draft = self._drafted(drafts / output.name, path, record)
            is_borne_out = output.exists() and self.files.is_free_for(draft)
            self.files.claim(draft, _source(shape if is_same_shape else content, record))
        if row := self._old_table.get(output.name):
            figures, doubts = list(map(repr, record[1:4])), " ".join(record.doubts)
            is_borne_out &= row[:3] == figures and row[3].startswith(doubts)
        return record if self.trusts_version_1 and is_same_shape and is_borne_out else None


def _source(shape: str, record: Record) -> str:
    return f"{shape} {digest(np.array(record.points))}"
