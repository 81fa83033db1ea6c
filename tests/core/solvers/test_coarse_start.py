"""A large match starts from a small one. The limits are lowered, at sizes of their own."""

import numpy as np

import jaxshoot as js
from jaxshoot.core.solvers import auto
from jaxshoot.shapes import circle, ellipse, tilted_ellipse
from tests import oracle

KERNEL = js.Conical(1.0)


def test_it_saves_shots_alone_and_in_a_batch_and_a_guess_replaces_it(monkeypatch):
    monkeypatch.setattr(auto, "LARGEST_FROM_REST", 62)
    monkeypatch.setattr(auto, "COARSE", 12)
    source, target = circle(63), tilted_ellipse(63)
    target[::7] = np.nan
    match = js.match(source, target, kernel=KERNEL)
    assert match.converged and match.history[0] < 0.5 * np.nanmax(np.abs(target - source))
    assert js.match_batch(source, [target], kernel=KERNEL).shots == match.shots
    assert js.match(source, target, kernel=KERNEL, initial_momenta=match.momenta).iterations == 0


def test_the_small_match_is_rescued_where_the_large_one_could_not_be(monkeypatch):
    monkeypatch.setattr(auto, "LARGEST_FROM_REST", 64)
    monkeypatch.setattr(auto, "LARGEST_RESCUED", 64)
    monkeypatch.setattr(auto, "COARSE", 64)
    source, target = circle(255), ellipse(255, 2, 2, angle=np.radians(150))
    match = js.match(source, target, kernel=KERNEL)
    assert (
        oracle.true_miss(source, match.momenta, target, oracle.conical(1.0), rtol=1e-8)
        <= 2 * match.tol
    )
