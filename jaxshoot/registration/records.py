"""What is kept of each shape that is done, so that a run can go on after a stop."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxshoot.batch.settings import Settings, of_kernel
from jaxshoot.errors import Doubt
from jaxshoot.io.atomic import StoreError
from jaxshoot.io.store import records
from jaxshoot.io.store.identity import digest, digest_of_json
from jaxshoot.prepare.checks import working_dtype
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.doubts import restored
from jaxshoot.registration.register import Method
from jaxshoot.registration.result import Registration
from jaxshoot.registration.shape import Shape

VERSION = 2


class Record(NamedTuple):
    points: list[list[float]]
    gap: float
    relative_gap: float
    distance: float  # as a share of the radius
    converged: bool
    doubts: list[Doubt]


class MeanRecord(NamedTuple):
    vertices: list[list[float]]


Kept = TypeVar("Kept", Record, MeanRecord)


def settings_of(method: Method, template: Shape) -> Settings:
    return {"aligning": method.aligning} | of_kernel(method.kernel, template.radius)


def digest_of(*shapes: Shape) -> str:
    return digest_of_json([(shape.kind, digest(shape.vertices, shape.cells)) for shape in shapes])


def key_of(*values: Any) -> str:
    """Of a result that follows from these values, in the present precision."""
    return digest_of_json(working_dtype(np.zeros(1)).name, values)


def record_of(fit: Registration, points: Cloud, doubts: Sequence[Doubt]) -> Record:
    distance = float(fit.distance) / fit._target.radius
    numbers = float(fit.gap), float(fit.relative_gap), distance, bool(fit.converged)
    return Record(np.asarray(points, float).tolist(), *numbers, list(doubts))


def recalled(kind: type[Kept], path: Path, key: str) -> Kept | None:
    """None if the shape is not done, if anything has changed since, or if the record is damaged."""
    if not records.is_whole(fields := records.read(path)):
        return None
    if fields["version"] > VERSION:
        raise StoreError(f"{path} was written by a newer jaxshoot. Upgrade to go on with it.")
    return from_fields(kind, fields) if fields.get("key") == key else None


def from_fields(kind: type[Kept], fields: records.Fields) -> Kept:
    texts = fields.get("doubts", [])
    doubts = list(map(restored, texts, fields.get("kinds", [None] * len(texts))))
    values: records.Fields = {**fields, "doubts": doubts}
    return kind(*(values[name] for name in kind._fields))


def keep(path: Path, key: str, record: Record | MeanRecord) -> None:
    fields = {"version": VERSION, "key": key} | record._asdict()
    if isinstance(record, Record):
        fields["kinds"] = [doubt.kind.__name__ for doubt in record.doubts]
    records.write(path, fields)
