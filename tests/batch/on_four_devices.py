"""Run by test_devices.py in a process of its own, since JAX counts its devices only once."""

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jaxshoot as js
from tests import oracle
from tests.pairs import random_pair

SOURCE = random_pair(0)[0]
TARGETS = SOURCE + 0.1 * np.random.default_rng(0).normal(size=(8, *SOURCE.shape))
ALPHA, SPLIT = 0.8, PartitionSpec("pairs")


def results(target, alpha):
    kernel = js.Conical(alpha)
    match = js.match(SOURCE, target, kernel=kernel, tol=1e-9)
    shot = js.shoot(SOURCE, (target - SOURCE) / 2, kernel=kernel)
    return match.distance + (shot**2).sum(), (match.momenta, shot)


def on_meshes():
    mesh, each = jax.make_mesh((4,), ("pairs",)), jax.vmap(results, (0, None))
    sharded = jax.shard_map(each, mesh=mesh, in_specs=(SPLIT, PartitionSpec()), out_specs=SPLIT)
    targets = jax.device_put(TARGETS, NamedSharding(mesh, SPLIT))

    def total(step, way):
        return sum(results(x, ALPHA + step * way[1])[0] for x in TARGETS + step * way[0])

    ways = (np.random.default_rng(1).normal(size=TARGETS.shape), 0), (0, 1)
    slopes = [(total(1e-4, way) - total(-1e-4, way)) / 2e-4 for way in ways]
    alone = [results(target, ALPHA)[1] for target in TARGETS]
    for function in (sharded, each):

        def loss(targets, alpha, function=function):
            values, others = function(targets, alpha)
            return values.sum(), others

        with jax.set_mesh(mesh):
            gradients, found = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(targets, ALPHA)
        assert_allclose(np.stack(found, axis=1), alone, atol=1e-8)
        assert all(len(x.addressable_shards[0].data) == 2 for x in (*found, gradients[0]))
        by_targets, by_alpha = map(np.asarray, gradients)
        assert_allclose([np.sum(by_targets * ways[0][0]), by_alpha], slopes, rtol=1e-4)


def inexact_on_meshes():
    """Only traced, since the types are what can go wrong."""
    mesh = jax.make_mesh((4,), ("pairs",))
    targets, kernel = jax.device_put(TARGETS, NamedSharding(mesh, SPLIT)), js.Conical(ALPHA)

    @jax.vmap
    def each(shape):
        match = js.match(shape, SOURCE, kernel=kernel, sigma2=0.1, solver=js.Anderson())
        return match, js.shoot(shape, match.momenta, kernel=kernel, sigma2=0.1)

    for function in (each, jax.shard_map(each, mesh=mesh, in_specs=SPLIT, out_specs=SPLIT)):
        assert jax.jit(function).trace(targets).out_info[1].shape == TARGETS.shape


def on_their_own_device():
    device = jax.devices()[1]
    source, targets = jax.device_put((SOURCE, TARGETS), device)
    kernel = js.Conical(jax.device_put(ALPHA, jax.devices()[2]))
    with jax.set_mesh(jax.make_mesh((4,), ("others",))):
        batch = js.match_batch(source, targets, kernel=js.Conical(ALPHA), schedule="vmap")
    one = js.match(source, targets[0], kernel=kernel, tol=1e-9)
    for match in (one, batch, batch[3]):
        found = [match.source, match.momenta, match.status, match.converged, match.distance]
        found += [match.cost, match.tol, match.history, match.miss]
        found += [match.at(0.5), match.warp(SOURCE), match.geodesic.source]
        assert all(x.devices() == {device} for x in found)
    assert js.shoot(source, batch.momenta[3], kernel=kernel).devices() == {device}
    miss = oracle.true_miss(SOURCE, batch.momenta[7], TARGETS[7], oracle.conical(ALPHA))
    assert miss <= 2 * batch.tol[7]


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_enable_x64", True)
    on_their_own_device()
    on_meshes()
    inexact_on_meshes()
