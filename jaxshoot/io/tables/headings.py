"""What a table's headings say about its columns."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from jaxshoot.io import numerals

UNIT = r"(?:px|pixels?|mm|cm|um|μm)"
# A heading such as "x", "X (mm)", "x_px" or "Position X".
AXIS = re.compile(
    r"[#\"“”']?(?:(?:pos|position|coord|coordinate)[ _.-]?)?([xyz])"
    rf"(?:[ _.-]?(?:pos|position|coord|coordinate|{UNIT})| ?[(\[].*[)\]])?[:*\"“”']?",
    re.IGNORECASE,
)
# A landmark's coordinate, as in "x12", "x_nose", "Sx" or "nose.x (mm)".
_TRAILING_UNIT = rf"(?: ?[(\[][^()\[\]]*[)\]]|[ _]{UNIT})?"
KEYED_AXES = [
    re.compile(f'"?{pattern}{_TRAILING_UNIT}"?', re.IGNORECASE)
    for pattern in (
        r"(?P<axis>[xyz])[ _.:-]?(?P<key>.{1,100}?)",
        r"(?P<key>.{1,100}?)[ _.:-]?(?P<axis>[xyz])",
    )
]
UNIT_CELL = re.compile(rf"{UNIT}(\^?[2²])?|[(\[].*[)\]]|m|nm|microns?|units?", re.IGNORECASE)
# In order of preference. The weak ones may head either specimens or landmarks.
SPECIMEN = ("specimen", "shape", "individual", "subject", "sample", "indiv", "ind", "spec")
WEAK_SPECIMEN = ("id", "file", "image", "name")
LANDMARK = ("landmark", "lm", "lmk", "point", "pt", "coord", "vertex", "node", "keypoint", "index")
WEAK_LANDMARK = ("label", "name", "id")
SLICE = ("slice", "frame")
# What is said of a whole specimen, as `role` spells it.
TRAITS = ("sex", "specie", "taxon", "genu", "population")
# What ImageJ and other programs measure or note beside a point.
MEASURES = re.compile(
    r"area|mean|median|mode|min|max|std|stddev|stdev|sd|se|var|variance|skew|kurt|perim|perimeter|"
    r"angle|circ|circularity|ar|round|solidity|major|minor|(raw)?intden|(min|max)thr|(min)?feret|"
    r"feretangle|slice|frame|ch|channel|counter|count|group|type|class|likelihood|score|conf|"
    r"confidence|prob|probability|quality|error|err|residual|weight|(log)?c?size|(log)?cs|age|mass|"
    r"radius|diameter|volume|intensity|time|year|days?|sex|side|visible|visibility|vis|selected|"
    r"locked|active|colou?r|red|green|blue|alpha"
)
# The same, but these may also name an axis, as in "east, north, height".
EXTENTS = ("width", "height", "length")
# Keys of x, y pairs that are no positions, as in "x_error" or "normal_x".
DERIVED = re.compile(
    r"(?i:err(or)?|sd|std(dev)?|sigma|residual|normal|vel(ocity)?|speed|direction|"
    r"disp(lacement)?|delta|diff|spacing|feret)"
)
# The same beside a plain x and y. Elsewhere, they may name landmarks or shapes.
MAYBE_DERIVED = re.compile(r"Start|(?i:se|var|res|norm|dir|shift|offset|size|scale|min|max)")

# Each landmark's key, and the columns of each of its axes.
Keyed = dict[str, dict[str, list[int]]]


def axis(heading: str) -> str | None:
    found = AXIS.fullmatch(heading)
    return found[1].lower() if found else None


def folded(heading: str) -> str:
    return normalize("NFC", heading).casefold()


def role(heading: str) -> str:
    """The heading's stem: "Specimen_ID" and "specimen no." are both "specimen"."""
    word = re.sub(r"[\W_]+", "", heading[:100].lower())
    return re.sub(r"(?<=.)(id|name|number|num|no|nr|code|index|idx|label|s)$", "", word)


def has_role(heading: str) -> bool:
    return role(heading) in (*SPECIMEN, *WEAK_SPECIMEN, *LANDMARK, *WEAK_LANDMARK)


def is_measure(heading: str) -> bool:
    """Whether the heading says that its column is something else, as "Area (mm²)" does."""
    plain = re.sub(rf"[(\[].*|[ _]{UNIT}[2²]?$", "", heading[:100].lower())
    words = re.findall(r"[^\W_]+", plain)
    return bool(words) and any(map(MEASURES.fullmatch, (words[-1], "".join(words))))


def with_roles(header: Sequence[str], roles: Sequence[str]) -> list[int]:
    """The columns that have one of the roles, the likeliest first."""
    found = [(roles.index(word), i) for i, word in enumerate(map(role, header)) if word in roles]
    return [column for _, column in sorted(found)[:100]]


def keyed(header: Sequence[str]) -> Keyed:
    """The columns of a wide table, by whichever way of naming them finds most landmarks."""
    return max(keyed_ways(header), key=lambda columns: len(paired(columns)))


def keyed_ways(header: Sequence[str]) -> list[Keyed]:
    """With the axis before the key, and after it."""
    ways = []
    for pattern in KEYED_AXES:
        columns: Keyed = {}
        spellings: dict[str, str] = {}
        for column, heading in enumerate(header):
            if found := pattern.fullmatch(heading):
                key = spellings.setdefault(found["key"].lower(), found["key"])
                columns.setdefault(key, {}).setdefault(found["axis"].lower(), []).append(column)
        ways.append(columns)
    return ways


def paired(columns: Keyed) -> Keyed:
    """Without words such as "sex" and "year", which only happen to have an axis in them."""
    return {key: axes for key, axes in columns.items() if len(axes) > 1}


def are_units(row: Sequence[str]) -> bool:
    units = [cell for cell in row if cell not in ("", "-")]
    return len(units) > 1 and all(map(UNIT_CELL.fullmatch, units))


def names_coordinates(row: Sequence[str], at_least: int = 1) -> bool:
    """Whether the row is a header with x and y, or x1, y1, x2, y2, and not a row of data."""
    if any(cell and numerals.is_coordinate(cell) for cell in row):
        return False
    return sum(axis(cell) is not None for cell in row) >= at_least or len(paired(keyed(row))) > 1
