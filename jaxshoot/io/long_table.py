"""Tables with a landmark in each row."""

from jaxshoot.errors import InputError
from jaxshoot.io import spreadsheet
from jaxshoot.io.record import Landmarks


def dump(landmarks: Landmarks) -> bytes:
    if (dim := landmarks.points.shape[2]) > 3:
        raise InputError(f"a table holds up to 3 dimensions, not {dim}. Use .npz.")
    many = len(landmarks) > 1
    rows = [["specimen"] * many + list("xyz"[:dim])]
    for name, points in zip(landmarks.names, landmarks.points.tolist(), strict=True):
        rows += ([name] * many + point for point in points)
    return spreadsheet.as_csv(rows)
