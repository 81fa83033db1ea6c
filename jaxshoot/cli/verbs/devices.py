"""`jaxshoot devices`."""

import json
import os
import shutil
import subprocess
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import click

from jaxshoot.cli import options, placement, runtime
from jaxshoot.errors import InputError

PCI_DEVICES = Path("/sys/bus/pci/devices")
NVIDIA, DISPLAY_CLASS = "0x10de", "0x03"


@click.command()
@options.with_options(options.JSON, *placement.CLUSTER_OPTIONS)
def devices(as_json: bool, **joining: Any) -> None:
    """Show the processors that will be used, and any GPU that JAX cannot see."""
    runtime.shorten_plugin_errors()
    placement.join(joining)
    import jax

    from jaxshoot._utils.threads import cores
    from jaxshoot.batch.schedule import as_schedule

    try:
        schedule = as_schedule()
    except (RuntimeError, AssertionError) as error:
        raise InputError(f"JAX cannot start ({error}). Set JAX_PLATFORMS to cpu.") from None
    found = [_described(device, jax.process_index()) for device in schedule.devices]
    on_cpu = found[0]["platform"] == "cpu"
    problem = unseen_gpu() if on_cpu else None
    if as_json:
        fields = {"jax": jax.__version__, "devices": found, "cores": cores()}
        click.echo(json.dumps(fields | {"schedule": schedule.name, "problem": problem}))
        return
    click.echo(f"JAX {jax.__version__} will use:")
    for device in found:
        size = f", {cores()} cores" if on_cpu and device["process"] == jax.process_index() else ""
        if device["memory"]:
            size = f", {device['memory'] / 2**30:.1f} GiB"
        process = f" (process {device['process']})" if jax.process_count() > 1 else ""
        click.echo(f"  {device['platform']}:{device['id']}  {device['kind']}{size}{process}")
    click.echo(f"Batches run on the {schedule.name} schedule.")
    if on_cpu:
        click.echo(problem or "No NVIDIA GPU was found on this machine.")


def unseen_gpu() -> str | None:
    """Why JAX is on the CPU although there is an NVIDIA GPU, or None if there is none."""
    listed = _listed_by_driver()
    if not listed and not _on_the_bus():
        return None
    if not listed:
        cause = "Its driver does not answer: install NVIDIA's driver, and check it with nvidia-smi."
    elif (only := os.environ.get("JAX_PLATFORMS")) and "cuda" not in only:
        cause = f"JAX_PLATFORMS is {only!r}. Unset it."
    elif (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1"):
        cause = f"CUDA_VISIBLE_DEVICES is {visible!r}. Unset it."
    elif not any(str(d.name).replace("_", "-").startswith("jax-cuda") for d in distributions()):
        cause = (
            "JAX's CUDA plugin is not installed. In a clone of jaxshoot, run pip install "
            '".[cuda13]", or ".[cuda12]" if nvidia-smi shows a CUDA version below 13.'
        )
    else:
        cause = "JAX's CUDA plugin did not start. To see why, run this with JAX_PLATFORMS=cuda."
    return f"A GPU is present ({listed[0] if listed else 'NVIDIA'}), but JAX cannot see it. {cause}"


def _described(device: Any, own_process: int) -> dict[str, Any]:
    stats = device.memory_stats() if device.process_index == own_process else None
    return {
        "platform": device.platform,
        "id": device.id,
        "kind": device.device_kind,
        "process": device.process_index,
        "memory": (stats or {}).get("bytes_limit"),
    }


def _listed_by_driver() -> list[str]:
    if not (program := shutil.which("nvidia-smi")):
        return []
    try:
        listing = subprocess.run([program, "-L"], capture_output=True, text=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        return []
    return [line.partition(" (UUID")[0] for line in listing.splitlines() if line.startswith("GPU")]


def _on_the_bus() -> bool:
    try:
        return any(
            (device / "vendor").read_text().startswith(NVIDIA)
            and (device / "class").read_text().startswith(DISPLAY_CLASS)
            for device in PCI_DEVICES.iterdir()
        )
    except OSError:
        return False
