"""Enforce a camera's read timeout from a watchdog thread, which is cheaper than PyAV's check.

While PyAV's timeout is set, FFmpeg calls back into Python six times for each RTP packet. With 30
cameras, passing the GIL around for those calls took more CPU than everything else. FFmpeg's own
socket timeout is no substitute, because a camera whose video has stalled may keep sending RTCP.

PyAV's timeout is therefore switched off after the first packet, and a thread watches the reads.
When a read has lasted too long, the thread sets the timeout to zero, which interrupts the read.
PyAV has no API for that, so the field is written directly through ctypes. If the field cannot be
identified, PyAV's timeout stays on.

The timeout must never be switched back on in a healthy connection. While it is off, PyAV 19 does
not record when a read begins, and would interrupt that read at once, even in mid-packet.
"""

import ctypes
import math
import threading
import time
from collections.abc import Iterator
from typing import Any

from av.container import InputContainer

_OFF, _EXPIRED = -1.0, 0.0
_GRACE_SECONDS = 0.1
"""The watchdog waits this many extra seconds before it interrupts an overdue read.

If the whole process was suspended, the reader needs a moment to collect the waiting packets.
"""


class ReadWatchdog:
    """A `ReadWatchdog` demuxes a container, and enforces its read timeout from another thread.

    The thread runs until `close` is called or a read times out.
    """

    def __init__(self, container: InputContainer) -> None:
        self._container = container
        self._read_began = math.inf
        """The current read began at this `time.monotonic` time. It is infinite between reads."""
        self._closed = threading.Event()

    def close(self) -> None:
        self._closed.set()

    def demux(self) -> Iterator[Any]:
        for count, packet in enumerate(self._container.demux()):
            self._read_began = math.inf
            if count == 0 and (field := timeout_field(self._container)) is not None:
                args = field, field.value
                field.value = _OFF
                threading.Thread(target=self._watch, args=args, name="timeout", daemon=True).start()
            yield packet
            self._read_began = time.monotonic()

    def _watch(self, field: ctypes.c_double, timeout: float) -> None:
        """Set `field` to zero, which interrupts the read, if a read exceeds `timeout` seconds.

        `field` points into the container, which this thread keeps alive through `self`.
        """
        seconds_left = timeout
        while not self._closed.wait(seconds_left):
            began = self._read_began
            seconds_left = min(began + timeout - time.monotonic(), timeout)
            has_expired = seconds_left <= 0 and not self._closed.wait(_GRACE_SECONDS)
            if has_expired and self._read_began == began:
                field.value = _EXPIRED
                return


def timeout_field(container: InputContainer) -> ctypes.c_double | None:
    """Return a writable view of the C double that holds a PyAV container's active timeout.

    Call this during demuxing, when the field equals `container.read_timeout`. The object's memory
    is searched for that value, and the result is None unless there is exactly one match.
    """
    size = ctypes.sizeof(ctypes.c_double)
    addresses = range(id(container), id(container) + type(container).__basicsize__ - size + 1, size)
    fields = map(ctypes.c_double.from_address, addresses)
    found = [field for field in fields if field.value == container.read_timeout]
    return found[0] if len(found) == 1 else None
