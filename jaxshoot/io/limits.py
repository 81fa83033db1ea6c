"""How much is read. Each limit is far above real files, and keeps a wrong one out of memory."""

from jaxshoot.errors import InputError

MAX_ARRAY_BYTES = 2**30
MAX_BYTES = 256 * 2**20
MAX_LINES = 5_000_000
MAX_SPECIMENS = 5_000_000
MAX_COLUMNS = 1_000_000
MAX_CELLS = 25_000_000


def require_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"it is larger than the limit, which is {MAX_BYTES >> 20} MiB for text and meshes and "
            f"{MAX_ARRAY_BYTES >> 20} MiB for unpacked .npy and .npz. Split it into several files."
        )


def require_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"it has more than {limit:,} {what}, which is the limit. Split it into several files."
        )
