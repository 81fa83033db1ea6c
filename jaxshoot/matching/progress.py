"""A match that shows its progress: the first search, with a return to the host after each shot."""

from typing import Any

import numpy as np

from jaxshoot._utils.programs import program
from jaxshoot._utils.progress import progress_bar
from jaxshoot.core import compiled
from jaxshoot.core.compiled import SolverInput, SolverOutput
from jaxshoot.core.solvers.problem import largest
from jaxshoot.status import RUNNING

NO_BUDGET: Any = np.int32(np.iinfo(np.int32).max)

_begin, _resume = program(compiled.begin), program(compiled.resume)


def solve_with_progress(given: SolverInput, history_length: int) -> SolverOutput:
    """`compiled.solve`, with a line that is kept up to date."""
    task = f"Matching {len(given.guess):,} landmarks"
    with progress_bar(None, "shot", shown=True) as line:
        line.set_description_str(f"{task}: compiling")
        state = _begin(compiled.with_coarse_start(given), history_length)
        while True:
            state, _, first = _resume(given, state, NO_BUDGET, 1)
            shots, residual = int(first.best.shots), float(largest(state.accuracy.last_miss))
            text = f"{task}: shot {shots}, residual {residual:.2g} (tol {given.settings.tol:.2g})"
            if first.best.status != RUNNING:
                break
            line.set_description_str(text + ", confirming" * bool(state.accuracy.is_repeat))
        line.set_description_str(text + ", trying the rescue" * bool(first.wants_rescue))
        return compiled.conclude(given, first)
