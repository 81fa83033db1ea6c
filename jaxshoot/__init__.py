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

if TYPE_CHECKING:
    from jaxshoot._api import *  # noqa: F403
else:
    # The names load on first use, so that `jaxshoot --help` does not wait for JAX.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'jaxshoot' has no attribute {name!r}")
        if name == "shapes":
            return import_module("jaxshoot.shapes")
        return getattr(import_module("jaxshoot._api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
