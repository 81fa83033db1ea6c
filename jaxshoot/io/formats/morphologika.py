"""Morphologika's text format."""

import re

from jaxshoot._utils import wording
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows, wireframe
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

SECTION = re.compile(r"\[([a-z ]++)\](.*)", re.IGNORECASE)
KNOWN = {"individuals", "landmarks", "dimensions", "names", "rawpoints", "labels", "wireframe"}
KNOWN |= {"groups", "labelvalues"}
QUOTES = "'’‘"
MISSING = 9999
# The heading of [groups] beside other labels, which a study prefers.
SPARE_GROUPS = "[groups]"

# The lines of each section, with their numbers. The first holds what follows the bracket.
Sections = dict[str, list[tuple[int, str]]]


def recognises(head: list[str]) -> bool:
    found = (SECTION.match(line.strip(rows.PADDING)) for line in head)
    return any(section and _key(section) in {*KNOWN, "polygons"} - {"groups"} for section in found)


def parse(lines: list[str], request: Request) -> Landmarks:
    sections = _sections(lines)
    if "rawpoints" not in sections:
        raise InputError("it has no [rawpoints] section. Check that it was saved whole.")
    specimens, count, dim = (
        _count(sections, k) for k in ("individuals", "landmarks", "dimensions")
    )
    found, marks = rows.Rows(), {}
    for number, line in sections["rawpoints"][1:]:
        if line[0] in QUOTES:
            marks[len(found)] = (number, line.strip(QUOTES + " "))
        else:
            found.add(number, line)
    names = [line for _, line in _entries(sections, "names")] or [n for _, n in marks.values()]
    _check_marks(marks, len(found), count)
    if len(found) != specimens * count:
        raise InputError(
            f"line {sections['individuals'][0][0]} announces {specimens} specimens of {count} "
            f"landmarks, but [rawpoints] has {len(found)} landmarks, up to line "
            f"{sections['rawpoints'][-1][0]}. Correct the count, or restore what is lost."
        )
    if "names" in sections and len(names) != specimens:
        raise InputError(
            f"line {sections['names'][0][0]} begins {len(names)} names, for {specimens} specimens. "
            "Give each specimen one line."
        )
    names = names if len(names) == specimens else [""] * specimens
    points = found.points(dim, lambda i: wording.specimen(i // count, names[i // count]))
    points = rows.mark_missing(points, MISSING).reshape(specimens, count, dim)
    labels = _labels(sections, specimens)
    if groups := _groups(sections, specimens):
        labels[SPARE_GROUPS if labels else "group"] = groups
    pairs, fault = wireframe.parse(_entries(sections, "wireframe"), count)
    if fault:
        doubt(f"in [wireframe], {fault} Such lines are not drawn.")
    joined = pairs if len(pairs) else None
    return Landmarks(points, names if all(names) else None, labels=labels, wireframe=joined)


def _key(section: re.Match[str]) -> str:
    return section[1].replace(" ", "").lower()


def _sections(lines: list[str]) -> Sections:
    sections: Sections = {}
    current: list[tuple[int, str]] = []
    for number, line in rows.filled(lines):
        if section := line[0] == "[" and SECTION.match(line):
            if _key(section) in KNOWN and _key(section) in sections:
                raise InputError(f"line {number} begins a second [{section[1]}]. Keep one.")
            current = sections[_key(section)] = []
            line = section[2].strip(rows.PADDING)
        current.append((number, line))
    return sections


def _entries(sections: Sections, key: str) -> list[tuple[int, str]]:
    return [(n, line) for n, line in sections.get(key, []) if line and line[0] not in QUOTES]


def _count(sections: Sections, key: str) -> int:
    if not (entries := _entries(sections, key)):
        raise InputError(f"it has no [{key}] section with a count. Add one.")
    number, word = entries[0]
    if not (count := numerals.count(word, f"line {number}")):
        raise InputError(f"line {number} gives 0 {key}. Correct it.")
    return count


def _check_marks(marks: dict[int, tuple[int, str]], total: int, count: int) -> None:
    """`marks` has the line and the name of each 'name line, by the number of rows above it."""
    ends = [*marks, total][1:]
    for index, (start, end) in enumerate(zip(marks, ends, strict=True)):
        line, name = marks[start]
        if (end - start) % count:
            raise InputError(
                f"line {line} begins {wording.specimen(index, name)}, which has {end - start} "
                f"landmarks, not {count}. Correct it, with 9999 for those that are missing."
            )


def _groups(sections: Sections, specimens: int) -> list[str]:
    """[groups] has each group's name and size, in the order of the specimens."""
    entries = _entries(sections, "groups")
    words = re.split(r'[\s,;"]+', " ".join(line for _, line in entries))
    sizes: list[tuple[str, int]] = []
    name: list[str] = []
    for index, word in enumerate(words):
        # A number is part of a name, as in "site 1 12", if only one more number follows it.
        ahead = [each.isdecimal() for each in words[index + 1 : index + 3]]
        if name and re.fullmatch("[0-9]{1,9}", word) and ahead not in ([True], [True, False]):
            sizes.append((" ".join(name), int(word)))
            name = []
        else:
            name.append(word)
    if not name and sum(size for _, size in sizes) == specimens:
        return [group for group, size in sizes for _ in range(size)]
    if entries:
        doubt(
            f"the groups on line {entries[0][0]} do not add up to its {specimens} specimens, and "
            "were left out. Give each group's name, and then its size."
        )
    return []


def _labels(sections: Sections, specimens: int) -> dict[str, list[str]]:
    headings = [word for _, line in _entries(sections, "labels") for word in _cells(line)]
    entries = _entries(sections, "labelvalues")
    if not entries or (not headings and len(entries) != specimens):
        return {}
    headings = headings or ["label"]
    if len(entries) != specimens:
        raise InputError(
            f"line {entries[0][0]} begins {len(entries)} lines of labels, for {specimens} "
            "specimens. Give each specimen one line."
        )
    table = [[line] if len(headings) == 1 else _cells(line) for _, line in entries]
    for index, row in enumerate(table):
        if len(row) != len(headings):
            raise InputError(
                f"line {entries[index][0]} has {len(row)} labels for {wording.specimen(index)}, "
                f"not {len(headings)}. Give it one for each heading, with NA where none is known."
            )
    return {heading: [row[i] for row in table] for i, heading in enumerate(headings)}


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.split("\t")] if "\t" in line else line.split()
