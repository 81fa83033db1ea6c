"""Files that lie in a folder beside the landmarks, and plainly hold none."""

import re
from pathlib import Path

from jaxshoot.errors import InputError

# How each kind begins.
KINDS = {
    "a picture": re.compile(
        rb"\xff\xd8\xff|\x89PNG\r\n|II[*+]\0|MM\0[*+]|GIF8[79]a|BM.{4}\0{4}.{2}\0\0|RIFF.{4}WEBP|"
        rb"8BPS\0|\0{3}\x0cjP|P[56]\r?\n(#|\d+ \d+\r?\n\d+\s)|.{4}ftyp(hei|mif1|avif|crx)",
        re.DOTALL,
    ),
    "a scan": re.compile(rb"NRRD000|ObjectType = Image|.{128}DICM|.{344}n[+i]1\0", re.DOTALL),
    "a film": re.compile(rb"\0.{3}ftyp|RIFF.{4}AVI ", re.DOTALL),
    "a PDF document": re.compile(rb"%PDF-"),
    "a table of gaps": re.compile(rb"(\xef\xbb\xbf)?file\W+check\W+gap\W"),
    "a table of spreads": re.compile(rb"(\xef\xbb\xbf)?file\W+check\W+landmark\W+spread\W"),
    "a web page": re.compile(rb"<!doctype html>"),
}
NAMES = {
    "a scan": re.compile(r".*\.nii\.gz"),
    "a note": re.compile(r"(readme|licen[cs]e)(\.\w+)?"),
    "a system file": re.compile(r"thumbs\.db|desktop\.ini|~\$.*"),
}
START_BYTES = 400


def kind(start: bytes) -> str | None:
    return next((name for name, mark in KINDS.items() if mark.match(start, 0, START_BYTES)), None)


def refuse(start: bytes) -> None:
    if found := kind(start):
        raise InputError(f"it is {found}, with no landmarks. Name the file that holds them.")


def kind_of_file(path: Path) -> str | None:
    if named := [name for name, pattern in NAMES.items() if pattern.fullmatch(path.name.lower())]:
        return named[0]
    with path.open("rb") as file:
        return kind(file.read(START_BYTES))
