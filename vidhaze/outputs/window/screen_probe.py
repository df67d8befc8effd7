"""Open and close a test window, then print the screen's width and height.

This script runs as a child process, because OpenCV aborts the whole process when it finds no
display. It is started by its file path, so it imports nothing from vidhaze.
"""

import ctypes
import sys

import cv2

HEADLESS = 3
"""The script exits with this status if OpenCV was built without window support."""
_ASSUMED_SIZE = 1366, 768


def screen_size() -> tuple[int, int]:
    """Return the main screen's (width, height) from the system, as OpenCV cannot report it."""
    if sys.platform == "win32":
        metric = ctypes.windll.user32.GetSystemMetrics
        return metric(0), metric(1)
    if sys.platform == "darwin":
        quartz = ctypes.CDLL("/System/Library/Frameworks/CoreGraphics.framework/CoreGraphics")
        main = quartz.CGMainDisplayID()
        return quartz.CGDisplayPixelsWide(main), quartz.CGDisplayPixelsHigh(main)
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if not (display := ctypes.c_void_p(x11.XOpenDisplay(None))):
        return _ASSUMED_SIZE
    return x11.XDisplayWidth(display, 0), x11.XDisplayHeight(display, 0)


if __name__ == "__main__":
    try:
        cv2.namedWindow("probe")
        cv2.destroyAllWindows()
    except cv2.error:
        sys.exit(HEADLESS)
    try:
        print(*screen_size())
    except OSError:
        print(*_ASSUMED_SIZE)
