"""The process-wide settings that the command line makes, and the library never does."""

import logging

import jaxshoot as js


def configure(float32: bool = False) -> None:
    import jax

    jax.config.update("jax_enable_x64", not float32)
    shorten_plugin_errors()
    js.enable_cache()


def shorten_plugin_errors() -> None:
    """JAX logs a whole traceback if its CUDA plugin finds no driver, and goes on with the CPU."""
    log = logging.getLogger("jax")
    # A logger's own filters do not see what its children log, but those of its handlers do.
    for handler in log.handlers or logging.root.handlers or filter(None, [logging.lastResort]):
        handler.addFilter(_in_one_line)


def _in_one_line(record: logging.LogRecord) -> bool:
    if record.module == "xla_bridge" and record.exc_info and (error := record.exc_info[1]):
        cause = str(error).strip().partition("\n")[0]
        record.msg = (
            f"Warning: JAX cannot use a GPU. Is NVIDIA's driver installed? It says: {cause}"
        )
        record.args, record.exc_info, record.exc_text = (), None, None
    return True
