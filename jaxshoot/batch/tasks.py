"""Any function of many items, on the cores and with the progress bar of a batch of matches."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from typing import TypeVar

from jaxshoot._utils.progress import progress_bar
from jaxshoot._utils.threads import as_the_caller, cores
from jaxshoot.batch.processes import default_devices

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each may hold a large mesh, and much of its work needs Python's one lock.
MOST_WORKERS = 4


def each(
    function: Callable[[Item], Result], items: Sequence[Item], progress: bool | None
) -> list[Result]:
    """The results, in the order of the items."""
    device, pool = default_devices()[0], ThreadPoolExecutor(min(cores(), MOST_WORKERS))
    try:
        futures = [pool.submit(as_the_caller(partial(function, item), device)) for item in items]
        with progress_bar(len(items), "shape", progress) as bar:
            for future in as_completed(futures):
                future.result()
                bar.update()
        return [future.result() for future in futures]
    except Exception:
        # None may write after an error. Ctrl-C cannot wait for that.
        pool.shutdown(cancel_futures=True)
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
