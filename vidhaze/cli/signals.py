"""Ctrl-C, SIGTERM, and the SIGHUP of a terminal that is closed."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_HANGUP = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []  # Windows has none


def interrupt_on_signals() -> None:
    """Raise KeyboardInterrupt, also in a background job, which a shell starts deaf to SIGINT."""
    for number in _ending_signals():
        signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Set `stop` and leave the rest to the run, so that no signal cuts its closing short.

    The main thread must only ask `stop.is_set()`: `wait` holds a lock that the handler needs.
    """

    def handle(*_: object) -> None:
        if not stop.is_set():
            stop.set()

    before = {number: signal.signal(number, handle) for number in _ending_signals()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Hangups:
    """Counts SIGHUP. An event would not do: `clear` holds a lock that the handler needs."""

    def __init__(self) -> None:
        self._received = self._taken = 0
        for number in _HANGUP:
            signal.signal(number, self._count)

    def take(self) -> bool:
        """Whether there was any since the last call."""
        taken, self._taken = self._taken, self._received
        return taken != self._taken

    def _count(self, *_: object) -> None:
        self._received += 1


def _ending_signals() -> list[signal.Signals]:
    """Under `nohup` SIGHUP is ignored from the start, and stays so."""
    heard = (number for number in _HANGUP if signal.getsignal(number) is not signal.SIG_IGN)
    return [signal.SIGINT, signal.SIGTERM, *heard]
