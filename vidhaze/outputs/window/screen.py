"""Whether a window can open, and how large it may be."""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
import time

from vidhaze.errors import VidhazeError
from vidhaze.outputs.window import screen_probe

_PATIENCE = 20
_POLL_INTERVAL = 0.05


class NoScreenError(VidhazeError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"no window can open: {reason}. Use --web 8080 to watch in a browser.")
        self.reason = reason


def prefer_system_x11() -> None:
    """To be called before the first window.

    OpenCV's wheel brings a libX11-xcb that need not match the system's libX11. With it Qt loses
    events, and about one window in five stays black.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            ctypes.CDLL("libX11-xcb.so.1", ctypes.RTLD_GLOBAL)


def find_screen(stop: threading.Event) -> tuple[int, int]:
    """Its width and height."""
    has_own = sys.platform in ("win32", "darwin")
    if not (has_own or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise NoScreenError("there is no display")
    if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
        raise NoScreenError("macOS allows windows only in the main thread")
    command = [sys.executable, "-P", screen_probe.__file__]
    deadline = time.monotonic() + _PATIENCE
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as probe:
        while probe.poll() is None and not stop.is_set() and time.monotonic() < deadline:
            time.sleep(_POLL_INTERVAL)
        probe.kill()
        answer = probe.communicate()[0].split()
    if probe.returncode == screen_probe.HEADLESS:
        raise NoScreenError("this OpenCV is headless (opencv-python has windows)")
    if probe.returncode:
        raise NoScreenError("the display does not answer")
    return int(answer[-2]), int(answer[-1])
