"""Tables with shapes side by side, as programs for registration keep their landmarks."""

import re

import numpy as np

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import InputError, doubt
from jaxshoot.io.request import Request
from jaxshoot.io.tables import blocks, grid, headings, long_table, wide_table
from jaxshoot.io.tables.coordinate_columns import account_for
from jaxshoot.io.tables.grid import Grid
from jaxshoot.landmarks import DefaultName, Landmarks

# The columns of each set of coordinates, by its name. Plain x, y has a number for a name.
Sets = dict[str, list[int]]

SURE_PAIRS = ({"fixed", "moving"}, {"source", "target"})
SHAPE_WORDS = re.compile(
    r"[a-z]|fix(ed)?|mov(ing)?|mvg|source|src|target|tgt|trg|dst|ref(erence)?|template|atlas|"
    r"sym|flip(ped)?|mirr(or(ed)?)?|pre|post|before|after|old|new|orig(inal)?|warped|from|to",
    re.IGNORECASE,
)


def sets(table: Grid) -> Sets:
    """The sets of coordinates that the header names, if there are several and all are alike."""
    header = table.candidates[: len(table.columns)]
    plain = [column for column, heading in enumerate(header) if headings.axis(heading)]
    keyed = headings.keyed(["" if headings.axis(heading) else heading for heading in header])
    found = dict(headings.paired(keyed))
    spellings = [header[column].lower().strip("'\"") for column in plain]
    half = len(plain) // 2
    is_twice = spellings[:half] == spellings[half:]
    for number, part in enumerate([plain[:half], plain[half:]] if is_twice else [plain], 1):
        if part:
            axes: dict[str, list[int]] = {}
            for column in part:
                axes.setdefault(headings.axis(header[column]) or "", []).append(column)
            # pandas and R rename a second x to x.1.
            if "1" in found and not is_twice:
                found[DefaultName(2)] = found.pop("1")
            found.setdefault(DefaultName(number), axes)
    forms = {"".join(sorted(a * len(c) for a, c in axes.items())) for axes in found.values()}
    if len(found) < 2 or forms not in ({"xy"}, {"xyz"}):
        return {}
    columns = {key: [axes[axis][0] for axis in sorted(axes)] for key, axes in found.items()}
    return dict(sorted(columns.items(), key=lambda item: (item[1][0] not in plain, min(item[1]))))


def are_shapes(table: Grid, found: Sets, request: Request) -> bool:
    """Whether each set is a shape. The other reading has a specimen in each row."""
    if request.layout:
        return request.layout == "pair"
    if headings.with_roles(table.header, headings.SPECIMEN):
        return False
    has_plain = any(map(headings.axis, table.candidates))
    has_landmarks = any(h.lower() in ("landmark", "lm", "point") for h in table.header)
    if not has_plain and (has_landmarks or {key.lower() for key in found} in SURE_PAIRS):
        return True
    if len(found) > 2 or len(table) < 3:
        return False
    others = table.others([column for columns in found.values() for column in columns])
    naming = wide_table.name_column(table, others)
    role = "" if naming is None else headings.role(table.heading(naming))
    is_counted = naming is not None and grid.counts_rows(table.columns[naming])
    sounds_like_pair = any(map(SHAPE_WORDS.fullmatch, found))
    if has_plain:
        has_repeats = naming is not None and len(set(table.columns[naming])) < len(table)
        if has_repeats or (request.dim and all(type(key) is DefaultName for key in found)):
            return False  # a long table, or the x,y,x,y that `dim` has always made wide
        is_pair = True
    elif _are_numbered(found) or role in headings.WEAK_SPECIMEN:
        is_pair = False
    else:
        names_landmarks = role in (*headings.LANDMARK, *headings.WEAK_LANDMARK)
        is_pair = naming is None or names_landmarks or sounds_like_pair
    as_pair = f"two shapes of {len(table)} landmarks"
    as_wide = f"{len(table)} specimens of two landmarks"
    may_name_landmarks = role == "name" and not _are_numbered(found)
    if is_pair or naming is None or is_counted or sounds_like_pair or may_name_landmarks:
        doubt(
            f"its two sets of coordinates, {listed([table.header[c[0]] for c in found.values()])}, "
            f"were read as {as_pair if is_pair else as_wide}. To settle it, give "
            f"{option('layout', 'pair')} for two shapes, or {option('layout', 'wide')}."
        )
    return is_pair


def halves(columns: list[int], dim: int | None) -> wide_table.Layout:
    """The shapes in columns whose headings, if any, do not show them."""
    if len(columns) in (4, 6) and (len(columns), dim) != (6, 2):
        return wide_table.Layout(columns, len(columns) // 2)
    if not dim or len(columns) % dim or len(columns) < 2 * dim:
        raise InputError(
            f"it has {len(columns)} columns of coordinates, but a pair has 4 or 6. For more "
            f"shapes, give {option('dim', 2)} or 3. Or leave out {option('layout', 'pair')}, or "
            f"list the columns, as in {option('columns', '2-5')}."
        )
    return wide_table.Layout(columns, dim)


def as_shapes(layout: wide_table.Layout) -> Sets:
    """The other reading, in which each landmark is a set."""
    columns, dim, names = layout
    keys = names or map(DefaultName, range(1, len(columns) // dim + 1))
    return {key: columns[i * dim : (i + 1) * dim] for i, key in enumerate(keys)}


def as_landmarks(found: Sets) -> wide_table.Layout:
    """The other reading, in which each set is a landmark."""
    keys = wide_table.in_order(list(found))
    columns = [column for key in keys for column in found[key]]
    names = None if grid.counts_rows(keys) else keys
    return wide_table.Layout(columns, len(columns) // len(keys), names)


def parse(table: Grid, found: Sets, request: Request) -> Landmarks:
    columns, dim, _ = as_landmarks(found)
    others = table.others(columns)
    long_table.refuse_summary(table)
    blocks.doubt_gaps(table, request)
    landmark = long_table.landmark_column(table, others)
    account_for(table, [column for column in others if column != landmark], request)
    points = long_table.coordinates(table, columns, None).reshape(len(table), -1, dim)
    marks = long_table.landmark_names(table, landmark, others, range(len(table)))
    return Landmarks(np.swapaxes(points, 0, 1), wide_table.in_order(list(found)), marks)


def _are_numbered(found: Sets) -> bool:
    """As in x1, x2 or LM1_x, LM2_x."""
    forms = {re.sub(r"\d+", "0", key.lower()) for key in found}
    return len(forms) == 1 and "0" in forms.pop()
