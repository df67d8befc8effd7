"""Ctrl-C and SIGTERM."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_SIGNALS = signal.SIGINT, signal.SIGTERM


def interrupt_on_signals() -> None:
    """Raise KeyboardInterrupt, also in a background job, which a shell starts deaf to SIGINT."""
    for number in _SIGNALS:
        signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Set `stop` and leave the rest to the run, so that no signal cuts its closing short.

    The main thread must only ask `stop.is_set()`: `wait` holds a lock that the handler needs.
    """

    def handle(*_: object) -> None:
        if not stop.is_set():
            stop.set()

    before = [signal.signal(number, handle) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, handler)
