"""Check whether a desktop window can be opened, and find the size of the screen."""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
import time

from vidhaze.errors import VidhazeError
from vidhaze.outputs.window import screen_probe

_PROBE_TIMEOUT = 20
_POLL_INTERVAL = 0.05


class NoScreenError(VidhazeError):
    """A `NoScreenError` means that no desktop window can be opened, for the given `reason`."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"no window can open: {reason}. Use --web 8080 to watch in a browser.")
        self.reason = reason


def prefer_system_x11() -> None:
    """Load the system's libX11-xcb on Linux. Call this before opening the first window.

    OpenCV's wheel bundles a libX11-xcb that may not match the system's libX11. With the bundled
    copy, Qt loses events and about one window in five stays black.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            ctypes.CDLL("libX11-xcb.so.1", ctypes.RTLD_GLOBAL)


def find_screen(stop: threading.Event) -> tuple[int, int]:
    """Return the screen's (width, height) in pixels, or raise `NoScreenError`.

    A child process opens a test window to find out. Setting `stop` cancels the test.
    """
    has_native_display = sys.platform in ("win32", "darwin")
    if not (has_native_display or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise NoScreenError("there is no display")
    if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
        raise NoScreenError("macOS allows windows only in the main thread")
    command = [sys.executable, "-P", screen_probe.__file__]
    deadline = time.monotonic() + _PROBE_TIMEOUT
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as probe:
        while probe.poll() is None and not stop.is_set() and time.monotonic() < deadline:
            time.sleep(_POLL_INTERVAL)
        probe.kill()
        output = probe.communicate()[0].split()
    if probe.returncode == screen_probe.HEADLESS:
        raise NoScreenError("this OpenCV build is headless (install opencv-python instead)")
    if probe.returncode:
        raise NoScreenError("the display does not respond")
    return int(output[-2]), int(output[-1])
