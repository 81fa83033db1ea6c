"""A study, written to a folder: its tables, its figures, and a page that shows them."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from jaxshoot._utils.blas import one_blas_thread
from jaxshoot.analysis import anova_table
from jaxshoot.batch.tables import MATRIX, write_matrix
from jaxshoot.drawing import page
from jaxshoot.errors import collected_warnings
from jaxshoot.io import writer
from jaxshoot.io.atomic import replacing
from jaxshoot.io.spreadsheet import write_rows
from jaxshoot.landmarks import Landmarks
from jaxshoot.plot import variation
from jaxshoot.study import explorer, figures, procrustes, tables
from jaxshoot.study.findings import METRICS, Findings, facts
from jaxshoot.study.folder import OTHER, PAGE, replace
from jaxshoot.study.tables import Rows

CAPTIONS = {
    "scores": "Each specimen's distance from the mean along the first two components.",
    "modes": "What the first components do to the mean shape, at 2 standard deviations (SD).",
    "regression": "The change of shape that fits best, whatever the groups. A score is a place "
    "along it. The dashed line fits all the scores, and up to 8 groups have their own.",
    "dendrogram": "The most similar specimens join first (UPGMA). The dashed line cuts the tree.",
}
HOW_TO_EXPLORE = (
    "Point at a specimen to see its shape, and click to keep it. The slider moves along a "
    "component or a regression, or from one group's mean to another's. Lines and surfaces only "
    "guide the eye, and change no result."
)
HOW_TO_READ = (
    "R2 is the share of the variation that a term explains. p is the chance of so large an F if "
    "the term had no effect, and Z is the effect size: how far F stands above the permuted ones."
)
ABOUT_PAIRS = (
    "The distance is between the two groups' means as the model fits them. The "
    "adjusted p allows for the number of pairs, as a false discovery rate."
)
ABOUT_OUTLIERS = (
    "These lie unusually far from the mean. If one landmark has a large share of the distance, "
    "check how it was placed. Click a name to see it. They are not left out of anything."
)
ABOUT_METRICS = (
    "The two metrics weigh changes of shape differently, so their results differ. The geodesic one "
    "is better at finding a local change, and Procrustes a broad bend. Choose before you look, or "
    "report both."
)
NO_FIGURES = "For figures in this metric, add --metric procrustes, or call study.procrustes.save."
SHOWN_COMPONENTS, OPEN_ROWS = 10, 15


def write(folder: Path, title: str, study: Findings) -> None:
    replace(folder, study, partial(_write_all, title=title, study=study))


def _write_all(folder: Path, title: str, study: Findings) -> None:
    marks = study.shapes.landmark_names
    writer.write(folder / "aligned.csv", Landmarks(study.shapes.points, study.names, marks))
    _write_meshes(folder, study)
    # Drawing keeps one core busy, so the pairs of groups are tested on another meanwhile.
    with one_blas_thread(), ThreadPoolExecutor(1) as pool:
        both = pool.map(tables.shown, _in_each_metric(study))
        files = figures.files(study)
    sections = []
    for one, prefix, rows in zip(_in_each_metric(study), ("", OTHER), both, strict=False):
        _write_tables(folder, prefix, one, rows)
        sections.append(_section(one, prefix, rows, None if prefix else files))
    files[PAGE] = page.page(title, _parts(study, sections)).encode(errors="replace")
    for name, contents in files.items():
        with replacing(folder / name) as file:
            file.write(contents)


def _in_each_metric(study: Findings) -> list[Findings]:
    return [study, study.procrustes] if study.procrustes else [study]


def _write_tables(folder: Path, prefix: str, study: Findings, rows: dict[str, Rows]) -> None:
    names, marks = study.names, study.shapes.landmark_names
    components = [f"PC{k + 1}" for k in range(len(study.pca.components))]
    writer.write(folder / f"{prefix}mean.csv", Landmarks(study.mean.shape, landmark_names=marks))
    write_matrix(folder / f"{prefix}{MATRIX}", study.distances, names, names)
    write_matrix(folder / f"{prefix}scores.csv", study.pca.scores, names, components, "specimen")
    for name, table in rows.items():
        write_rows(folder / f"{prefix}{name}.csv", table)


def _write_meshes(folder: Path, study: Findings) -> None:
    """The mean, and the ends of the components that the figure of the modes shows."""
    if not (skin := study._surface):
        return
    shapes = {"mean": study.mean.shape}
    for k in range(min(variation.MODES, len(study.pca.components))):
        scores = np.outer(variation.extremes(study.pca, k), np.arange(k + 1) == k)
        with collected_warnings():
            shapes[f"PC{k + 1}-minus"], shapes[f"PC{k + 1}-plus"] = study.pca.shape(scores)
    for name, shape in shapes.items():
        if np.isfinite(vertices := skin.at(shape)).all():
            writer.write(folder / f"{name}.ply", vertices, faces=skin.triangles)


def _parts(study: Findings, sections: list[Iterator[str]]) -> Iterator[str]:
    both = _in_each_metric(study)
    shared = [note for note in study.notes if all(note in one.notes for one in both)]
    yield from map(page.warning, shared)
    for one in both:
        own = [note for note in one.notes + one.failures if note not in shared]
        yield _in_metric(one, map(page.warning, own))
    yield page.paragraph(HOW_TO_EXPLORE)
    if study.procrustes:
        yield from (page.paragraph(ABOUT_METRICS), _switch(both))
    elif study.metric == "geodesic":
        yield page.paragraph(
            f"There is no study in the other metric. {procrustes.obstacle(study.shapes)}"
        )
    yield explorer.panels()
    yield from (_in_metric(one, parts) for one, parts in zip(both, sections, strict=True))
    yield explorer.scripts(study)


def _switch(both: list[Findings]) -> str:
    buttons = (
        f'<label><input type="radio" name="metric" value="{one.metric}" autocomplete="off"'
        f"{' checked' * (one is both[0])}> {METRICS[one.metric]}</label>"
        for one in both
    )
    return f'<div id="metrics" class="controls">Metric: {" ".join(buttons)}</div>'


def _in_metric(study: Findings, parts: Iterable[str]) -> str:
    return "\n".join([f'<section data-metric="{study.metric}">', *parts, "</section>"])


def _section(
    study: Findings, prefix: str, rows: dict[str, Rows], files: dict[str, bytes] | None
) -> Iterator[str]:
    def table(name: str, most: int | None = None) -> str:
        return page.table(rows[name][1:][:most], rows[name][0], prefix + name)

    if study.anova is not None:
        heading = f"Tests of {study.anova.formula}, in the {METRICS[study.metric]} metric"
        yield from (page.heading(heading), table("anova"))
        yield page.paragraph(f"{anova_table.method(study.anova)} {HOW_TO_READ}")
        yield from (page.warning(note) for note in study.anova.notes if note not in study.notes)
        if count := len(rows["pairwise"]) - 1:
            pairs = table("pairwise") + page.paragraph(ABOUT_PAIRS)
            yield page.folded(f"Pairs of groups ({count})", pairs, count <= OPEN_ROWS)
    yield page.heading("Outliers")
    yield page.paragraph(
        ABOUT_OUTLIERS if study.outliers else "None lies unusually far from the mean."
    )
    if study.outliers:
        yield table("outliers")
    yield from (page.heading("Summary"), page.table(facts(study)))
    yield from [page.paragraph(NO_FIGURES)] if files is None else _pictures(study, files)
    yield from (page.heading("Variance"), table("variance", SHOWN_COMPONENTS))
    yield from (page.heading("Specimens"), table("specimens"))


def _pictures(study: Findings, files: dict[str, bytes]) -> Iterator[str]:
    for name in ("scores", "modes", *figures.regression_names(study), "dendrogram"):
        if png := files.get(f"{name}.png"):
            kind = name.partition("-")[0]
            caption = f"{CAPTIONS[kind]} For a paper, take {name}.svg or {name}.pdf."
            yield from (page.heading(kind.title()), page.paragraph(caption))
            yield page.picture(png, CAPTIONS[kind])
