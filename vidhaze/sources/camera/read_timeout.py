"""Keeps PyAV's read timeout from taking the GIL while packets arrive.

While the timeout is set, FFmpeg calls back into Python six times for each RTP packet. With 30
cameras, handing the GIL around for that took more CPU than all the rest. FFmpeg's own socket
timeout is no substitute, because a camera whose video has stalled may go on sending RTCP.

So PyAV's timeout is switched off after the first packet, and a thread watches the reads instead.
When one has lasted too long, the thread sets the timeout to zero, which interrupts it. PyAV has no
call for that, so its field is written directly. If the field cannot be identified, the timeout
simply stays on.

The timeout must never be switched back on in a healthy connection. PyAV 19 does not note when a
read begins while it is off, and would interrupt that read at once, even in the middle of a packet.
"""

import ctypes
import math
import threading
import time
from collections.abc import Iterator
from typing import Any

from av.container import InputContainer

_OFF, _EXPIRED = -1.0, 0.0
_LAST_CHANCE = 0.1
"""If the whole process has been held up, the reader needs a moment to take the waiting packets."""


class LazyTimeout:
    """Demuxes a container, and enforces its read timeout from another thread until it is closed."""

    def __init__(self, container: InputContainer) -> None:
        self._container = container
        self._read_began = math.inf
        """When the current read began. It is infinite between two reads."""
        self._closed = threading.Event()

    def close(self) -> None:
        self._closed.set()

    def demux(self) -> Iterator[Any]:
        for count, packet in enumerate(self._container.demux()):
            self._read_began = math.inf
            if count == 0 and (field := timeout_field(self._container)) is not None:
                work, field.value = (field, field.value), _OFF
                threading.Thread(target=self._watch, args=work, name="timeout", daemon=True).start()
            yield packet
            self._read_began = time.monotonic()

    def _watch(self, field: ctypes.c_double, timeout: float) -> None:
        """The thread holds the container through `self`, so the field cannot be freed."""
        seconds_left = timeout
        while not self._closed.wait(seconds_left):
            began = self._read_began
            seconds_left = min(began + timeout - time.monotonic(), timeout)
            has_expired = seconds_left <= 0 and not self._closed.wait(_LAST_CHANCE)
            if has_expired and self._read_began == began:
                field.value = _EXPIRED
                return


def timeout_field(container: InputContainer) -> ctypes.c_double | None:
    """Return the one double inside the object that holds the timeout while it is demuxing."""
    size = ctypes.sizeof(ctypes.c_double)
    addresses = range(id(container), id(container) + type(container).__basicsize__ - size + 1, size)
    fields = map(ctypes.c_double.from_address, addresses)
    found = [field for field in fields if field.value == container.read_timeout]
    return found[0] if len(found) == 1 else None
