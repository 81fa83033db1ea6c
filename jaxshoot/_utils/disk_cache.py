"""Compiled programs on disk, so that a later process neither traces nor compiles them.

An entry is a checksum and then a pickle of machine code. So only what this user alone can have
written is read, and an entry's name comes from everything that its code depends on.
"""

import copyreg
import hashlib
import io
import os
import pickle
import platform
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.layout import Layout

from jaxshoot._utils import eviction, registry
from jaxshoot.errors import warn

LIMIT_BYTES = 2**28
SUFFIX = ".program"
HAS_MODES = os.name == "posix"
# Those whose code is traced. A class or a function from anywhere else could change unnoticed.
LIBRARIES = ("jax", "jaxlib", "equinox", "diffrax", "optax", "optimistix", "lineax", "numpy")
KNOWN_MODULES = (*LIBRARIES, "jaxshoot", "builtins", "copyreg")

_folder: Path | None = None
_loaded: dict[Any, Any] = {}
_compiling = threading.Lock()


def enable_cache(path: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, as the command line does, so that later runs start at once.

    The folder holds machine code, so one that other users can write to is ignored, with a warning.
    On Windows, so is any outside your user folder. It is kept below 256 MiB. Programs with a
    kernel or a solver of your own are never kept.

    Args:
        path: the folder. By default it is `JAX_COMPILATION_CACHE_DIR` if that is set, and else
            `jaxshoot` in your own cache folder.

    Examples:
        >>> js.enable_cache()  # doctest: +SKIP
    """
    global _folder
    if path is None:
        import platformdirs

        path = os.environ.get("JAX_COMPILATION_CACHE_DIR", platformdirs.user_cache_dir("jaxshoot"))
    _folder = None
    if not path or "://" in os.fspath(path):  # JAX's own cache can be in a bucket
        return
    folder = Path(path).expanduser().absolute()
    # A cache that cannot be made only costs time.
    with suppress(OSError):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if _is_private(folder, folder.stat()):
            _folder = folder
        else:
            remedy = (
                "Make it your own, as with chmod 700" if HAS_MODES else f"Use one in {Path.home()}"
            )
            warn(
                f"Other users {'can' if HAS_MODES else 'may'} write to {folder}, so compiled "
                f"programs are not kept there, and each run compiles anew. {remedy}.",
                UserWarning,
            )


def is_enabled() -> bool:
    """`jax_enable_compilation_cache` switches this cache off together with JAX's own."""
    return _folder is not None and jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined, unused-ignore]


def call(jit: Callable[..., Any], about: tuple, device: Any, arrays: list[Any]) -> Any:
    """`jit(*about)(*arrays)`, where `about` is a function and all that is static in this call."""
    types = tuple((x.shape, x.dtype.str) for x in arrays)
    placed = tuple(x.sharding if getattr(x, "committed", False) else None for x in arrays)
    key = about, device, types, placed, jax.config.jax_enable_x64  # type: ignore[attr-defined, unused-ignore]
    if (loaded := _loaded.get(key)) is None:
        with _compiling:
            if (loaded := _loaded.get(key)) is None:
                devices = next((_devices_of(x) for x in placed if x), [device])
                loaded = _loaded[key] = _executable(partial(jit, *about), key, arrays, devices)
    return loaded(*arrays)


def unload() -> None:
    _loaded.clear()


def _devices_of(sharding: Any) -> list[Any]:
    """In the order in which a program has them."""
    is_on_mesh = isinstance(sharding, jax.sharding.NamedSharding)
    return list(sharding.mesh.devices.flat if is_on_mesh else sharding.device_set)


def _executable(jit: Callable[..., Any], key: tuple, arrays: list[Any], devices: list[Any]) -> Any:
    try:
        path = Path(str(_folder), f"{jit().__name__}-{_digest(key)}{SUFFIX}")
    except (pickle.PicklingError, TypeError, AttributeError, OSError):
        return jit()
    # Whatever is wrong with an entry, the remedy is to replace it.
    with suppress(Exception):
        return _read(path, devices)
    # A new name keeps it from coming out of JAX's own cache, after which it would be saved broken.
    compiled = jit(f"_{uuid.uuid4().hex}").lower(*arrays).compile()
    # It has to be saved before its first run, which leaves state in it that cannot be.
    with suppress(Exception):
        if pickle.loads(pickle.dumps(compiled.out_tree)) == compiled.out_tree:  # a Module is not
            _write(path, _serialised(compiled))
            _trim(path.parent)
    return compiled


def _serialised(compiled: Any) -> bytes:
    # JAX tells this layout by identity. Results that had a copy of it could enter no loop.
    copyreg.pickle(type(Layout.AUTO), lambda _: (getattr, (Layout, "AUTO")))
    return pickle.dumps(serialize_executable.serialize(compiled))


def _read(path: Path, devices: list[Any]) -> Any:
    with path.open("rb") as file:
        checksum, content = file.read(32), file.read()
        if not _is_private(path, os.fstat(file.fileno())) or checksum != _checksum(path, content):
            raise ValueError("the entry is damaged, or another user's")
    with suppress(OSError):
        path.touch()
    if b"lapack_" in content:
        # jaxlib binds LAPACK when it first lowers a call to it, and crashes if it never has.
        with registry.loading():
            jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1, dtype=np.float32))
    code, takes, gives = pickle.loads(content)
    eviction.note_program()
    return serialize_executable.deserialize_and_load(code, takes, gives, devices[0].client, devices)


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.draft{SUFFIX}")
    try:
        draft.touch(0o600)
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """Remove the entries that were used longest ago."""
    entries = [(path.stat(), path) for path in folder.glob(f"*{SUFFIX}")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if (total := total + status.st_size) > LIMIT_BYTES:
            path.unlink(missing_ok=True)


def _is_private(path: Path, status: os.stat_result) -> bool:
    """Windows shows no owner here, but keeps other users out of each one's own folder."""
    if not HAS_MODES:
        return path.resolve().is_relative_to(Path.home().resolve())
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


class _KnownCodeOnly(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, jax.Device):
            return str, (f"{value.device_kind} {value.id} {value.client.platform_version}",)
        if isinstance(value, jax.sharding.Sharding | jax.sharding.Mesh):
            return str, (repr(value),)
        is_code = isinstance(value, type | FunctionType)
        if is_code and value.__module__.partition(".")[0] not in KNOWN_MODULES:
            raise pickle.PicklingError(f"{value} is the user's own")
        if isinstance(value, FunctionType) and "<" not in value.__qualname__:
            return str, (f"{value.__module__}.{value.__qualname__}",)
        return NotImplemented


def _digest(key: tuple) -> str:
    settings = {name: str(x) for name, x in jax.config.values.items() if "cache" not in name}
    pickler = _KnownCodeOnly(content := io.BytesIO())
    pickler.fast = True  # or equal strings would be written otherwise than identical ones
    pickler.dump((key, sorted(settings.items()), _machine(), _source(Path(__file__).parents[1])))
    return hashlib.sha256(content.getvalue()).hexdigest()[:40]


@cache
def _machine() -> tuple:
    """The processor, and the libraries, which go by their files' sizes and dates to save time."""
    processor = [platform.machine(), platform.system(), os.environ.get("XLA_FLAGS", "")]
    try:
        with Path("/proc/cpuinfo").open() as file:
            first = file.read(2**13).partition("\n\n")[0].splitlines()
        processor += [line for line in first if line.startswith(("model", "flags", "CPU", "Feat"))]
    except OSError:
        processor += [platform.processor(), platform.node()]
    files = [Path(str(spec.origin)).stat() for spec in map(find_spec, LIBRARIES) if spec]
    return processor, sys.version, jax.__version__, [(x.st_size, x.st_mtime_ns) for x in files]


def _source(package: Path) -> bytes:
    dates = {path: path.stat().st_mtime for path in _modules(package)}
    if any(registry.IMPORTED_AT < date <= time.time() for date in dates.values()):
        raise pickle.PicklingError(f"{package} has changed under this process")
    return _hash_of(package, *dates.values())


@cache
def _modules(package: Path) -> list[Path]:
    return sorted(package.rglob("*.py"), key=str)


@cache
def _hash_of(package: Path, *_dates: float) -> bytes:
    hashed = hashlib.sha256()
    for path in _modules(package):
        hashed.update(str(path).removeprefix(str(package)).encode() + path.read_bytes())
    return hashed.digest()
