"""`transfer`: the landmarks of one or more templates onto every shape in a folder."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.annotations import ShapeLike
from jaxshoot._utils.wording import quoted
from jaxshoot.batch.tasks import each
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import Doubt, InputError, collected_warnings, warn
from jaxshoot.io import writer
from jaxshoot.io.atomic import StoreError
from jaxshoot.io.images.image import Image
from jaxshoot.io.spaces import OtherSpace
from jaxshoot.io.store.identity import digest, digest_of_json, fingerprint
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.registration import records, scans, transfer_page, voting
from jaxshoot.registration.records import Record
from jaxshoot.registration.register import Method, between, in_space
from jaxshoot.registration.scans import Threshold
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.shape_files import PathLike, files_of, output_names
from jaxshoot.registration.templates import Template, as_templates
from jaxshoot.registration.tidying import as_shape, require_comparable
from jaxshoot.registration.transfer_folder import SPREAD, TABLE, TransferFolder
from jaxshoot.registration.transfer_report import Done, Report, Transfer
from jaxshoot.registration.views import View, views_of
from jaxshoot.registration.voting import Vote

# A checked shape, and the warnings of checking it.
Tidy = tuple[Shape, list[Doubt]]


def transfer(
    template: ShapeLike | Image | Sequence[ShapeLike | Image],
    landmarks: ShapeLike | Sequence[ShapeLike],
    shapes: PathLike | Iterable[PathLike],
    *,
    out: PathLike,
    format: str | None = None,
    align: bool = True,
    keep_size: bool = False,
    reflect: bool = False,
    outline: bool = False,
    closed: bool = True,
    kernel: Kernel | None = None,
    level: float | None = None,
    label: float | None = None,
    progress: bool | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Transfer:
    """Register a template, or several, to each of many files, and write the landmarks for each.

    Args:
        template: a mesh, an outline, a cloud or an image, as for `register`. A list is several
            templates, whose estimates give a median and a spread.
        landmarks: (K, d), on the template or inside it; for several templates, a list of such.
        shapes: a folder, or a list of files, with one shape or image in each. A bad one harms no
            other.
        out: the folder for the landmark files, the tables and `check.html`. The same call goes on
            with a run that was stopped, and leaves alone the files that you have corrected since.
        format: their extension; by default "mrk.json", for 3D Slicer, and in 2-D "csv".
        align: as in `register`, and so are `keep_size`, `reflect`, `outline`, `closed`, `kernel`,
            `level` and `label`.
        progress: show a bar; by default, in a terminal or a notebook.
        reading: options of `read` for the shapes' files, and `calibrated` for images.

    Returns:
        A `Transfer`. A warning names the files that failed, and those to check by eye.

    Examples:
        >>> heart = js.shapes.heart(100)
        >>> js.write("wide.csv", js.shapes.heart(70) * [1.2, 1])
        >>> done = js.transfer(heart, heart[::25], ["wide.csv"], out="marks", outline=True)
        >>> js.read("marks/wide.csv").points.shape, done.failed
        ((1, 4, 2), [])
    """
    method = Method(as_aligning(align, keep_size, reflect), kernel)
    threshold = scans.as_threshold(level, label)
    templates = as_templates(template, landmarks, outline, closed, threshold)
    first, is_voted = templates[0], len(templates) > 1
    folder = TransferFolder(Path(out), templates, method, threshold, outline=outline, closed=closed)
    paths = files_of(shapes, first.shape)
    suffix = "." + (format or ("mrk.json" if first.shape.dim == 3 else "csv")).lstrip(".")
    outputs = [Path(out, name + suffix) for name in output_names(paths, folder.tables)]
    writer.require_format(outputs[0])
    folder.open(paths, outputs)

    job = _Job(templates, method, threshold, outline, closed, reading or {}, folder)
    outcomes = each(job.attempt, list(zip(paths, outputs, strict=True)), progress)
    report = Report(paths, outcomes, first.marks)
    folder.write_table(TABLE, rows := report.gap_rows(outputs, is_voted))
    if is_voted:
        folder.write_table(SPREAD, report.spread_rows())
    shown = [(one.digest, digest(one.shown)) for one in outcomes if isinstance(one, Done)]
    source = digest_of_json(transfer_page.VERSION, [one.name for one in templates], rows, shown)
    folder.write_page(source, partial(job.page, report))
    folder.close()
    _warn_of_the_outvoted(templates, outcomes)
    if any(report.result.doubts):
        warn(repr(report.result))
    return report.result


class _Job(NamedTuple):
    templates: Sequence[Template]
    method: Method
    threshold: Threshold
    outline: bool
    closed: bool
    reading: Mapping[str, Any]
    folder: TransferFolder

    def attempt(self, task: tuple[Path, Path]) -> Done | str:
        path, output = task
        try:
            given, doubts = self._read(path)
            values, tidy = (
                fingerprint((given.points, given.faces)),
                cache(lambda: self._tidy(given)),
            )
            vote = self._vote(path, output, values, tidy)
        except StoreError:
            raise
        except Exception as error:  # such as too little memory, which need not stop the others
            self.folder.withdraw(output)
            return (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
        record = vote.record._replace(doubts=list(dict.fromkeys([*doubts, *vote.record.doubts])))
        record = self.folder.write(path, output, values, record)
        shown = self.folder.corrections(output, np.array(record.points))
        # Only a shape that was fitted is drawn now: for the others the page may need no change.
        is_new = self.folder.is_new(output)
        views = views_of(tidy()[0], shown, self.templates[0]) if is_new else None
        return Done(vote._replace(record=record), values, shown, views)

    def page(self, report: Report) -> str:
        def views(row: int) -> Sequence[View]:
            if isinstance(one := report.outcomes[row], str):
                return ()
            return one.views or views_of(
                self._tidy(self._read(report.paths[row])[0])[0], one.shown, self.templates[0]
            )

        drawn = each(views, range(len(report.paths)), progress=False)
        return transfer_page.html([report.card(*one) for one in enumerate(drawn)], self.templates)

    def _read(self, path: Path) -> tuple[Landmarks, list[Doubt]]:
        with collected_warnings(Warning) as doubts, collected_warnings(OtherSpace):
            given = scans.read_shape(path, self.reading, self.threshold)
        return in_space(given, self.templates[0].marks.space), doubts

    def _tidy(self, given: Landmarks) -> Tidy:
        with collected_warnings(Warning) as doubts:
            return as_shape("The shape", given, self.outline, self.closed), doubts

    def _vote(self, path: Path, output: Path, values: str, tidy: Callable[[], Tidy]) -> Vote:
        fits: list[Record | None] = []
        for row, template in enumerate(self.templates):
            make = partial(self._fitted, template, tidy)
            try:
                fits.append(self.folder.record(path, output, row, values, self.reading, make))
            except StoreError:
                raise
            except Exception:
                if row == len(self.templates) - 1 and not any(fits):
                    raise
                fits.append(None)
        if len(fits) == 1 and fits[0]:
            return Vote(fits[0], np.full(len(fits[0].points), np.nan), np.nan, [0])
        off = sum(template.is_off for template in self.templates)
        present = sum(~np.isnan(template.points[:, 0]) for template in self.templates)
        return voting.vote(fits, tidy()[0], np.asarray(2 * off < present))

    def _fitted(self, template: Template, tidy: Callable[[], Tidy]) -> Record:
        target, of_the_shape = tidy()
        with collected_warnings(Warning) as doubts:
            require_comparable(template.shape, target, ("The template", "The shape"))
            fit = between(template.shape, target, self.method)
            points = fit.transfer(template.points)
        if np.isnan(fit.gap):
            raise InputError("The flow broke down. The shape may be too unlike the template.")
        return records.record_of(fit, points, [*of_the_shape, *doubts])


def _warn_of_the_outvoted(templates: Sequence[Template], outcomes: Sequence[Done | str]) -> None:
    votes = [one.vote for one in outcomes if isinstance(one, Done)]
    counted = Counter(row for vote in votes for row in vote.voters)
    for row, template in enumerate(templates):
        if 2 * counted[row] < len(votes):
            warn(
                f"The template {quoted(template.name)} was outvoted on {len(votes) - counted[row]} "
                f"of {len(votes)} shapes. Check it, and the order of its landmarks.",
                UserWarning,
            )
