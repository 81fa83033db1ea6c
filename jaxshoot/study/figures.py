"""A study's figures, as the contents of their files."""

import io
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from matplotlib import image, rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine

from jaxshoot.plot import collection, variation
from jaxshoot.study.findings import Findings, leading_factor

FORMATS = ("png", "svg", "pdf")
DOTS_PER_INCH = 150
USUAL_LEGEND = 1.5  # its width, in inches
# While a figure has a layout engine, each saving draws it twice. So it is laid out once, by hand.
NO_ENGINE: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}


def files(study: Findings) -> dict[str, bytes]:
    found, pngs, factor = {}, {}, leading_factor(study)
    with warnings.catch_warnings(), rc_context(NO_ENGINE), ThreadPoolExecutor(1) as compressor:
        # A name in another script is whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        warnings.filterwarnings("ignore", "Attempting to set identical")  # all shapes are alike
        groups = None if factor is None else study.variables[factor].tolist()
        for name, figure, kinds in _figures(study, groups):
            _lay_out(figure, factor)
            for kind in kinds:
                if kind == "png":
                    figure.canvas.draw()
                    pngs[name] = compressor.submit(_png, np.array(figure.canvas.buffer_rgba()))
                else:
                    figure.savefig(buffer := io.BytesIO(), format=kind, dpi=DOTS_PER_INCH)
                    found[f"{name}.{kind}"] = buffer.getvalue()
    return found | {f"{name}.png": png.result() for name, png in pngs.items()}


def regression_names(study: Findings) -> list[str]:
    """Numbered, since a term may not be fit for a file's name."""
    return [f"regression{f'-{k + 1}' * bool(k)}" for k in range(len(study.regressions))]


def _figures(
    study: Findings, groups: collection.Groups
) -> Iterator[tuple[str, Any, tuple[str, ...]]]:
    def axes(size: tuple[float, float] = collection.SCATTER_SIZE) -> Any:
        return _figure(size).add_subplot()

    if len(study.pca.components):
        yield "scores", collection.scores(study, groups, ax=axes()).figure, FORMATS
        yield "modes", variation.modes(study, figure=_figure()), FORMATS
    for name, term in zip(regression_names(study), study.regressions, strict=True):
        yield name, variation.regression(study, groups, against=term, figure=_figure()), FORMATS
    yield "map", collection.embedding(study, groups, ax=axes()).figure, FORMATS
    count = len(study.names)
    tree = axes(collection.tree_size(count if count <= collection.NAMED_LEAVES else 0))
    yield "dendrogram", collection.dendrogram(study, groups, ax=tree).figure, FORMATS
    if collection.NAMED_LEAVES < count <= collection.MOST_NAMED_LEAVES:
        tree = axes(collection.tree_size(count))
        collection.dendrogram(study, groups, names=study.names, ax=tree)
        yield "dendrogram-named", tree.figure, ("pdf",)


def _figure(size: tuple[float, float] | None = None) -> Figure:
    return FigureCanvasAgg(Figure(size, DOTS_PER_INCH)).figure


def _lay_out(figure: Figure, factor: str | None) -> None:
    if legend := figure.axes[0].get_legend():
        legend.set_title(collection.short(factor or ""))
        # Many long names would squeeze the plot beside them.
        width = legend.get_window_extent().width / figure.dpi
        figure.set_figwidth(figure.get_figwidth() + max(0, width - USUAL_LEGEND))
    # The tight layout measures everything once, and the constrained one twice.
    is_single = len(figure.axes) == 1
    (TightLayoutEngine(pad=0.5) if is_single else ConstrainedLayoutEngine()).execute(figure)


def _png(pixels: np.ndarray) -> bytes:
    image.imsave(buffer := io.BytesIO(), pixels, format="png", dpi=DOTS_PER_INCH)
    return buffer.getvalue()
