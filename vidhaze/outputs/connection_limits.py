"""The limits that every connection is under, whatever its protocol."""

import asyncio
import socket
from typing import cast

IDLE_SECONDS = 15.0
"""The time that a connection has to make a request."""

_SEND_BUFFER = 128 * 1024
"""Left alone, the kernel queues megabytes for a slow viewer: many seconds of delay."""


class LimitedConnection(asyncio.Protocol):
    """Wraps a protocol, and cuts its connection unless it is renewed in time.

    Mere bytes renew nothing, so a request that never ends cannot hold a place.
    """

    def __init__(self, inner: asyncio.Protocol, held: set["LimitedConnection"], limit: int) -> None:
        self._inner, self._held, self._limit = inner, held, limit
        self._timer: asyncio.TimerHandle | None = None

    @staticmethod
    def of(transport: asyncio.BaseTransport) -> "LimitedConnection":
        return cast(LimitedConnection, transport.get_protocol())

    def renew(self, seconds: float | None = None) -> None:
        if self._timer:
            self._timer.cancel()
        if self in self._held:
            self._timer = asyncio.get_running_loop().call_later(seconds or IDLE_SECONDS, self.end)

    def end(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._held) >= self._limit:
            self.end()
            return
        self._held.add(self)
        self.renew()
        connection = transport.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._inner.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
            self._held.discard(self)
            self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
