"""Geodesic landmark shooting in JAX.

`__init__.pyi` lists the public names. The modules behind them may change. Each name loads on first
use, so that `jaxshoot --help` does not wait for JAX.
"""

from jaxshoot._utils import registry as _registry

__version__ = "0.2.0"
__all__ = sorted(_registry.MODULES)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'jaxshoot' has no attribute {name!r}")
    globals()[name] = _registry.load(name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
