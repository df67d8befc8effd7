"""Hold the connection to a publish target in a child process, so that it can be killed.

FFmpeg's writes to a stalled server ignore timeouts, and PyAV 18 holds the GIL throughout the
handshake. A thread that is blocked in such a call cannot be stopped.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time

from vidhaze.errors import UsageError
from vidhaze.media.network.logins import check_rtmp_credentials
from vidhaze.media.network.tls import trusted_certificates
from vidhaze.outputs.publishing import remux
from vidhaze.urls import Url

_MUXERS = {"rtsp": "rtsp", "rtsps": "rtsp", "rtmp": "flv", "rtmps": "flv", "srt": "mpegts"}
_SHUTDOWN_SECONDS = 0.7
"""At shutdown, the publishing subprocess gets this many seconds to disconnect, then is killed."""
_WATCH_INTERVAL = 0.05
_ERROR_TEXT = re.compile(r"[A-Za-z][\w ()/,'-]*")
"""This pattern matches a plain error description in the child process's stderr.

It excludes ffmpeg's progress lines and any text that contains the URL.
"""


def relay_command(url: Url) -> list[str]:
    """Return the command that reads NUT from stdin and publishes it to `url`.

    SRT uses the ffmpeg program, and other protocols use remux.py. Raise `UsageError` if the URL
    cannot be published to.
    """
    if url.scheme not in _MUXERS:
        raise UsageError(f"cannot publish to {url}. Use rtsp://, rtmp:// or srt://.")
    check_rtmp_credentials(url.password_variants()[0])
    if url.scheme != "srt":
        options = json.dumps(trusted_certificates())
        return [sys.executable, "-P", remux.__file__, _MUXERS[url.scheme], options]
    if not (ffmpeg := shutil.which("ffmpeg")):
        raise UsageError("srt:// needs the ffmpeg program, because PyAV lacks SRT. Install ffmpeg.")
    quiet = ["-v", "error", "-progress", "pipe:2"]
    source = ["-probesize", "32", "-f", "nut", "-i", "pipe:0"]
    return [ffmpeg, *quiet, *source, "-c", "copy", "-f", _MUXERS[url.scheme], url.reveal()]


class Relay:
    """A `Relay` is a writable file object that publishes a NUT stream through a child process.

    The child is killed if a write blocks for more than `timeout` seconds, or if it is still running
    shortly after `stopping` is set.
    """

    def __init__(self, url: Url, timeout: float, stopping: threading.Event) -> None:
        self._connected_at: float | None = None
        self.failure_reason = "the connection was closed"
        self._timeout, self._stopping = timeout, stopping
        self._busy_since: float | None = None
        self._child = subprocess.Popen(
            relay_command(url),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            # remux.py reads the URL from here, as `ps` would show a password in an argument.
            env=os.environ | {remux.URL_VARIABLE: url.reveal()},
            # Ctrl-C must reach only the parent, which then closes the stream cleanly.
            start_new_session=True,
        )
        self._threads = [
            threading.Thread(target=job, name="relay", daemon=True)
            for job in (self._read_stderr, self._watchdog)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def seconds_connected(self) -> float | None:
        """Return the seconds since the server accepted the stream, or None if it never did."""
        return None if self._connected_at is None else time.monotonic() - self._connected_at

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    @property
    def exit_status(self) -> int | None:
        return self._child.poll()

    def write(self, data: bytes) -> int:
        """Write `data` to the child process, blocking for at most the timeout.

        A failure raises no exception. Check `is_alive` to detect one.
        """
        assert self._child.stdin
        self._busy_since = time.monotonic()
        with contextlib.suppress(OSError, ValueError):
            self._child.stdin.write(data)
            self._child.stdin.flush()
        self._busy_since = None
        return len(data)

    def close(self) -> None:
        assert self._child.stdin
        self._busy_since = time.monotonic()
        with contextlib.suppress(OSError):
            self._child.stdin.close()
        for thread in self._threads:
            thread.join()

    def _read_stderr(self) -> None:
        assert self._child.stderr
        with self._child.stderr as lines:
            for line in (line.decode(errors="replace").strip() for line in lines):
                if line == remux.CONNECTED:
                    self._connected_at = self._connected_at or time.monotonic()
                if _ERROR_TEXT.fullmatch(text := line.rpartition(": ")[2]):
                    self.failure_reason = text

    def _watchdog(self) -> None:
        stopping_since = None
        while self.is_alive:
            time.sleep(_WATCH_INTERVAL)
            now, busy_since = time.monotonic(), self._busy_since
            if stopping_since is None and self._stopping.is_set():
                stopping_since = now
            stalled = busy_since is not None and now - busy_since > self._timeout
            if stalled or (stopping_since is not None and now - stopping_since > _SHUTDOWN_SECONDS):
                self.failure_reason = "it accepts no data"
                self._child.kill()
