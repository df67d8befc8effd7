"""Provide cameras and publish targets on loopback that a test can stall, kill and restart."""

import contextlib
import functools
import http.client
import http.server
import signal
import socket
import socketserver
import subprocess
import threading
from pathlib import Path

import cv2
import pytest

from tests.support.numbered import numbered_image

_SYSTEM_PYTHON = "/usr/bin/python3"
_SCRIPT = Path(__file__).with_name("gst_rtsp_server.py")
_ENCODERS = {
    "h264": "x264enc tune=zerolatency speed-preset=1 threads=1 key-int-max=10 ! rtph264pay",
    "h265": "x265enc tune=zerolatency speed-preset=1 key-int-max=10 ! rtph265pay",
}
_AUDIOS = {
    "g711": "audio/x-raw,rate=8000,channels=1 ! mulawenc ! rtppcmupay",
    "aac": "audio/x-raw,rate=16000,channels=1 ! avenc_aac ! rtpmp4gpay pt=97",
}


def pattern(size=(320, 180), codec="h264", audio=None):
    """Return a GStreamer launch line for an endless test pattern at 25 frames per second."""
    caps = "video/x-raw,format=I420,width={},height={},framerate=25/1".format(*size)
    line = f"videotestsrc is-live=true ! {caps} ! {_ENCODERS[codec]} name=pay0 config-interval=-1"
    if audio:
        line += f" audiotestsrc is-live=true samplesperbuffer=320 ! {_AUDIOS[audio]} name=pay1"
    return line


def playing(clip):
    """Return a GStreamer launch line that plays an H.264 transport stream file once."""
    return (
        f"filesrc location={clip} ! tsdemux ! h264parse ! rtph264pay config-interval=-1 name=pay0"
    )


def receiving(path):
    """Return a GStreamer launch line that writes a published stream to `path` as raw H.264."""
    return (
        "rtph264depay name=depay0 ! h264parse ! video/x-h264,stream-format=byte-stream ! "
        f"filesink location={path} append=true buffer-mode=unbuffered"
    )


def free_port():
    """Return an unused TCP port on loopback.

    The port is left in TIME_WAIT, so the system gives it to no other test for a minute.
    """
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        listener.accept()[0].close()
        return listener.getsockname()[1]


@functools.cache
def _has_gstreamer():
    probe = "import gi; gi.require_version('GstRtspServer', '1.0')"
    found = Path(_SYSTEM_PYTHON).exists()
    return found and not subprocess.run([_SYSTEM_PYTHON, "-c", probe]).returncode


class GstServer(contextlib.AbstractContextManager):
    """A `GstServer` runs GStreamer's RTSP server in a subprocess, on the same port every time."""

    def __init__(self):
        if not _has_gstreamer():
            pytest.skip("needs python3-gi and gir1.2-gst-rtsp-server-1.0")
        self.port, self._process = free_port(), None

    def url(self, login=None):
        return f"rtsp://{login + '@' if login else ''}127.0.0.1:{self.port}/stream"

    def start(self, launch=None, *flags):
        command = [_SYSTEM_PYTHON, _SCRIPT, str(self.port), launch or pattern(), *flags]
        self._process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
        )
        with self._process.stdout as stdout:
            assert int(stdout.readline()) == self.port
        return self

    def stall(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def __exit__(self, *_):
        self.kill()


class MuteRtspServer(socketserver.TCPServer):
    """A `MuteRtspServer` accepts every RTSP request but never sends video.

    `transports` lists the transport, "tcp" or "udp", of each SETUP request.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _MuteHandler)
        self.url = f"rtsp://127.0.0.1:{self.server_address[1]}/stream"
        self.transports = []
        threading.Thread(target=self.serve_forever, args=(0.05,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _MuteHandler(socketserver.StreamRequestHandler):
    _SESSION = "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"

    def handle(self):
        with contextlib.suppress(ConnectionError):
            while request := self.rfile.readline():
                headers = http.client.parse_headers(self.rfile)
                body = self._SESSION if request.startswith(b"DESCRIBE") else ""
                lines = ["RTSP/1.0 200 OK", f"CSeq: {headers['CSeq']}", "Session: 1"]
                if transport := headers["Transport"]:
                    self.server.transports.append("tcp" if "TCP" in transport else "udp")
                    lines.append(f"Transport: {transport}")
                lines += [f"Content-Length: {len(body)}", "", body]
                self.wfile.write("\r\n".join(lines).encode())


class MjpegCamera(http.server.ThreadingHTTPServer):
    """An `MjpegCamera` streams numbered frames over HTTP, and disconnects after `length` frames."""

    daemon_threads = False

    def __init__(self, rate=25, length=60000):
        super().__init__(("127.0.0.1", 0), _MjpegHandler)
        self.rate, self.length, self.closing = rate, length, threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/video"
        threading.Thread(target=self.serve_forever, args=(0.05,)).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _MjpegHandler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            for number in range(self.server.length):
                jpeg = cv2.imencode(".jpg", numbered_image(number))[1].tobytes()
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")
                if self.server.closing.wait(1 / self.server.rate):
                    return

    def log_message(self, *_):
        """Discard the request log, to keep the test output clean."""


class WebFolder(http.server.ThreadingHTTPServer):
    """A `WebFolder` serves a folder over HTTP, and redirects a request with `?to=PATH` to PATH.

    `asked` lists the paths that were requested.
    """

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), functools.partial(_FolderHandler, directory=folder))
        self.asked = []
        threading.Thread(target=self.serve_forever, args=(0.05,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _FolderHandler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        with contextlib.suppress(ConnectionError):
            if target := self.path.partition("?to=")[2]:
                self.send_response(302)
                self.send_header("Location", target)
                self.end_headers()
            else:
                super().do_GET()

    def log_message(self, *_):
        """Discard the request log, to keep the test output clean."""
