"""One HTML page that needs no other file. All text goes in through `escape`, or `data`."""

import base64
import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from typing import Any

GENERATOR = '<meta name="generator" content="jaxshoot">'


def page(title: str, parts: Iterable[str], style: str = "") -> str:
    style = asset("page.css", "jaxshoot.drawing") + style
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{GENERATOR}\n<title>{escape(title)}</title>\n<style>\n{style}</style>\n"
        f"<h1>{escape(title)}</h1>\n" + "\n".join(parts) + "\n</html>\n"
    )


def asset(name: str, package: str) -> str:
    return (resources.files(package) / name).read_text("utf-8")


def data(identifier: str, value: Any) -> str:
    """For a script to read. With no "<" left in it, no text can end the element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json" id="{identifier}">{text}</script>'


def folded(summary: str, part: str, is_open: bool = False) -> str:
    return f"<details{' open' * is_open}><summary>{escape(summary)}</summary>\n{part}\n</details>"


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def warning(text: str) -> str:
    return f'<p class="warning">{escape(text)}</p>'


def picture(png: bytes, description: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def table(rows: Iterable[Sequence[Any]], header: Sequence[str] = (), identifier: str = "") -> str:
    lines = [_row("th", header)] if header else []
    opening = f'<table id="{identifier}">' if identifier else "<table>"
    return "\n".join([opening, *lines, *(_row("td", row) for row in rows), "</table>"])


def _row(tag: str, cells: Sequence[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(_text(cell))}</{tag}>" for cell in cells) + "</tr>"


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "" if cell != cell else f"{cell:.0f}" if 1e3 < abs(cell) < 1e9 else f"{cell:.4g}"
