"""Fetch the segments of an HTTPS HLS stream with the same TLS options as its playlist."""

import contextlib
import re
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from http.client import HTTPException
from typing import Any

import av

_CREDENTIALS = re.compile(r"^https://[^/?#]*@")


class HlsFetcher:
    """An `HlsFetcher` is a PyAV `io_open` callback that opens URLs with the camera's TLS options.

    FFmpeg's HLS demuxer would otherwise open the segments without these options.
    """

    def __init__(self, options: Mapping[str, str], timeout: float) -> None:
        self._options = {k: v for k, v in options.items() if k in ("ca_file", "tls_verify")}
        self._timeout = timeout
        self.error: av.FFmpegError | None = None
        """This holds the first download error, for the caller to raise later.

        If it were raised inside FFmpeg's callback, it would be printed with the URL's password.
        """

    def __call__(self, address: str, _flags: int, options: Mapping[str, str]) -> "_Download":
        return _Download(self, address, {**options, **self._options}, self._timeout)

    def after_redirects(self, address: str) -> str:
        """Return the playlist's final URL after redirects, or `address` if the request fails.

        Segment URLs are relative to the playlist, and the demuxer cannot see a redirect that
        happens inside the `io_open` callback.
        """
        bare, context = _CREDENTIALS.sub("https://", address), ssl.create_default_context()
        if self._options.get("tls_verify") == "0":
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        try:
            with urllib.request.urlopen(bare, timeout=self._timeout, context=context) as response:
                return address if response.url == bare else str(response.url)
        except urllib.error.HTTPError as error:
            error.close()
        except (OSError, ValueError, HTTPException):
            pass  # FFmpeg will run into the same error and report it.
        return address


class _Download:
    """A `_Download` is a file-like reader of one URL, built on FFmpeg's HTTP client.

    That client handles credentials, byte ranges and encryption keys. Errors are stored in the
    fetcher instead of being raised.
    """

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
        if self._fetcher.error is None:
            self._fetcher.error = error.with_traceback(None)
