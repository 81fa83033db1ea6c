"""A study, written to a folder: its tables, its figures, and a page that shows them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from jaxshoot.analysis import anova_table
from jaxshoot.batch.tables import MATRIX, write_matrix
from jaxshoot.drawing import page
from jaxshoot.io import writer
from jaxshoot.io.atomic import replacing
from jaxshoot.io.spreadsheet import write_rows
from jaxshoot.landmarks import Landmarks
from jaxshoot.study import explorer, figures, tables
from jaxshoot.study.findings import Findings, facts
from jaxshoot.study.folder import PAGE, replace
from jaxshoot.study.tables import Rows

CAPTIONS = {
    "scores": "Each specimen's geodesic distance from the mean along the first two components.",
    "modes": "What the first components do to the mean shape, at 2 standard deviations (SD).",
    "regression": "The geodesic that best fits the shapes, whatever their groups. A score is a "
    "specimen's place along the fitted change. The first of the two shapes is in grey.",
    "dendrogram": "The most similar specimens join first (UPGMA). The dashed line cuts the tree.",
}
HOW_TO_EXPLORE = (
    "Point at a specimen to see its shape, and click to keep it. The slider moves the mean "
    "along a component, or a regression. Lines only guide the eye, and change no result."
)
HOW_TO_READ = (
    "R2 is the share of the variation that a term explains, after those above it. p is the chance "
    "of so large an F if the term had no effect."
)
ABOUT_PAIRS = (
    "The distance is between the two groups' means, allowing for the terms above theirs. The "
    "adjusted p allows for the number of pairs, as a false discovery rate."
)
ABOUT_OUTLIERS = (
    "These lie unusually far from the mean. If one landmark has a large share of the distance, "
    "check how it was placed. Click a name to see it. They are not left out of anything."
)
SHOWN_COMPONENTS, OPEN_ROWS = 10, 15


def write(folder: Path, title: str, study: Findings) -> None:
    replace(folder, study, partial(_write_all, title=title, study=study))


def _write_all(folder: Path, title: str, study: Findings) -> None:
    names, marks = study.names, study.shapes.landmark_names
    components = [f"PC{k + 1}" for k in range(len(study.pca.components))]
    writer.write(folder / "aligned.csv", Landmarks(study.shapes.points, names, marks))
    writer.write(folder / "mean.csv", Landmarks(study.mean.shape, landmark_names=marks))
    write_matrix(folder / MATRIX, study.distances, names, names)
    write_matrix(folder / "scores.csv", study.pca.scores, names, components, "specimen")
    rows = {"specimens": tables.specimens(study), "variance": tables.variance(study)}
    rows["outliers"] = tables.outliers(study)
    if study.anova is not None:
        rows |= {"anova": anova_table.table(study.anova), "pairwise": tables.pairwise(study.anova)}
    for name, table in rows.items():
        write_rows(folder / f"{name}.csv", table)

    files = figures.files(study)
    files[PAGE] = page.page(title, _parts(study, rows, files)).encode(errors="replace")
    for name, contents in files.items():
        with replacing(folder / name) as file:
            file.write(contents)


def _parts(study: Findings, rows: dict[str, Rows], files: dict[str, bytes]) -> Iterator[str]:
    def table(name: str, most: int | None = None) -> str:
        return page.table(rows[name][1:][:most], rows[name][0], name)

    yield from map(page.warning, study.notes + study.failures)
    yield from (page.paragraph(HOW_TO_EXPLORE), explorer.panels())
    if study.anova is not None:
        yield from (page.heading(f"Tests of {study.anova.formula}"), table("anova"))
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
    for name in ("scores", "modes", *figures.regression_names(study), "dendrogram"):
        if png := files.get(f"{name}.png"):
            kind = name.partition("-")[0]
            caption = f"{CAPTIONS[kind]} For a paper, take {name}.svg or {name}.pdf."
            yield from (page.heading(kind.title()), page.paragraph(caption))
            yield page.picture(png, CAPTIONS[kind])
    yield from (page.heading("Variance"), table("variance", SHOWN_COMPONENTS))
    yield from (page.heading("Specimens"), table("specimens"), explorer.scripts(study))
