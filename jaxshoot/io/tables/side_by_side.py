"""Whether a wide table has a specimen in each row, or its specimens stand side by side."""

import re

import numpy as np

from jaxshoot._utils.wording import option
from jaxshoot.errors import doubt
from jaxshoot.io.tables import grid, headings, resemblance
from jaxshoot.io.tables.grid import Grid
from jaxshoot.io.tables.resemblance import ALIKE, AT_RANDOM, UNLIKE
from jaxshoot.io.tables.wide_table import Layout

# Headings of a column that tells of whole specimens, and of one that names landmarks.
OF_SPECIMENS = (*headings.SPECIMEN, *headings.SLICE, *headings.TRAITS, "file", "image", "time")
OF_LANDMARKS = ("landmark", "lm", "lmk", "point", "pt")
# The heading of a coordinate that has none, or that of a numbered landmark, as "LM7_x" is.
USUAL = re.compile(
    r"|[xyz]?[\W_]?(v|l|p|lm|lmk|pt|point|landmark|coord)?[\W_]?\d+[\W_]?[xyz]?( .*)?",
    re.IGNORECASE,
)
# R writes an array's specimens as X.wren, and two rows of headings are joined so.
EITHER = re.compile(r"[xyz]\.", re.IGNORECASE)
# Three rows make triangles when they are turned, and those are often alike by chance.
FEWEST_ROWS = 4
# Rows that are so many of their radii apart may each be one landmark of all the specimens.
APART = 2
# By so many times, one reading's specimens are nearer to each other than the other's.
LIKELIER, FAR_LIKELIER = 1.5, 3


def is_likelier(table: Grid, layout: Layout, points: np.ndarray) -> bool:
    """`points` has a specimen for each row.

    Specimens that lie far apart fool the numbers, since each landmark then traces the same path.
    So the more the headings say, the more it takes to overrule them.
    """
    wide, shift, _ = resemblance.of(points)
    turned = resemblance.of(points.swapaxes(0, 1)).distance
    is_better = turned < ALIKE and turned < wide / LIKELIER
    is_far_better = is_better and wide > max(UNLIKE, FAR_LIKELIER * turned)
    is_clear = is_far_better and wide > AT_RANDOM
    others = table.others(layout.columns)
    roles = {headings.role(table.heading(column)): table.columns[column] for column in others}
    has_ids = "id" in roles and not grid.counts_rows(roles["id"])
    heading = table.heading(layout.columns[0])
    is_usual = USUAL.fullmatch(heading) is not None
    if roles.keys() & OF_SPECIMENS or (has_ids and is_usual):
        verdict, is_sure = False, not is_clear or len(table) < FEWEST_ROWS
    elif any(len(set(roles.get(role, ()))) == len(table) > 1 for role in OF_LANDMARKS):
        verdict, is_sure = True, True
    elif np.isnan(wide + turned):
        verdict, is_sure = False, True
    elif EITHER.match(heading) and not (is_usual or has_ids):
        verdict = is_better
        is_sure = is_far_better or not turned <= max(UNLIKE, FAR_LIKELIER * wide)
    elif len(table) < FEWEST_ROWS:
        verdict, is_sure = False, True
    else:
        is_clumped = bool(heading) and shift > APART
        verdict = is_clear if is_usual or has_ids else is_far_better
        is_sure = not (is_far_better if has_ids or (is_usual and not is_clumped) else is_better)
    if not is_sure:
        specimens, count = points.shape[1::-1] if verdict else points.shape[:2]
        doubt(
            f"it was read as {specimens} specimens of {count} landmarks, but may hold {count} of "
            f"{specimens}. To settle it, give {option('layout', 'wide')} for a specimen in each "
            f"row, or {option('layout', 'pair')} for specimens side by side."
        )
    return verdict
