"""Parse RTSP requests from bytes and serialize responses, without doing any I/O."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from urllib.parse import SplitResult, unquote, urlsplit

MAX_REQUEST = 8192
"""A request's header section and its body may each be at most this many bytes long."""

_HEAD_END = re.compile(rb"\r?\n\r?\n")
_REQUEST_LINE = re.compile(r"(\S+) ([^\x00-\x20\x7f]+) RTSP/(\d+\.\d+)")
_FOLD = re.compile(r"\r?\n[ \t]+")
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+)[ \t]*:([^\x00-\x08\x0a-\x1f\x7f]*)", re.ASCII)
_NUMBER = re.compile(r"[0-9]{1,10}")
_LIST_HEADERS = {"proxy-require", "require", "transport"}
"""These headers may be repeated in a request, and their values are then joined with commas."""


class Status(Enum):
    """`Status` lists the RTSP status codes that the server sends, with their reason phrases."""

    OK = "200 OK"
    BAD_REQUEST = "400 Bad Request"
    UNAUTHORIZED = "401 Unauthorized"
    NOT_FOUND = "404 Not Found"
    TOO_LARGE = "413 Request Entity Too Large"
    UNKNOWN_PARAMETER = "451 Parameter Not Understood"
    NOT_ENOUGH_BANDWIDTH = "453 Not Enough Bandwidth"
    NO_SESSION = "454 Session Not Found"
    WRONG_STATE = "455 Method Not Valid in This State"
    AGGREGATE_NOT_ALLOWED = "459 Aggregate Operation Not Allowed"
    ONLY_AGGREGATE_ALLOWED = "460 Only Aggregate Operation Allowed"
    UNSUPPORTED_TRANSPORT = "461 Unsupported Transport"
    NOT_IMPLEMENTED = "501 Not Implemented"
    WRONG_VERSION = "505 RTSP Version Not Supported"
    UNSUPPORTED_OPTION = "551 Option Not Supported"


@dataclass(frozen=True)
class Request:
    """A `Request` is one parsed RTSP request from a client."""

    method: str
    url: str
    headers: Mapping[str, str]
    """This maps lower-case header names to their values, which never contain a line break."""
    body: bytes = b""
    error_status: Status | None = None
    """This is the status to reply with if the request is malformed, too large or not RTSP 1.0.

    It is None for a valid request.
    """

    @property
    def echoed_headers(self) -> dict[str, str]:
        """Return the request headers that the response must repeat (RFC 2326, 12.17 and 12.38)."""
        names = ("CSeq", "Timestamp")
        return {name: value for name in names if (value := self.headers.get(name.lower()))}

    @property
    def base_url(self) -> str:
        """Return the request URL without credentials, query or trailing slash."""
        parts = self._parts()
        origin = f"rtsp://{parts.netloc.rpartition('@')[2]}" if parts.netloc else ""
        return origin + parts.path.rstrip("/")

    @property
    def path(self) -> str:
        return unquote(self._parts().path).strip("/")

    def _parts(self) -> SplitResult:
        try:
            return urlsplit(self.url)
        except ValueError:
            raise RequestError(Status.BAD_REQUEST) from None


@dataclass(frozen=True)
class Interleaved:
    """An `Interleaved` is a binary packet that a client sends between requests on its connection.

    In practice it is an RTCP receiver report.
    """

    channel: int
    packet: bytes


@dataclass(frozen=True)
class Response:
    """A `Response` holds the status, headers and body of an RTSP response."""

    status: Status = Status.OK
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes = b""

    def encode(self, common: Mapping[str, str]) -> bytes:
        """Serialize the response, adding the `common` headers to its own."""
        headers = {**common, **self.headers}
        if self.body:
            headers["Content-Length"] = str(len(self.body))
        lines = [f"RTSP/1.0 {self.status.value}", *(f"{k}: {v}" for k, v in headers.items())]
        return "\r\n".join([*lines, "", ""]).encode() + self.body


class RequestError(Exception):
    """A `RequestError` rejects an RTSP request, and carries the error response to send."""

    def __init__(self, status: Status, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status.value)
        self.response = Response(status, headers or {})


class Parser:
    """A `Parser` splits a connection's byte stream into RTSP requests and interleaved packets.

    The bytes may arrive in chunks of any size. `feed` raises `RequestError` only if it cannot find
    the end of a request, and the parser is unusable after that.
    """

    def __init__(self) -> None:
        self._buffer = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[Request | Interleaved]:
        self._buffer += data[self._to_skip :]
        self._to_skip = max(self._to_skip - len(data), 0)
        while pending := self._buffer.lstrip(b"\r\n"):
            parse = _parse_interleaved if pending.startswith(b"$") else _parse_request
            if (found := parse(pending)) is None:
                break
            message, length = found
            # An oversized body is discarded as it arrives, so it takes no memory.
            self._buffer, self._to_skip = pending[length:], max(length - len(pending), 0)
            if not pending.startswith(b"RTSP/"):  # A response must not be answered.
                yield message
        self._buffer = pending


def _parse_interleaved(data: bytes) -> tuple[Request | Interleaved, int] | None:
    end = 4 + int.from_bytes(data[2:4])
    return (Interleaved(data[1], data[4:end]), end) if len(data) >= end else None


def _parse_request(data: bytes) -> tuple[Request | Interleaved, int] | None:
    """Return the first request in `data` and its length in bytes, or None if it is incomplete."""
    blank_line = _HEAD_END.search(data, 0, MAX_REQUEST)
    if blank_line is None:
        if len(data) >= MAX_REQUEST:
            complete_lines = data[:MAX_REQUEST].rpartition(b"\n")[0].rstrip()
            raise RequestError(Status.TOO_LARGE, _parse_head(complete_lines).echoed_headers)
        return None
    request = _parse_head(data[: blank_line.start()])
    length = request.headers.get("content-length", "0")
    if b"RTSP/" not in data.partition(b"\n")[0] or not _NUMBER.fullmatch(length):
        raise RequestError(Status.BAD_REQUEST, request.echoed_headers)
    end = blank_line.end() + int(length)
    if int(length) > MAX_REQUEST:
        return replace(request, error_status=Status.TOO_LARGE), end
    return (replace(request, body=data[blank_line.end() : end]), end) if len(data) >= end else None


def _parse_head(data: bytes) -> Request:
    first, *lines = re.split(r"\r?\n", _FOLD.sub(" ", data.decode(errors="replace")))
    matches = [_HEADER.fullmatch(line) for line in lines]
    headers: dict[str, str] = {}
    for match in filter(None, matches):
        name, value = match[1].lower(), match[2].strip(" \t")
        headers[name] = (
            f"{headers[name]}, {value}" if name in _LIST_HEADERS & headers.keys() else value
        )
    start = _REQUEST_LINE.fullmatch(first)
    if not (start and all(matches) and _NUMBER.fullmatch(headers.get("cseq", ""))):
        return Request("", "", headers, error_status=Status.BAD_REQUEST)
    method, url, version = start.groups()
    return Request(
        method, url, headers, error_status=None if version == "1.0" else Status.WRONG_VERSION
    )
