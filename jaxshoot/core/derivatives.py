"""Derivatives of a match, by the implicit function theorem and not through the loop.

Each function returns a value that the loop has already found, with a rule for its derivative. So
only what is used, and only under `grad`, costs anything. `sought` defines the match, and `change`
is a small change of that.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils import linalg
from jaxshoot._utils.annotations import Flag
from jaxshoot._utils.meshes import with_plain_types
from jaxshoot._utils.parameters import Tree
from jaxshoot._utils.trees import constant, is_traced
from jaxshoot.core.compiled import SolverOutput
from jaxshoot.core.dynamics.flow import Phase
from jaxshoot.core.pair import shared
from jaxshoot.core.solvers.problem import MatchDefinition, pose, require_small_jacobian

# The step error in ∫ ∂H/∂θ dt, in multiples of that of the result's own flow. The integral is only
# as good as the momenta, so it needs no finer steps than found them.
SENSITIVITY_ROUGHNESS = 100

Rule = Callable[[MatchDefinition, MatchDefinition, SolverOutput], Array]


def momenta(sought: MatchDefinition, found: SolverOutput) -> Array:
    return _for_each(_traced_momenta, sought, found) if is_traced(sought) else found.momenta


def hamiltonian(sought: MatchDefinition, found: SolverOutput) -> Array:
    return _for_each(_traced_hamiltonian, sought, found) if is_traced(sought) else found.hamiltonian


def _for_each(field: Callable[..., Array], sought: MatchDefinition, found: SolverOutput) -> Array:
    """A match that has come out of `vmap` has batch axes on every leaf."""
    for _ in found.hamiltonian.shape:
        field = eqx.filter_vmap(field)
    return with_plain_types(field, sought, constant(found))


@eqx.filter_jit
def _traced_momenta(sought: MatchDefinition, found: SolverOutput) -> Array:
    return shared(_start_momenta(sought, found), sought.leaders())


@eqx.filter_jit
def _traced_hamiltonian(sought: MatchDefinition, found: SolverOutput) -> Array:
    if sought.term.lands:
        return _known(sought, value=found.hamiltonian, rule=_action_change, found=found)
    # The optimum is that of energy + penalty, so the energy alone has no shortcut.
    sought, start = shielded((sought, _start_momenta(sought, found)), found)
    return sought.system.hamiltonian(pose(sought).source, start)


@eqx.filter_custom_jvp
def _known(sought: MatchDefinition, *, value: Array, rule: Rule, found: SolverOutput) -> Array:
    return value


@_known.def_jvp
def _known_jvp(
    primals: tuple, tangents: tuple, *, value: Array, rule: Rule, found: SolverOutput
) -> tuple[Array, Array]:
    # Away from a solution the theorem says nothing, and a plausible number would mislead. So a
    # failed match has NaN for a derivative, unless that is multiplied by zero.
    converged = found.best.converged
    kept = jax.tree.map(lambda tangent: jnp.where(converged, tangent, 0), tangents[0])
    asked = sum(jnp.sum(_nan_unless_zero(x, converged)) for x in jax.tree.leaves(tangents[0]))
    change = jnp.where(converged, rule(primals[0], kept, found), 0)
    change += _nan_unless_zero(asked + jnp.zeros_like(value), converged)
    return _known(*primals, value=value, rule=rule, found=found), change


def _nan_unless_zero(tangent: Array, converged: Flag) -> Array:
    """Zero if `converged`. It is a linear solve only so that reverse mode treats it alike."""

    def poisoned(_: Callable, values: Array) -> Array:
        return jnp.where(converged | (values == 0), jnp.zeros_like(values), jnp.nan)

    return jax.lax.custom_linear_solve(lambda x: x, tangent, poisoned, symmetric=True)


def shielded(tree: Tree, found: SolverOutput) -> Tree:
    """A pair with bad input has NaN for momenta. No derivative gets from there to other pairs."""
    if not is_traced(tree):
        return tree
    is_valid = jnp.isfinite(found.hamiltonian)

    def shield(x: Any) -> Any:
        if not is_traced(x) or not eqx.is_inexact_array(x):
            return x
        flags = is_valid.reshape(is_valid.shape + (1,) * (x.ndim - is_valid.ndim))
        return jnp.where(flags, x, jax.lax.stop_gradient(x))

    return jax.tree.map(shield, tree)


def _start_momenta(sought: MatchDefinition, found: SolverOutput) -> Array:
    return _known(sought, value=found.best.momenta, rule=_start_change, found=found)


def _end_momenta(sought: MatchDefinition, found: SolverOutput) -> Array:
    return _known(sought, value=found.best.end_momenta, rule=_end_change, found=found)


def _start_change(sought: MatchDefinition, change: MatchDefinition, found: SolverOutput) -> Array:
    """The change of the momenta that keeps the miss at zero."""
    require_small_jacobian(
        sought.pair.source.shape,
        "The derivative of the momenta, and so of a warp or of a penalised energy,",
        "Differentiate the energy or the distance of a match without penalty, or shoot.",
    )
    p, control = _start_momenta(sought, found), found.best.control

    def miss(changed: MatchDefinition) -> Array:
        return pose(changed).shoot(p, control, forward_mode_only=False).miss

    jacobian = pose(sought).jacobian(p, control)
    return linalg.solve(jacobian, _along(miss, sought, change).ravel()).reshape(p.shape)


def _end_change(sought: MatchDefinition, change: MatchDefinition, found: SolverOutput) -> Array:
    def end_momenta(changed: MatchDefinition) -> Array:
        p, control = _start_momenta(changed, found), found.best.control
        return pose(changed).shoot(p, control, forward_mode_only=False).end.p

    return _along(end_momenta, sought, change)


def _action_change(sought: MatchDefinition, change: MatchDefinition, found: SolverOutput) -> Array:
    """H is the action of the path, so dH = p(1)·d(target) - p(0)·d(source) - ∫ ∂H/∂θ dt · dθ."""
    start, end = _start_momenta(sought, found), _end_momenta(sought, found)
    total = jnp.zeros_like(found.hamiltonian)
    for p, shift in ((end, change.pair.target), (-start, change.pair.source)):
        if shift is not None:
            shift = jnp.where(sought.pair.matched[:, None], shift, 0)
            total += jnp.sum(shared(p, sought.leaders()) * shift)
    if not jax.tree.leaves(change.system):
        return total

    zeros = jax.tree.map(jnp.zeros_like, eqx.filter(sought.system, eqx.is_inexact_array))
    problem = pose(sought)
    phase = Phase(problem.source, start, sensitivity=zeros)
    control = found.best.control
    control = control._replace(accuracy=SENSITIVITY_ROUGHNESS * control.accuracy)
    integrals = problem.flow(phase, jnp.ones_like(total), control)[0].sensitivity
    products = jax.tree.map(
        lambda d, integral: None if d is None or integral is None else jnp.sum(d * integral),
        change.system,
        integrals,
        is_leaf=lambda leaf: leaf is None,
    )
    return total - sum(jax.tree.leaves(products))


def _along(
    function: Callable[[MatchDefinition], Array], sought: MatchDefinition, change: Any
) -> Array:
    return eqx.filter_jvp(function, (sought,), (change,))[1]
