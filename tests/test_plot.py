import io

import numpy as np
import pytest

import jaxshoot as js
from jaxshoot.plot import overview
from tests.pairs import random_pair


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_picture_shows_both_shapes(dim):
    source, target = random_pair(0, dim)
    target[3] = np.nan
    figure = overview(js.match(source, target))
    figure.savefig(io.BytesIO())
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    for name, shape in (("source", source), ("target", target)):
        x = lines[name].get_data_3d()[0] if dim == 3 else lines[name].get_xdata()
        np.testing.assert_allclose(x, shape[:, 0])
