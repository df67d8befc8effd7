"""Requests out of bytes, and responses into bytes. Nothing here touches a socket."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from urllib.parse import SplitResult, unquote, urlsplit

MAX_REQUEST = 8192
"""Bytes, for the head and for the body."""

_HEAD_END = re.compile(rb"\r?\n\r?\n")
_REQUEST_LINE = re.compile(r"(\S+) ([^\x00-\x20\x7f]+) RTSP/(\d+\.\d+)")
_FOLD = re.compile(r"\r?\n[ \t]+")
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+)[ \t]*:([^\x00-\x08\x0a-\x1f\x7f]*)", re.ASCII)
_NUMBER = re.compile(r"[0-9]{1,10}")
_LISTS = {"proxy-require", "require", "transport"}
"""Headers that may come as several lines of one name."""


class Status(Enum):
    OK = "200 OK"
    BAD_REQUEST = "400 Bad Request"
    UNAUTHORIZED = "401 Unauthorized"
    NOT_FOUND = "404 Not Found"
    TOO_LARGE = "413 Request Entity Too Large"
    UNKNOWN_PARAMETER = "451 Parameter Not Understood"
    FULL = "453 Not Enough Bandwidth"
    NO_SESSION = "454 Session Not Found"
    WRONG_STATE = "455 Method Not Valid in This State"
    NOT_TOGETHER = "459 Aggregate Operation Not Allowed"
    ONLY_WHOLE = "460 Only Aggregate Operation Allowed"
    UNSUPPORTED_TRANSPORT = "461 Unsupported Transport"
    NOT_IMPLEMENTED = "501 Not Implemented"
    WRONG_VERSION = "505 RTSP Version Not Supported"
    UNSUPPORTED_OPTION = "551 Option Not Supported"


@dataclass(frozen=True)
class Request:
    method: str
    url: str
    headers: Mapping[str, str]
    """The names are in lower case, and no value holds a line break."""
    body: bytes = b""
    refusal: Status | None = None
    """The status to answer with if the request is malformed, too large or not RTSP 1.0."""

    @property
    def echoed(self) -> dict[str, str]:
        """The headers that every reply repeats (RFC 2326, sections 12.17 and 12.38)."""
        names = ("CSeq", "Timestamp")
        return {name: value for name in names if (value := self.headers.get(name.lower()))}

    @property
    def plain_url(self) -> str:
        """Without a login, a query or a last slash."""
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
    """A packet sent between requests. From a viewer it is a receiver report."""

    channel: int
    packet: bytes


@dataclass(frozen=True)
class Response:
    status: Status = Status.OK
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes = b""

    def encode(self, common: Mapping[str, str]) -> bytes:
        headers = {**common, **self.headers}
        if self.body:
            headers["Content-Length"] = str(len(self.body))
        lines = [f"RTSP/1.0 {self.status.value}", *(f"{k}: {v}" for k, v in headers.items())]
        return "\r\n".join([*lines, "", ""]).encode() + self.body


class RequestError(Exception):
    """A request is refused, with this response."""

    def __init__(self, status: Status, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status.value)
        self.response = Response(status, headers or {})


class Parser:
    """Splits a connection's bytes into messages, however they arrive.

    It raises `RequestError` only if it cannot find the end of a request, and is then unusable.
    """

    def __init__(self) -> None:
        self._waiting = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[Request | Interleaved]:
        self._waiting += data[self._to_skip :]
        self._to_skip = max(self._to_skip - len(data), 0)
        while waiting := self._waiting.lstrip(b"\r\n"):
            read = _interleaved if waiting.startswith(b"$") else _request
            if (found := read(waiting)) is None:
                break
            message, length = found
            # An oversized body is discarded as it arrives, so it takes no memory.
            self._waiting, self._to_skip = waiting[length:], max(length - len(waiting), 0)
            if not waiting.startswith(b"RTSP/"):  # A response must not be answered.
                yield message
        self._waiting = waiting


def _interleaved(data: bytes) -> tuple[Request | Interleaved, int] | None:
    end = 4 + int.from_bytes(data[2:4])
    return (Interleaved(data[1], data[4:end]), end) if len(data) >= end else None


def _request(data: bytes) -> tuple[Request | Interleaved, int] | None:
    blank_line = _HEAD_END.search(data, 0, MAX_REQUEST)
    if blank_line is None:
        if len(data) >= MAX_REQUEST:
            whole_lines = data[:MAX_REQUEST].rpartition(b"\n")[0].rstrip()
            raise RequestError(Status.TOO_LARGE, _head(whole_lines).echoed)
        return None
    request = _head(data[: blank_line.start()])
    length = request.headers.get("content-length", "0")
    if b"RTSP/" not in data.partition(b"\n")[0] or not _NUMBER.fullmatch(length):
        raise RequestError(Status.BAD_REQUEST, request.echoed)
    end = blank_line.end() + int(length)
    if int(length) > MAX_REQUEST:
        return replace(request, refusal=Status.TOO_LARGE), end
    return (replace(request, body=data[blank_line.end() : end]), end) if len(data) >= end else None


def _head(data: bytes) -> Request:
    first, *lines = re.split(r"\r?\n", _FOLD.sub(" ", data.decode(errors="replace")))
    matches = [_HEADER.fullmatch(line) for line in lines]
    headers: dict[str, str] = {}
    for match in filter(None, matches):
        name, value = match[1].lower(), match[2].strip(" \t")
        headers[name] = f"{headers[name]}, {value}" if name in _LISTS & headers.keys() else value
    start = _REQUEST_LINE.fullmatch(first)
    if not (start and all(matches) and _NUMBER.fullmatch(headers.get("cseq", ""))):
        return Request("", "", headers, refusal=Status.BAD_REQUEST)
    method, url, version = start.groups()
    return Request(method, url, headers, refusal=None if version == "1.0" else Status.WRONG_VERSION)
