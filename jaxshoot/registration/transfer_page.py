"""The page by which to check a transfer: each shape with its landmarks, the doubtful ones first."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxshoot.drawing import page
from jaxshoot.registration.templates import Template
from jaxshoot.registration.views import View, views_of

# It changes with the look of the page, so that one that is in a folder is drawn anew.
VERSION = 1
STYLE = """
section { content-visibility: auto; contain-intrinsic-size: auto 24em; border-top: 1px solid #ddd }
section h3 { margin: .6em 0 0 }
section p { margin: .3em 0 }
svg { width: 25%; min-width: 15em }
svg text { font-size: 11px; paint-order: stroke; stroke: #fff; stroke-width: 2.5px }
.line { fill: none; stroke: #555; stroke-width: 1.3px }
.mark { stroke: #0072B2; stroke-width: 7px; stroke-linecap: round }
.doubtful { stroke: #D55E00; stroke-width: 10px }
.behind { opacity: .25 }
.flat { display: grid; grid-template-columns: repeat(auto-fill, minmax(18em, 1fr)); gap: 0 1em }
.flat svg { width: 100% }
"""


class Card(NamedTuple):
    name: str
    figures: str
    doubts: Sequence[str]
    concern: float  # the larger comes first; infinite for a file that failed
    views: Sequence[View]
    is_doubtful: Bool[np.ndarray, " K"]


def html(cards: Sequence[Card], templates: Sequence[Template]) -> str:
    ordered = sorted(cards, key=lambda card: -card.concern)
    doubtful, others = ([c for c in ordered if bool(c.doubts) == has] for has in (True, False))
    first, is_flat = templates[0], templates[0].shape.dim == 2
    nothing = np.zeros(len(first.points), bool)
    models = [
        Card(one.name, "", (), 0, views_of(one.shape, one.points, first), nothing)
        for one in templates
    ]
    key = "Each shape is turned as the template is, by its landmarks, so all should look alike."
    key += " A pale landmark is behind the surface." * (not is_flat)
    key += " The templates disagree on an orange one." * (len(templates) > 1)
    parts = [page.paragraph(f"{len(doubtful)} of {len(cards)} shapes need a check. {key}")]
    if names := first.marks.landmark_names:
        parts.append(page.folded("The landmarks' names", page.table(enumerate(names, 1))))
    title = "The template" if len(models) == 1 else f"The {len(models)} templates"
    parts.append(page.folded(title, _cards(models, is_flat), is_open=len(models) == 1))
    for heading, some in (("To check", doubtful), ("With no warning", others)):
        parts += [page.heading(heading), _cards(some, is_flat)] * bool(some)
    return page.page("Transferred landmarks", parts, STYLE)


def _cards(cards: Sequence[Card], is_flat: bool) -> str:
    opening = '<div class="flat">' if is_flat else "<div>"
    return "\n".join([opening, *map(_card, cards), "</div>"])


def _card(card: Card) -> str:
    parts = [f"<section><h3>{escape(card.name)}</h3>"]
    parts += [page.paragraph(card.figures)] * bool(card.figures)
    parts += [view.svg(card.is_doubtful) for view in card.views]
    parts += [page.warning("\n".join(card.doubts))] * bool(card.doubts)
    return "".join([*parts, "</section>"])
