"""Records: JSON objects with a version and a checksum."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxshoot.io.atomic import replacing
from jaxshoot.io.store.identity import digest_of_json

CHECKSUM = "checksum"
Fields = dict[str, Any]


def sealed(fields: Mapping[str, Any], indent: int | None = None) -> bytes:
    return json.dumps({**fields, CHECKSUM: digest_of_json(fields)}, indent=indent).encode() + b"\n"


def parsed(text: bytes) -> Fields:
    """Unchecked, and empty for anything but a JSON object."""
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def is_whole(fields: Fields) -> bool:
    rest = {name: value for name, value in fields.items() if name != CHECKSUM}
    return fields.get(CHECKSUM) == digest_of_json(rest)


def read(path: Path) -> Fields:
    """Unchecked, and empty if there is no record there."""
    try:
        return parsed(path.read_bytes())
    except OSError:
        return {}


def write(path: Path, fields: Mapping[str, Any], indent: int | None = None) -> None:
    with replacing(path) as file:
        file.write(sealed(fields, indent))
