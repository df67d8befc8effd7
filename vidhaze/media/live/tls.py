"""Whether a server's certificate is checked, and how that reaches the segments of HLS."""

import contextlib
import logging
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from http.client import HTTPException
from typing import Any

import av

from vidhaze.media.live.remux import trusted_certificates
from vidhaze.settings.live import Live
from vidhaze.urls import Url

_log = logging.getLogger(__name__)

CHECKS_CERTIFICATES = av.__version__ >= "19"


def tls_options(*, verify: bool) -> dict[str, str]:
    return trusted_certificates() if verify else {"tls_verify": "0"}


def warn_if_unchecked(source: Url | None, targets: Iterable[Url], settings: Live) -> None:
    for url in [source, *targets] if settings.camera_tls_verify else targets:
        if url and url.is_encrypted and not CHECKS_CERTIFICATES:
            remedy = "That takes PyAV 19, which comes with Python 3.12 or later."
            _log.warning("The certificate of %s is not checked. %s", url, remedy)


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
        url, context = Url.parse(address), ssl.create_default_context()
        if self._options.get("tls_verify") == "0":
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        try:
            bare = replace(url, user="", password="").reveal()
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
