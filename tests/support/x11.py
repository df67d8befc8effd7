"""Provide a virtual X11 screen on which a test can press keys and close windows."""

import contextlib
import ctypes
import os
import subprocess

import cv2
import numpy as np

from tests.support.system import needs


class _ClientMessage(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("serial", ctypes.c_ulong),
        ("send_event", ctypes.c_int),
        ("display", ctypes.c_void_p),
        ("window", ctypes.c_ulong),
        ("message_type", ctypes.c_ulong),
        ("format", ctypes.c_int),
        ("data", ctypes.c_long * 24),
    )


class Screen(contextlib.AbstractContextManager):
    def __init__(self, width, height):
        needs("Xvfb", "xvfb")
        needs("xdotool")
        command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", f"{width}x{height}x24"]
        self._server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.env = {"DISPLAY": f":{int(self._server.stdout.readline())}"}

    def window(self):
        found = self._xdotool("search", "--onlyvisible", "--name", "^vidhaze$").split()
        return found[0] if found else None

    def window_size(self):
        lines = self._xdotool("getwindowgeometry", "--shell", self.window()).split()
        values = dict(line.split("=") for line in lines)
        return int(values["WIDTH"]), int(values["HEIGHT"])

    def press(self, key):
        self._xdotool("windowfocus", "--sync", self.window(), "key", key)

    def picture(self):
        grab = f"-v error -f x11grab -probesize 32 -i {self.env['DISPLAY']} -frames:v 1"
        data = subprocess.check_output([needs("ffmpeg"), *f"{grab} -c bmp -f image2pipe -".split()])
        return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)

    def click_close(self):
        """Send the message that a window manager sends when the close button is clicked."""
        x11, window = ctypes.CDLL("libX11.so.6"), int(self.window())
        x11.XOpenDisplay.restype = ctypes.c_void_p
        display = ctypes.c_void_p(x11.XOpenDisplay(self.env["DISPLAY"].encode()))
        message = _ClientMessage(type=33, window=window, format=32)
        message.message_type = x11.XInternAtom(display, b"WM_PROTOCOLS", 0)
        message.data[0] = x11.XInternAtom(display, b"WM_DELETE_WINDOW", 0)
        x11.XSendEvent(display, ctypes.c_ulong(window), 0, ctypes.c_long(0), ctypes.byref(message))
        x11.XCloseDisplay(display)

    def _xdotool(self, *arguments):
        command, env = ["xdotool", *arguments], os.environ | self.env
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=60).stdout

    def __exit__(self, *details):
        self._server.terminate()
        self._server.__exit__(*details)
