"""HLS over https, whose segments must be fetched with the same TLS options as its playlist."""

import contextlib
import re
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from http.client import HTTPException
from typing import Any

import av

_LOGIN = re.compile(r"^https://[^/?#]*@")


class HlsFetcher:
    """PyAV's `io_open`. FFmpeg's HLS reader would open its segments without the TLS options."""

    def __init__(self, options: Mapping[str, str], timeout: float) -> None:
        self._options = {k: v for k, v in options.items() if k in ("ca_file", "tls_verify")}
        self._timeout = timeout
        self.fault: av.FFmpegError | None = None
        """The first one. Raised inside FFmpeg's call, it would be printed with its password."""

    def __call__(self, address: str, _flags: int, options: Mapping[str, str]) -> "_Download":
        return _Download(self, address, {**options, **self._options}, self._timeout)

    def after_redirects(self, address: str) -> str:
        """Segments are named relative to the playlist, whose new place the reader cannot learn."""
        bare, context = _LOGIN.sub("https://", address), ssl.create_default_context()
        if self._options.get("tls_verify") == "0":
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        try:
            with urllib.request.urlopen(bare, timeout=self._timeout, context=context) as answer:
                return address if answer.url == bare else str(answer.url)
        except urllib.error.HTTPError as error:
            error.close()
        except (OSError, ValueError, HTTPException):
            pass  # FFmpeg will meet the same, and name it
        return address


class _Download:
    """A URL's bytes as a file, through FFmpeg's own HTTP, which knows logins, ranges and keys."""

    def __init__(
        self, fetcher: HlsFetcher, address: str, options: dict[str, str], timeout: float
    ) -> None:
        self._fetcher, self._rest, self._stack = fetcher, b"", contextlib.ExitStack()
        self._packets: Iterator[av.Packet[Any]] = iter(())
        options |= {"probesize": "32", "raw_packet_size": "32768"}
        options["protocol_whitelist"] = "https,http,tls,tcp,crypto,httpproxy,data"
        try:
            container = av.open(address, "r", "data", options, timeout=timeout)
            self._packets = self._stack.enter_context(container).demux()
        except av.FFmpegError as error:
            self._fail(error)

    def read(self, size: int) -> bytes:
        try:
            data = self._rest or bytes(next(self._packets, b""))
        except av.FFmpegError as error:
            self._fail(error)
            return b""
        self._rest = data[size:]
        return data[:size]

    def close(self) -> None:
        self._packets = iter(())
        self._stack.close()

    def _fail(self, error: av.FFmpegError) -> None:
        self._fetcher.fault = self._fetcher.fault or error.with_traceback(None)
