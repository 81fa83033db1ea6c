"""What can be shown of a GPU without one: programs lower for it, whole and at full precision."""

import re

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxshoot as js
from jaxshoot._utils.trees import on_host
from jaxshoot.batch import rounds, supply
from jaxshoot.batch.matches import pairwise_job
from jaxshoot.prepare.stacks import as_stack
from tests.pairs import random_pair

pytestmark = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def assert_lowers(function, *arguments):
    arrays, rest = eqx.partition(arguments, eqx.is_array)
    whole = jax.jit(lambda given: function(*eqx.combine(given, rest)))
    text = jax.export.export(whole, platforms=["cuda"])(arrays).mlir_module()
    assert "stablehlo.while" in text
    calls = set(re.findall(r"custom_call @(\w+)", text))
    assert all(name.startswith("cu") for name in calls), calls
    products = re.findall(r"stablehlo\.dot_general .*", text)
    assert products and all("precision = [HIGHEST, HIGHEST]" in line for line in products)


def test_the_match_with_its_rescue_and_warp(dtype):
    assert_lowers(lambda a, b: js.match(a, b).warp(a), *dtype(random_pair(0)))


def test_newton(dtype):
    assert_lowers(lambda a, b: js.match(a, b, solver=js.Newton()).momenta, *dtype(random_pair(0)))


def test_the_gradient(dtype):
    def loss(source, target):
        match = js.match(source, target, solver=js.Anderson())
        return match.energy + (match.momenta**2).sum()

    assert_lowers(jax.grad(loss, argnums=(0, 1)), *dtype(random_pair(0)))


def test_the_steps_of_a_batch(dtype):
    job = pairwise_job(*(as_stack("shapes", shape) for shape in dtype(random_pair(0))))
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("pairs",))

    common = supply.common_part(job, mesh)

    def steps(ends, common, limits):
        pairs, state = rounds.begin(ends, common, job.options.history_length, mesh)
        first = rounds.one_round(pairs, state, common.options, limits, mesh)[0]
        # The rescue is slow to trace, and the test of a match has it in both precisions.
        return rounds.conclude(pairs, first, common.options, mesh) if dtype is np.float32 else first

    ends = supply.chunk_of(job, common, np.zeros(4, int))
    assert_lowers(steps, *on_host((ends, common)), np.int32([0, 8]))


def test_a_host_callback_would_be_found(dtype):
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|backend cpu"):
        assert_lowers(lambda x: jax.pure_callback(np.sin, x, x), np.zeros(2, dtype))
