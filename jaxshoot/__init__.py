"""Geodesic landmark shooting in JAX.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Anderson",
    "Conical",
    "ConvergenceWarning",
    "Feedback",
    "Gaussian",
    "InputError",
    "Kernel",
    "Match",
    "Solver",
    "Status",
    "hamiltonian",
    "match",
    "shapes",
    "shoot",
]

# The names load on first use, so that `jaxshoot --help` does not wait for JAX.
_MODULES = {
    "Anderson": "solvers.anderson",
    "Conical": "kernels",
    "ConvergenceWarning": "errors",
    "Feedback": "solvers.feedback",
    "Gaussian": "kernels",
    "InputError": "errors",
    "Kernel": "kernels",
    "Match": "result",
    "Solver": "solvers.base",
    "Status": "status",
    "hamiltonian": "shooting",
    "match": "matching",
    "shoot": "shooting",
}

if TYPE_CHECKING:
    from jaxshoot import shapes
    from jaxshoot.errors import ConvergenceWarning, InputError
    from jaxshoot.kernels import Conical, Gaussian, Kernel
    from jaxshoot.matching import match
    from jaxshoot.result import Match
    from jaxshoot.shooting import hamiltonian, shoot
    from jaxshoot.solvers.anderson import Anderson
    from jaxshoot.solvers.base import Solver
    from jaxshoot.solvers.feedback import Feedback
    from jaxshoot.status import Status
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'jaxshoot' has no attribute {name!r}")
        if name not in _MODULES:
            return import_module(f"jaxshoot.{name}")
        return getattr(import_module(f"jaxshoot.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
