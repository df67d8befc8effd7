"""Requests out of bytes, and responses into bytes. Nothing here touches a socket."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from urllib.parse import SplitResult, unquote, urlsplit

MAX_REQUEST = 8192
"""Bytes, for the head and for the body."""

_HEAD_END = re.compile(rb"\r?\n\r?\n")
_REQUEST_LINE = re.compile(r"([A-Z_]+) ([^\x00-\x20\x7f]+) RTSP/(\d\.\d)")
_FOLD = re.compile(r"\r?\n[ \t]+")
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+):([^\x00-\x08\x0a-\x1f\x7f]*)", re.ASCII)
_NUMBER = re.compile(r"[0-9]{1,10}")
_LISTS = {"require", "transport"}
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
    """By lower-case name. `cseq` is always there, and no value holds a line break."""
    body: bytes = b""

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

    def __bytes__(self) -> bytes:
        return b"$%c%b%b" % (self.channel, len(self.packet).to_bytes(2), self.packet)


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
    """Takes a connection's bytes, cut anywhere. After a `RequestError` it is of no more use."""

    def __init__(self) -> None:
        self._waiting = b""

    def feed(self, data: bytes) -> Iterator[Request | Interleaved]:
        self._waiting += data
        while True:
            self._waiting = self._waiting.lstrip(b"\r\n")
            read = _interleaved if self._waiting.startswith(b"$") else _request
            if (found := read(self._waiting)) is None:
                return
            message, length = found
            self._waiting = self._waiting[length:]
            yield message


def _interleaved(data: bytes) -> tuple[Request | Interleaved, int] | None:
    end = 4 + int.from_bytes(data[2:4])
    return (Interleaved(data[1], data[4:end]), end) if len(data) >= end else None


def _request(data: bytes) -> tuple[Request | Interleaved, int] | None:
    blank_line = _HEAD_END.search(data, 0, MAX_REQUEST)
    if blank_line is None:
        if len(data) >= MAX_REQUEST:
            raise RequestError(Status.TOO_LARGE)
        return None
    request = _head(data[: blank_line.start()].decode(errors="replace"))
    body = int(_matched(_NUMBER, request.headers.get("content-length", "0"))[0])
    if body > MAX_REQUEST:
        raise RequestError(Status.TOO_LARGE)
    end = blank_line.end() + body
    return (replace(request, body=data[blank_line.end() : end]), end) if len(data) >= end else None


def _head(text: str) -> Request:
    first, *lines = re.split(r"\r?\n", _FOLD.sub(" ", text))
    method, url, version = _matched(_REQUEST_LINE, first).groups()
    if version != "1.0":
        raise RequestError(Status.WRONG_VERSION)
    headers: dict[str, str] = {}
    for match in (_matched(_HEADER, line) for line in lines):
        name, value = match[1].lower(), match[2].strip(" \t")
        headers[name] = f"{headers[name]}, {value}" if name in _LISTS & headers.keys() else value
    _matched(_NUMBER, headers.get("cseq", ""))
    return Request(method, url, headers)


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if match := pattern.fullmatch(text):
        return match
    raise RequestError(Status.BAD_REQUEST)
