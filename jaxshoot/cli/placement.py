"""The options that say where a batch runs."""

import ipaddress
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from jaxshoot.errors import InputError

SCHEDULE_OPTIONS = (
    click.option(
        "--schedule",
        type=click.Choice(["auto", "map", "vmap"]),
        default="auto",
        help="map gives each core a pair at a time; vmap runs wide chunks, as suits a GPU.",
    ),
    click.option("--chunk-size", type=click.IntRange(1), help="Pairs at once.  [default: to suit]"),
)
SHARED_OUT = {"CUDA_VISIBLE_DEVICES", "JAX_LOCAL_DEVICE_IDS"}
CLUSTER = ("distributed", "coordinator", "num_processes", "process_id", "local_devices")
CLUSTER_OPTIONS = (
    click.option("--distributed", is_flag=True, help="Join the processes of a Slurm or MPI job."),
    click.option("--coordinator", metavar="HOST:PORT", help="Join by hand, at that of process 0."),
    click.option("--num-processes", type=click.IntRange(1), help="How many join by hand."),
    click.option("--process-id", type=click.IntRange(0), help="Which this is, from 0."),
    click.option(
        "--local-devices",
        metavar="LIST",
        help="The GPUs of this machine that this process takes, as in 0,1.  [default: all, or the "
        "one with its own number if the coordinator is localhost]",
    ),
)
# The key, in click's `Context.meta`, of what a verb leaves when it ends.
ON_LEAVING = "jaxshoot.on_leaving"


@contextmanager
def leaving_together(context: click.Context) -> Iterator[None]:
    """Around a verb: from the moment that processes join, an error in one ends them all."""
    with ExitStack() as joined:
        context.meta[ON_LEAVING] = joined
        try:
            yield
        except click.exceptions.Exit:  # which is no error, whatever its status
            joined.close()
            raise


def join(flags: dict[str, Any]) -> None:
    """Start `jax.distributed` if a flag asks for it, and never otherwise. Pops those flags."""
    distributed, *by_hand, gpus = (flags.pop(name, None) for name in CLUSTER)
    if 0 < by_hand.count(None) < len(by_hand):
        raise InputError("Give --coordinator, --num-processes and --process-id together.")
    arguments = {} if None in by_hand else _by_hand(*by_hand)
    if not arguments and not distributed:
        return
    if gpus is not None:
        if not all(map(str.isdecimal, numbers := gpus.replace(" ", "").split(","))):
            raise InputError(f"--local-devices must be numbers, as in 0,1, not {gpus!r}.")
        arguments["local_device_ids"] = list(map(int, numbers))
    import jax

    # It would swallow SIGTERM, with which a cluster asks a job to stop.
    jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(**arguments)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot join a cluster ({error}). Start this under Slurm or Open MPI, or give "
            "--coordinator, --num-processes and --process-id."
        ) from None
    if jax.process_count() > 1:
        from jaxshoot.batch.processes import Team

        _connect()
        click.get_current_context().meta[ON_LEAVING].enter_context(Team(True).together())


def _connect() -> None:
    """The first exchange makes Gloo print on standard output, which is for results alone."""
    from jax.experimental import multihost_utils

    output = os.dup(1)
    os.dup2(2, 1)
    try:
        multihost_utils.sync_global_devices("jaxshoot")
    finally:
        os.dup2(output, 1)
        os.close(output)


def _by_hand(coordinator: str, count: int, own: int) -> dict[str, Any]:
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"--coordinator must be HOST:PORT, as in node1:7654, not {coordinator!r}.")
    if own >= count:
        raise InputError(f"--process-id must be from 0 to {count - 1}, not {own}.")
    # All processes on one machine would each take all its GPUs, unless they were shared out before.
    shares_gpus = _is_loopback(host) and count > 1 and not os.environ.keys() & SHARED_OUT
    return {
        "local_device_ids": [own] if shares_gpus else None,
        "coordinator_address": coordinator,
        "num_processes": count,
        "process_id": own,
        "cluster_detection_method": "deactivate",
        # JAX would listen on every interface, though only this machine is to connect.
        "coordinator_bind_address": coordinator if _is_loopback(host) else None,
    }


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
