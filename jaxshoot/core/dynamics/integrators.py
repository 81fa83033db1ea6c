"""Which of diffrax's solvers can follow this flow, and what each needs before it is stepped."""

import dataclasses
from typing import Any

import diffrax
import equinox as eqx
import jax.numpy as jnp

from jaxshoot._utils.annotations import Count, Number
from jaxshoot._utils.parameters import require_instance
from jaxshoot.errors import InputError


def require_suitable(integrator: Any, has_fixed_steps: bool) -> None:
    require_instance("integrator", integrator, diffrax.AbstractSolver, "diffrax.Dopri8()")
    name = type(integrator).__name__
    if integrator.term_structure is not diffrax.AbstractTerm:
        raise InputError(
            f"{name} needs an equation split into terms, and this Hamiltonian does not split. "
            "Use a Runge-Kutta method, such as diffrax.Tsit5()."
        )
    if not has_fixed_steps and not isinstance(integrator, diffrax.AbstractAdaptiveSolver):
        raise InputError(f"{name} cannot choose its own step size. Give steps as well.")


def made_ready(integrator: Any, accuracy: Number, reverse_mode: bool) -> diffrax.AbstractSolver:
    if isinstance(integrator, diffrax.AbstractWrappedSolver):
        inner = made_ready(integrator.solver, accuracy, reverse_mode)
        return eqx.tree_at(lambda s: s.solver, integrator, inner)
    if isinstance(integrator, diffrax.AbstractRungeKutta):
        # The default loop over the stages bars forward mode.
        kind = "bounded" if reverse_mode else "lax"
        integrator = eqx.tree_at(
            lambda s: s.scan_kind, integrator, kind, is_leaf=lambda x: x is None
        )
    if isinstance(integrator, diffrax.AbstractImplicitSolver):
        finder = _with_tolerances(integrator.root_finder, accuracy)
        integrator = eqx.tree_at(lambda s: s.root_finder, integrator, finder)
    return integrator


def evaluations(integrator: Any, steps: Count) -> Count:
    """Of the vector field, in so many steps."""
    if isinstance(integrator, diffrax.HalfSolver):
        return evaluations(integrator.solver, 3 * steps)
    if (tableau := getattr(integrator, "tableau", None)) is None:
        return steps
    # With "first same as last", each step but the first has one stage from the step before.
    return tableau.num_stages * steps - int(tableau.fsal) * jnp.maximum(steps - 1, 0)


def is_implicit(integrator: Any) -> bool:
    return isinstance(_innermost(integrator), diffrax.AbstractImplicitSolver)


def _with_tolerances(finder: Any, accuracy: Number) -> Any:
    """By default, diffrax leaves a root finder's tolerances to whoever steps the solver."""
    ours = {"rtol": 16 * float(jnp.finfo(accuracy.dtype).eps), "atol": accuracy}
    ours["norm"] = diffrax.VeryChord(rtol=0, atol=0).norm
    marker = diffrax.Kvaerno3().root_finder.atol
    left_open = [name for name in ours if getattr(finder, name, None) is marker]
    return dataclasses.replace(finder, **{name: ours[name] for name in left_open})


def _innermost(integrator: Any) -> Any:
    is_wrapped = isinstance(integrator, diffrax.AbstractWrappedSolver)
    return _innermost(integrator.solver) if is_wrapped else integrator
