"""Handle the signals that stop a run: SIGINT (Ctrl-C), SIGTERM and SIGHUP (terminal closed)."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_HANGUP = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []  # Windows has no SIGHUP.


def interrupt_on_signals() -> None:
    """Make SIGINT, SIGTERM and SIGHUP raise KeyboardInterrupt.

    This also works in a background job, which the shell starts with SIGINT ignored.
    """
    for number in _stop_signals():
        signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Make SIGINT, SIGTERM and SIGHUP set `stop` within the block, instead of raising an error.

    The run can then close its outputs without being interrupted. The main thread must poll
    `stop.is_set()` and never call `stop.wait()`, which holds a lock that the signal handler needs.
    """

    def handle(*_: object) -> None:
        if not stop.is_set():
            stop.set()

    before = {number: signal.signal(number, handle) for number in _stop_signals()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class SighupCounter:
    """A `SighupCounter` installs a SIGHUP handler and records that the signal has arrived.

    It counts instead of using an Event, because `Event.clear` holds a lock that the handler needs.
    """

    def __init__(self) -> None:
        self._received = self._taken = 0
        for number in _HANGUP:
            signal.signal(number, self._count)

    def take(self) -> bool:
        """Return whether a SIGHUP has arrived since the previous call."""
        taken, self._taken = self._taken, self._received
        return taken != self._taken

    def _count(self, *_: object) -> None:
        self._received += 1


def _stop_signals() -> list[signal.Signals]:
    """Return the signals that stop a run, without SIGHUP if it is ignored, as under `nohup`."""
    handled = (number for number in _HANGUP if signal.getsignal(number) is not signal.SIG_IGN)
    return [signal.SIGINT, signal.SIGTERM, *handled]
