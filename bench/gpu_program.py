"""Compile for an H100 on a machine with no GPU, and count kernels and memory. Nothing is timed.

`make bench-gpu-program` runs this in an environment of its own, with JAX's CUDA plugin. With
--field it compiles the vector field alone.
"""

import re
import sys
from functools import partial

import equinox as eqx
import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, Sharding

import jaxshoot as js

# The figures of an H100 SXM with 80 GB, under the names that XLA has for them.
H100 = {
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "l2_cache_size": 50 * 2**20,
    "device_memory_size": 79 * 2**30,
    "memory_bandwidth": 3_352 * 10**9,
    "cuda_compute_capability": "{major: 9}",
}
PAIRS, COUNT, MANY = 4096, 32, 100_000
# The operations of an optimised program that each launch a kernel.
LAUNCH = re.compile(r" = .*? (fusion|custom-call|copy|sort)\(")


def h100() -> jax.Device:
    figures = " ".join(f"{name}: {value}" for name, value in H100.items())
    software = (
        "platform_name: 'CUDA' runtime_version {major: 12 minor: 8} dnn_version_info {major: 9}"
    )
    target = f"gpu_device_info {{{figures}}} {software} device_description_str: 'NVIDIA H100'"
    return topologies.get_topology_desc(
        platform="cuda", topology="1x1x1", target_config=target
    ).devices[0]


def compiled_for_h100(function, *arguments):
    """A mesh or a sharding among the arguments is replaced by that of the H100."""
    device = h100()
    on_gpu, mesh = (
        jax.sharding.make_single_device_sharding(device),
        Mesh(np.array([device]), ("pairs",)),
    )
    arguments = [
        mesh if isinstance(x, Mesh) else on_gpu if isinstance(x, Sharding) else x for x in arguments
    ]
    is_array = lambda x: eqx.is_array(x) or isinstance(x, jax.ShapeDtypeStruct)  # noqa: E731
    arrays, rest = eqx.partition(arguments, is_array)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=on_gpu), arrays)
    return jax.jit(lambda x: function(*eqx.combine(x, rest))).lower(shapes).compile()


def report(name: str, function, *arguments) -> int:
    """Gives the bytes that it needs in all."""
    compiled = compiled_for_h100(function, *arguments)
    text, memory = compiled.as_text(), compiled.memory_analysis()
    fused = set(re.findall(r" fusion\(.*?calls=(%[\w.-]+)", text))
    bodies = re.findall(r"^(?:ENTRY )?(%[\w.-]+) \(.*?\n(.*?)^}", text, re.DOTALL | re.MULTILINE)
    kernels = sum(len(LAUNCH.findall(body)) for title, body in bodies if title not in fused)
    print(
        f"{name}: {kernels} kernels, {memory.temp_size_in_bytes / 1e6:.1f} MB temporary", flush=True
    )
    return memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes


def vector_field() -> None:
    from jaxshoot.core.dynamics.particle_system import ParticleSystem

    field = jax.vmap(ParticleSystem(js.Conical(np.float32(1))).vector_field)
    phase = np.zeros((PAIRS, COUNT, 2), np.float32)
    report(f"The vector field of {PAIRS} pairs of {COUNT} landmarks", field, phase, phase)


def rounds_of(name: str, pairs: int, count: int) -> None:
    from jaxshoot.batch import memory, rounds, supply
    from jaxshoot.batch.matches import pairwise_job
    from jaxshoot.prepare.stacks import as_stack

    shapes = (np.float32(js.shapes.circle(count)), np.float32(js.shapes.heart(count)))
    job = pairwise_job(*(as_stack("shapes", shape) for shape in shapes))
    mesh = Mesh(np.array(jax.devices()[:1]), ("pairs",))
    common = supply.common_part(job, mesh)
    ends = supply.chunk_of(job, common, np.zeros(pairs, int))
    begun = eqx.filter_eval_shape(rounds.begin, ends, common, job.options.history_length, mesh)
    used = report(name, rounds.one_round, *begun, common.options, np.int32([0, 8]), mesh)
    bound = pairs * memory.bytes_per_pair(job)[0]
    print(f"  {used / 1e6:.0f} MB in all, where chunks are sized for {bound / 1e6:.0f} MB")


def multipole_shot() -> None:
    from jaxshoot._utils.target import ACCELERATOR, TARGET
    from jaxshoot.core.summation.fmm import passes

    phase = np.zeros((MANY, 2), np.float32)
    shoot = partial(js.shoot, kernel=js.Conical(1.0), summation=js.Multipole(1e-4))
    report(f"A multipole shot of {MANY:,} landmarks", shoot, phase, phase)
    with TARGET(ACCELERATOR):
        steps = len(passes._windows(np.empty(2 * -(-MANY // 100)))[1])
    print(f"  each sum makes {2 * steps} passes up and down the tree")


def main() -> None:
    print(
        f"Compiled for an H100 in float32, by jax {jax.__version__}. Kernels in a loop count once."
    )
    vector_field()
    if "--field" not in sys.argv:
        rounds_of(f"A step of a batch of {PAIRS} such pairs", PAIRS, COUNT)
        multipole_shot()
        rounds_of("A step of a batch of 2 pairs of 20,000 landmarks", 2, 20_000)


if __name__ == "__main__":
    main()
