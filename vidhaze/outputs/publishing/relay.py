"""A child process that holds the connection to a publish target.

FFmpeg's writes to a stalled server obey no timeout, and PyAV 18 keeps the interpreter's lock
throughout the handshake. A thread in such a call could not be stopped; a process can be killed.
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
from vidhaze.media.network.logins import check_rtmp_login
from vidhaze.media.network.tls import trusted_certificates
from vidhaze.outputs.publishing import remux
from vidhaze.urls import Url

_MUXERS = {"rtsp": "rtsp", "rtsps": "rtsp", "rtmp": "flv", "rtmps": "flv", "srt": "mpegts"}
_LAST_CHANCE = 0.7
"""Seconds that the child has to sign off once the run is ending."""
_WATCH_INTERVAL = 0.05
_PLAIN_WORDS = re.compile(r"[A-Za-z][\w ()/,'-]*")
"""The ffmpeg program's other lines are progress, or hold the address."""


def relay_command(url: Url) -> list[str]:
    if url.scheme not in _MUXERS:
        raise UsageError(f"cannot publish to {url}. Use rtsp://, rtmp:// or srt://.")
    check_rtmp_login(url.readings()[0])
    if url.scheme != "srt":
        options = json.dumps(trusted_certificates())
        return [sys.executable, "-P", remux.__file__, _MUXERS[url.scheme], options]
    if not (ffmpeg := shutil.which("ffmpeg")):
        raise UsageError("srt:// needs the ffmpeg program, as PyAV comes without SRT. Install it.")
    quiet = ["-v", "error", "-progress", "pipe:2"]
    source = ["-probesize", "32", "-f", "nut", "-i", "pipe:0"]
    return [ffmpeg, *quiet, *source, "-c", "copy", "-f", _MUXERS[url.scheme], url.reveal()]


class Relay:
    def __init__(self, url: Url, timeout: float, ending: threading.Event) -> None:
        self._connected_at: float | None = None
        self.fault = "the connection was closed"
        self._timeout, self._ending = timeout, ending
        self._busy_since: float | None = None
        self._child = subprocess.Popen(
            relay_command(url),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | {remux.URL_VARIABLE: url.reveal()},  # `ps` would show an argument
            start_new_session=True,  # Ctrl-C is for the parent, which then signs off properly
        )
        self._threads = [
            threading.Thread(target=job, name="relay", daemon=True)
            for job in (self._listen, self._watch)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def seconds_connected(self) -> float | None:
        """Since the server took the stream, if it has."""
        return None if self._connected_at is None else time.monotonic() - self._connected_at

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    @property
    def exit_status(self) -> int | None:
        return self._child.poll()

    def write(self, data: bytes) -> int:
        """Blocks while the target is slow, up to the timeout. A failure shows in `is_alive`."""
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

    def _listen(self) -> None:
        assert self._child.stderr
        with self._child.stderr as lines:
            for line in (line.decode(errors="replace").strip() for line in lines):
                if line == remux.CONNECTED:
                    self._connected_at = self._connected_at or time.monotonic()
                if _PLAIN_WORDS.fullmatch(words := line.rpartition(": ")[2]):
                    self.fault = words

    def _watch(self) -> None:
        ending_since = None
        while self.is_alive:
            time.sleep(_WATCH_INTERVAL)
            now, busy_since = time.monotonic(), self._busy_since
            ending_since = ending_since or (now if self._ending.is_set() else None)
            stalled = busy_since is not None and now - busy_since > self._timeout
            if stalled or (ending_since is not None and now - ending_since > _LAST_CHANCE):
                self.fault = "it takes no data"
                self._child.kill()
