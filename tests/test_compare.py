import numpy as np
import pytest

import jaxshoot as js
from tests import oracle
from tests.pairs import random_pair

SOURCE, TARGET = random_pair(0)


def test_the_table_and_the_plot_show_each_solver():
    solvers = [js.Anderson(), js.Feedback(0.5), js.Feedback(3.0)]
    comparison = js.compare(SOURCE, TARGET, solvers, kernel=js.Conical(1.0), tol=1e-6)
    assert [bool(row.match.converged) for row in comparison.rows] == [True, True, False]
    lines = repr(comparison).splitlines()[1:]
    for row, line in zip(comparison.rows, lines, strict=True):
        miss = oracle.true_miss(SOURCE, row.match.momenta, TARGET, oracle.conical(1.0))
        assert row.true_miss == pytest.approx(miss, abs=1e-8)
        assert line.startswith(row.name) and f" {row.match.shots} " in line
        assert len(row.times) == row.match.iterations + 1 and (np.diff(row.times) >= 0).all()

    figure = comparison.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    for ax in figure.axes:
        assert ax.lines[1].get_ydata()[-1] == comparison.rows[1].match.residual


@pytest.mark.parametrize(
    "options", [{"solvers": []}, {"solvers": js.Newton()}, {"solver": js.Newton()}]
)
def test_solvers_must_be_a_list(options):
    with pytest.raises(js.InputError, match="solvers"):
        js.compare(SOURCE, TARGET, **options)
