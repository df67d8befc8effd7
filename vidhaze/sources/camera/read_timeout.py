"""Keeps PyAV's read timeout from taking the GIL while packets arrive.

While the timeout is set, FFmpeg calls back into Python six times for each RTP packet. With 30
cameras, handing the GIL around for that took more CPU than all the rest. FFmpeg's own socket
timeout is no substitute, because a camera whose video has stalled may go on sending RTCP.

So the timeout is switched off after each packet, and a timer switches it on again well before it
could expire. PyAV has no call for that, so its field is written directly. If the field cannot be
identified, the timeout simply stays on.
"""

import ctypes
import threading

from av.container import InputContainer

_OFF = -1.0


class LazyTimeout:
    """Switches the read timeout of a container off and on, until it is closed."""

    def __init__(self, container: InputContainer) -> None:
        self._container = container
        self._field: ctypes.c_double | None = None
        self._has_looked = False
        self._closed = threading.Event()

    def close(self) -> None:
        self._closed.set()

    def note_packet(self) -> None:
        if not self._has_looked:
            self._has_looked, self._field = True, timeout_field(self._container)
            if self._field is not None:
                work = self._field, self._field.value
                threading.Thread(target=self._renew, args=work, name="timeout", daemon=True).start()
        if self._field is not None:
            self._field.value = _OFF

    def _renew(self, field: ctypes.c_double, timeout: float) -> None:
        """The thread holds the container through `self`, so the field cannot be freed."""
        while not self._closed.wait(timeout / 2):
            field.value = timeout


def timeout_field(container: InputContainer) -> ctypes.c_double | None:
    """Return the one double inside the object that holds the timeout while it is demuxing."""
    size = ctypes.sizeof(ctypes.c_double)
    addresses = range(id(container), id(container) + type(container).__basicsize__ - size + 1, size)
    fields = map(ctypes.c_double.from_address, addresses)
    found = [field for field in fields if field.value == container.read_timeout]
    return found[0] if len(found) == 1 else None
