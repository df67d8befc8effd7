"""Limit the number, idle time and send buffer of TCP connections to the RTSP and web servers."""

import asyncio
import socket
from typing import cast

IDLE_SECONDS = 15.0
"""By default, a connection is aborted this many seconds after it was opened or last renewed.

The servers renew it for each authorized request, and while they stream MJPEG. An RTSP connection
that has a session gets a longer timeout.
"""

_SEND_BUFFER = 128 * 1024
"""Each socket's send buffer is limited to this many bytes.

By default the kernel queues megabytes for a slow viewer, which adds many seconds of latency.
"""


class LimitedConnection(asyncio.Protocol):
    """A `LimitedConnection` wraps an asyncio protocol with an idle timeout and a connection limit.

    The connection is aborted unless the server calls `renew` in time. Receiving bytes does not
    renew it, so a request that never ends cannot occupy a slot. `connections` is the server's set
    of open connections, and a new connection is rejected if that set already has `limit` members.
    """

    def __init__(
        self, inner: asyncio.Protocol, connections: set["LimitedConnection"], limit: int
    ) -> None:
        self._inner, self._connections, self._limit = inner, connections, limit
        self._timer: asyncio.TimerHandle | None = None

    @staticmethod
    def of(transport: asyncio.BaseTransport) -> "LimitedConnection":
        return cast(LimitedConnection, transport.get_protocol())

    def renew(self, seconds: float | None = None) -> None:
        """Restart the idle timeout, which lasts `seconds`, or `IDLE_SECONDS` by default."""
        if self._timer:
            self._timer.cancel()
        if self in self._connections:
            self._timer = asyncio.get_running_loop().call_later(seconds or IDLE_SECONDS, self.end)

    def end(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._connections) >= self._limit:
            self.end()
            return
        self._connections.add(self)
        self.renew()
        connection = transport.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._inner.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
            self._connections.discard(self)
            self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
