"""A folder never gives the answers of another run."""

import inspect
import re
import shutil
import threading

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxshoot as js
from jaxshoot.matching.options import DEFAULTS
from tests.store.conftest import Anew
from tests.store.runs import KINDS, OUTLINES, SCANS, SHAPES, TEMPLATE, contents, run, tables
from tests.study.test_surfaces import MARKS, MESH

# Another value for each argument.
PLACE = {"schedule": "map", "devices": jax.devices()[:1], "chunk_size": 64, "progress": True}
ALIGNING = {"align": False, "keep_size": True, "reflect": True}
MATCH = {
    "kernel": js.Conical(0.7),
    "solver": js.Auto(memory=5),
    "tol": 1e-3,
    "max_iterations": 400,
    "initial_momenta": np.full((12, 2), 0.01),
    "integrator": diffrax.Dopri5(),
    "steps": 9,
    "sigma2": 0.1,
    "penalty": 10.0,
    "stop": "velocity",
    "summation": js.Multipole(),
}
REGISTER = ALIGNING | {"outline": False, "closed": False, "kernel": js.Conical(0.5)}
# A changed value of these is refused, or leads to new matches or registrations.
DECIDING = {
    "batch": MATCH | ALIGNING | {"sources": SHAPES[1], "targets": SHAPES[::-1]},
    "distances": MATCH | ALIGNING | {"align": True, "shapes": SHAPES[::-1], "others": SHAPES},
    "analyze": MATCH
    | ALIGNING
    | {"shapes": SHAPES[::-1], "atlas": True, "outline": True, "slide": [[0, 1, 2]]},
    "transfer": REGISTER
    | {"template": TEMPLATE * 1.001, "landmarks": TEMPLATE[1::12], "format": "tps"}
    | {"level": 0.5, "label": 1}
    | {"shapes": [SCANS.parent / "template.csv"], "reading": {"columns": "y,x"}},
    "atlas": REGISTER
    | {"shapes": [TEMPLATE, OUTLINES[0] * 1.001], "count": 9}
    | {"template": TEMPLATE * 1.001, "level": 0.5, "label": 1},
}
# With a changed value of these, a used folder gets the same tables as a new one.
OTHERS = {
    "batch": PLACE,
    "distances": PLACE,
    "analyze": PLACE
    | {"groups": list("xyxyxx"), "group_by": "sex", "title": "Other", "clusters": 3}
    | {"model": "group", "data": {"age": range(6)}, "within": "litter", "lines": "none"}
    | {"metric": "procrustes", "ss_type": 2, "error": {"sex": "litter"}, "mesh": MESH}
    | {"level": 0.5, "label": 1}
    | {"closed": False, "tangent": True},
    "transfer": {"progress": True},
    "atlas": {"progress": True},
}
# What an argument needs beside it.
LABELLED = js.Landmarks(SHAPES, labels={"sex": list("ffmmfm"), "litter": list("aabbcc")})
WITH = {
    "group_by": {"shapes": LABELLED, "groups": None},
    "within": {"shapes": LABELLED},
    "error": {"shapes": LABELLED, "groups": None, "model": "sex + litter"},
    "mesh": {"shapes": MARKS, "groups": None, "metric": "procrustes"},
    "keep_size": {"align": True},
    "reflect": {"align": True},
}


@pytest.mark.parametrize("kind", DECIDING)
def test_no_argument_is_forgotten(kind):
    names = set(inspect.signature(KINDS[kind][0]).parameters) - {"out"}
    if "options" in names:
        names = names - {"options"} | {*DEFAULTS, "kernel", "initial_momenta"}
    assert names == {*DECIDING[kind], *OTHERS[kind]}


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in DECIDING for name in DECIDING[k]])
def test_a_deciding_argument_is_refused_or_computed_anew(kind, name, finished, stop_computing):
    out, changes = finished(kind), WITH.get(name, {}) | {name: DECIDING[kind][name]}
    before = contents(out)
    stop_computing()
    # A study always finds its mean anew, so that would show nothing.
    may_compute = kind in ("transfer", "atlas") or name in ("atlas", "outline")
    with pytest.raises((js.InputError, Anew) if may_compute else js.InputError) as stopped:
        run(kind, out, **changes)
    assert stopped.type is Anew or re.search(" holds a |no option initial_mom", str(stopped.value))
    assert contents(out) == before


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in OTHERS for name in OTHERS[k]])
def test_any_other_argument_gives_the_tables_of_a_new_folder(kind, name, finished, quick_fits):
    out, changes = finished(kind), WITH.get(name, {}) | {name: OTHERS[kind][name]}
    for folder in (out, fresh := out.with_name("fresh")):
        run(kind, folder, **changes)
    shutil.rmtree(out / "kept", ignore_errors=True)
    assert tables(out) == tables(fresh)


@pytest.mark.parametrize("kind", ["batch", "distances", "transfer", "atlas"])
def test_the_same_call_computes_and_writes_nothing(kind, finished, stop_computing, monkeypatch):
    out = finished(kind)
    stop_computing()
    monkeypatch.delattr("os.fsync")
    run(kind, out)


def test_a_tangent_study_takes_nothing_from_its_folder(finished):
    out = finished("tangent")
    expected = tables(out)
    for path in out.glob("[!.]*"):
        path.write_text("0")
    with pytest.warns(UserWarning, match="was changed"):
        run("tangent", out)
    shutil.rmtree(out / "kept")
    assert tables(out) == expected and [x.name for x in out.glob(".*")] == [".jaxshoot-study"]


class Widths(eqx.Module):
    narrow: float


class Nested(js.Kernel):
    widths: Widths

    def __call__(self, r):
        return jnp.exp(-r / self.widths.narrow)


class Of(js.Kernel):
    h: float = 1.0  # which is also the name of a solver's gain
    profile: object = eqx.field(default=jnp.exp, static=True)

    def __call__(self, r):
        return self.profile(-r / self.h)


def kernel_with_power(power):
    class Own(js.Kernel):
        def __call__(self, r):
            return jnp.exp(-(r**power))

    return Own()


def solver_with_gain(gain):
    class Own(js.Feedback):
        def step(self, problem, shot, state):
            return super().step(problem, shot._replace(miss=gain * shot.miss), state)

    return Own()


def scheduled(rate):
    return optax.chain(optax.clip(1.0), optax.adam(optax.cosine_decay_schedule(rate, 100)))


KERNELS = {
    "sub-module": lambda x: Nested(Widths(x)),
    "field": Of,
    "function": lambda x: Of(profile=lambda r: jnp.exp(x * r)),
    "jitted function": lambda x: Of(profile=jax.jit(lambda r: jnp.exp(x * r))),
    "code": kernel_with_power,
    "last digits": lambda x: js.Conical(1 + x * 1e-7),
}
SETTINGS = {name: lambda x, make=make: {"kernel": make(x)} for name, make in KERNELS.items()} | {
    "rate": lambda x: {"solver": js.Gradient(optax.sgd(x))},
    "schedule": lambda x: {"solver": js.Gradient(scheduled(x))},
    "own solver": lambda x: {"solver": solver_with_gain(x)},
    "gain": lambda x: {"solver": js.Auto(h=0.8 + (x - 0.5) * 1e-7)},
    "rtol": lambda x: {"summation": js.Multipole(1e-4 + x * 1e-12)},
}


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=list(SETTINGS))
def test_a_setting_goes_by_all_that_it_holds(setting, tmp_path, stop_computing):
    stop_computing()
    for _ in range(2):
        with pytest.raises(Anew):
            run("batch", tmp_path, **setting(0.5))
    with pytest.raises(js.InputError, match="other settings"):
        run("batch", tmp_path, **setting(1.0))


@pytest.mark.parametrize("name", ["sub-module", "function", "code"])
def test_so_does_the_kernel_of_a_transfer(name, tmp_path, stop_computing):
    stop_computing()
    for _ in range(2):
        with pytest.raises(Anew):
            run("transfer", tmp_path, kernel=KERNELS[name](0.5))
    with pytest.raises(js.InputError, match="other options"):
        run("transfer", tmp_path, kernel=KERNELS[name](1.0))


def test_a_setting_that_cannot_be_looked_into_equals_no_other(tmp_path, stop_computing):
    lock = threading.Lock()
    kernel = Of(profile=lambda r: lock and jnp.exp(r))
    stop_computing()
    with pytest.raises(Anew):
        run("batch", tmp_path, kernel=kernel)
    with pytest.raises(js.InputError, match=r"kernel\.profile was"):
        run("batch", tmp_path, kernel=kernel)


@pytest.mark.parametrize("kind", ["transfer", "atlas"])
def test_another_precision_is_computed_anew(kind, finished, stop_computing):
    out = finished(kind)
    stop_computing()
    with jax.enable_x64(False), pytest.raises(Anew):
        run(kind, out)
