"""Three made-up skulls, which the files in this folder hold in every format."""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
CASES = FOLDER / "cases"
STUDIES = FOLDER / "studies"
NAMES = ("ada", "bo", "Zoë")
LANDMARKS = ("nasion", "bregma", "lambda", "inion")
SPECIES = ("wolf", "fox", "wolf")
FACES = [[0, 1, 2], [0, 2, 3]]
SKULLS = np.array(
    [
        [[1.5, -2, 0.25], [1230.5, 4.25, 7], [5, 600, -3.5], [-7, 8, 12]],
        [[2.5, -3, 0.75], [1231.5, 5.25, 8], [np.nan] * 3, [-8, 9, 13]],
        [[3.5, -4, 1.25], [1232.5, 6.25, 9], [7, 602, -5.5], [-9, 10, 14]],
    ]
)


def text(name):
    return (FOLDER / name).read_text("utf-8")


def saved(folder, content, name="shape.dat"):
    """The default name gives no hint of the format."""
    path = folder / name
    path.unlink(missing_ok=True)  # overwriting a file makes some disks wait
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
