"""What MkDocs adds to the pages in docs/, so that nothing has to be listed twice.

- The home page is the README, and the menu follows its links. Pages that it omits come after them.
- The reference follows `jaxshoot/__init__.pyi`, with a page for each folder of the package.
- A link to a file outside docs/ works in the repository. On the site it leads to a copy.
"""

import ast
import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
LINK = re.compile(r'(?:(?<=\]\()|(?<=src="))(?![a-z]+:|#)[^)"#\s]+')
FENCED = re.compile(r"(^```.*?^```)", re.DOTALL | re.MULTILINE)

# The reference's pages, by the package's folders. Any other folder gets a page under its own name.
TITLES = {
    "matching": "Matching",
    "loading": "Matching",
    "io": "Reading and writing",
    "landmarks": "Reading and writing",
    "prepare": "Preparing shapes",
    "batch": "Many pairs",
    "registration": "Shapes with no landmarks",
    "analysis": "Shape analysis",
    "study": "A whole study",
    "plot": "Plots",
    "kernels": "Kernels",
    "solvers": "Solvers",
    "comparison": "Solvers",
    "summation": "Kernel sums",
    "shapes": "Example shapes",
    "status": "Errors and statuses",
    "errors": "Errors and statuses",
}
ARRAYS = """
## The arrays in the signatures

::: jaxshoot._utils.annotations
    options: {show_root_heading: false, show_root_toc_entry: false, show_if_no_docstring: true,
      separate_signature: false, heading_level: 3, show_labels: false}
"""


def on_files(files, config):
    """Add the pages that are made here, and the menu."""
    written = {f"docs/{page.src_uri}": page.content_string for page in files.documentation_pages()}
    for path in written:
        files.remove(files.get_file_from_path(path.removeprefix("docs/")))
    notebooks = [f"notebooks/{path.name}" for path in sorted(ROOT.glob("notebooks/*.ipynb"))]
    waiting, added = ["README.md", *written, *notebooks], set()
    while waiting:
        path = waiting.pop()
        if path not in added:
            added.add(path)
            text, linked = _relinked(path, written.get(path) or _as_markdown(path))
            files.append(File.generated(config, _address(path), content=text))
            waiting += linked

    reference = _reference()
    for address, text in reference.items():
        files.append(File.generated(config, address, content=text))

    in_readme = [path for path in LINK.findall(_text("README.md")) if path in written]
    last_mention_first = dict.fromkeys(reversed(in_readme))  # its table of pages is at its end
    pages = dict.fromkeys([*reversed(last_mention_first), *written])
    config.nav = [
        {"Home": "index.md"},
        *map(_address, pages),
        {"Notebooks": list(map(_address, notebooks))},
        {"Reference": list(reference)},
    ]
    return files


def _reference():
    """The text of each page of the reference, by its address."""
    entries = {title: [] for title in TITLES.values()}
    for line in ast.parse(_text("jaxshoot/__init__.pyi")).body:
        for name in line.names if isinstance(line, ast.ImportFrom) else ():
            path = f"{line.module}.{name.name}" if line.module else name.name
            folder = path.removeprefix("core.").partition(".")[0]
            title = TITLES.get(folder, folder.capitalize())
            entries.setdefault(title, []).append((name.name, path))
    index = "# Reference\n\nThe examples follow `import jaxshoot as js` and `import numpy as np`.\n"
    pages = {}
    for title, names in entries.items():
        address = title.lower().replace(" ", "-") + ".md"
        links = ", ".join(f"[`{name}`][jaxshoot.{path}]" for name, path in names)
        index += f"\n**[{title}]({address})**: {links}\n"
        pages[f"reference/{address}"] = f"# {title}\n" + "".join(_entry(path) for _, path in names)
    return {"reference/index.md": index + ARRAYS, **pages}


def _entry(path):
    options = ""
    if re.match(r"core\.(kernels|solvers|summation)\.(?!base\.|problem\.)", path):
        options = "members: false, inherited_members: false"  # their base class shows those
    elif path.startswith("status."):
        options = "show_if_no_docstring: true, show_labels: false"
    return f"\n::: jaxshoot.{path}\n    options: {{{options}}}\n"


def _address(path):
    """Where a file or folder of the repository lies on the site."""
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def _relinked(path, text):
    """The text with the site's links, and the files outside docs/ that they lead to."""
    linked = []

    def relink(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link[0]))
        if not target.startswith("docs/") and (ROOT / target).exists():
            linked.append(target)  # MkDocs reports a target that does not exist
        return posixpath.relpath(_address(target), posixpath.dirname(_address(path)) or ".")

    if not path.endswith((".md", ".ipynb")) and (ROOT / path).is_file():
        return text, linked
    parts = FENCED.split(text)
    parts[::2] = [LINK.sub(relink, prose) for prose in parts[::2]]
    return "".join(parts), linked


def _as_markdown(path):
    """A page that shows a file or folder from outside docs/."""
    place = ROOT / path
    if place.suffix == ".md":
        return _text(path)
    if place.suffix == ".ipynb":
        return "\n\n".join(_notebook(json.loads(_text(path))["cells"]))
    head = f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n"
    if place.is_dir():
        names = sorted(child.name for child in place.iterdir() if child.name[0] != ".")
        shown = [name for name in names if not name.startswith("__")]
        return head + "".join(f"- [`{name}`]({place.name}/{name})\n" for name in shown)
    language = "python" if place.suffix in (".py", ".pyi") else "text"
    return f"{head}````{language}\n{_text(path)}````\n"


def _notebook(cells):
    """The cells of a notebook and their stored outputs, as Markdown."""
    for cell in cells:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if kind := next((kind for kind in data if kind.startswith("image/")), None):
                yield f'<img alt="" src="data:{kind};base64,{"".join(data[kind]).strip()}">'
            elif "text/markdown" in data:
                yield "".join(data["text/markdown"])
            else:
                yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"


def _text(path):
    return (ROOT / path).read_text("utf-8")
