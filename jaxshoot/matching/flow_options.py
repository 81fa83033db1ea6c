"""Check the arguments that define a flow: its start, the kernel, σ², the integrator and the sum."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.parameters import as_count, require_instance, with_dtype
from jaxshoot._utils.placement import Device, moved_to, placed
from jaxshoot._utils.trees import is_traced
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.start import GeodesicStart
from jaxshoot.core.dynamics.stepping import Method
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.pair import find_leaders, namespace
from jaxshoot.core.summation.choice import FOR_SHOOT, choose
from jaxshoot.prepare import checks

# For momenta that the user gives: the error of a time step, as a share of the source's RMS radius.
ACCURACY = {"float32": 2e-7, "float64": 1e-11}
# Steps that were much more accurate than a multipole sum would only chase its error.
ACCURACY_PER_RTOL = 0.1


def as_start(
    q: Any, p: Any, kernel: Any, sigma2: Any, summation: Any, integrator: Any, steps: Any
) -> GeodesicStart:
    q = checks.as_shape("source", q)
    pair, xp = checks.as_pair(q, q), namespace(q, p)
    p = checks.as_momenta("momenta", p, q).astype(dtype := pair.source.dtype)
    summation = choose(summation, pair.source, for_many=FOR_SHOOT)
    system = as_system(kernel, sigma2, dtype)._replace(summation=summation)
    noise = ACCURACY_PER_RTOL * summation.relative_error() * pair.radius
    accuracy = namespace(noise).maximum(ACCURACY[dtype.name] * pair.radius, noise)
    # Landmarks that start together stay so. If they slip, that needs the same momentum.
    alike = xp.concatenate([pair.source, p] if system.slips else [pair.source], axis=1)
    ties, rows = find_leaders(alike, pair.matched), xp.arange(len(q), dtype=np.int32)
    if is_traced(ties, rows) or not np.array_equal(ties, rows):
        system = system._replace(ties=ties)
    if is_traced(kernel, sigma2, summation):  # and so could not raise
        p = jnp.where(system.is_valid(), p, jnp.nan)
    method = as_method(integrator, steps)
    return GeodesicStart(system, pair.source, p, pair.centre, rows, accuracy, method)


def at_home(start: GeodesicStart, home: Device | None) -> GeodesicStart:
    """Its momenta tell the device on which it is followed."""
    if home is None or is_traced(start):
        return start
    return moved_to(home, start._replace(momenta=placed(start.momenta, home)))


def as_system(kernel: Any, sigma2: Any, dtype: np.dtype) -> ParticleSystem:
    require_instance("kernel", kernel, Kernel, "jaxshoot.Conical(alpha=1.0)")
    if sigma2 is None or (not is_traced(sigma2) and np.array_equal(sigma2, 0)):
        return ParticleSystem(with_dtype(kernel, dtype))
    return ParticleSystem(with_dtype(kernel, dtype), checks.as_positive("sigma2", sigma2, dtype))


def as_method(integrator: Any, steps: Any) -> Method:
    if integrator is not None:
        from jaxshoot.core.dynamics.integrators import require_suitable

        require_suitable(integrator, steps is not None)
    return Method(integrator, None if steps is None else as_count("steps", steps, least=1))
