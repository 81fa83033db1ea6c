"""A damaged compressed slice can crash ITK's decoder, so another process tries it first."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Literal

# It prints a line as it starts on each file. ITK's own errors are left for the real reading.
PROGRAM = """
import contextlib, json, sys
sys.path[:], step, names = json.load(sys.stdin)
import SimpleITK
for index, name in enumerate(names):
    print("file", index, flush=True)
    reader = SimpleITK.ImageFileReader()
    reader.SetImageIO("GDCMImageIO")
    reader.SetFileName(name)
    with contextlib.suppress(Exception):
        getattr(reader, step)()
"""


def crashing(files: list[Path], step: Literal["ReadImageInformation", "Execute"]) -> Path | None:
    """The first file at which that method of ITK's reader ends the process."""
    if not files:
        return None
    task = json.dumps([list(map(str, sys.path)), step, list(map(str, files))]).encode()
    trial = subprocess.run([sys.executable, "-P", "-c", PROGRAM], input=task, capture_output=True)
    started = [line for line in trial.stdout.splitlines() if line.startswith(b"file ")]
    return files[int(started[-1].split()[1])] if trial.returncode and started else None
