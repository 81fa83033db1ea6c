"""Ctrl-C and SIGTERM: a verb saves what it has, and exits with 128 plus the signal's number."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

# The seconds that a verb has to save its work. It may be deep in compiled code, and not notice.
GRACE = 5
# Until it has noticed, the signal is sent again at intervals of so many seconds.
REMINDER = 0.05
STOPS = (signal.SIGINT, signal.SIGTERM)
# The key, in click's `Context.meta`, of what a verb wants said if it is stopped.
LAST_WORDS = "jaxshoot.last_words"


@contextmanager
def stoppable(last_words: Callable[[], str] = str) -> Iterator[None]:
    """The first signal raises KeyboardInterrupt. Later ones cannot cut the saving short."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    noticed = threading.Event()

    def interrupt(number: int, _: Any) -> None:
        received.append(number)
        if not noticed.is_set():
            noticed.set()
            raise KeyboardInterrupt

    def on_swallowed(lost: Any) -> None:
        """Python drops an exception that is raised in JAX's garbage-collection hook."""
        if received and lost.exc_type is KeyboardInterrupt:
            noticed.clear()
        else:
            usual_hook(lost)

    def watch() -> None:
        """Python writes each signal's number to the socket, whatever the main thread is doing."""
        with listener:
            while number := listener.recv(1):
                if number[0] in STOPS:
                    _insist(number[0], noticed)
                    _exit(number[0], last_words())

    with ExitStack() as undo:
        usual_hook, sys.unraisablehook = sys.unraisablehook, on_swallowed
        undo.callback(setattr, sys, "unraisablehook", usual_hook)
        listener, alarm = socket.socketpair()
        undo.enter_context(alarm).setblocking(False)
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(alarm.fileno()))
        threading.Thread(target=watch, daemon=True).start()
        for number in STOPS:
            if (usual := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                undo.callback(signal.signal, number, usual)
                signal.signal(number, interrupt)
        try:
            yield
        finally:
            if received:
                _exit(received[0], last_words())


def _insist(number: int, noticed: threading.Event) -> None:
    """Wait out the grace. A signal that went to another thread does not wake the main one."""
    deadline = time.monotonic() + GRACE
    while time.monotonic() < deadline:
        time.sleep(REMINDER)
        if noticed.is_set():
            continue
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident or 0, number)
        else:
            signal.raise_signal(number)


def _exit(number: int, last_words: str) -> NoReturn:
    """A plain exit would wait for the matches that other threads are in the middle of."""
    try:
        os.write(2, os.fsencode(last_words))  # the other thread may hold the lock of sys.stderr
    finally:
        os._exit(128 + number)
