"""Provide the base class of the RTSP and web servers, which listens on a TCP port."""

import asyncio
import contextlib
import errno
import ipaddress
import logging
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

from vidhaze.errors import VidhazeError
from vidhaze.outputs.connection_limits import LimitedConnection

Login = tuple[str, str]
"""A `Login` is a pair of user name and password."""

MAX_CONNECTIONS = 200

_log = logging.getLogger(__name__)


class Address(NamedTuple):
    """An `Address` gives the host, port and URL path at which a server offers a stream."""

    host: str | None
    """This is the server's host name or IP address, or None if it listens on every interface.

    With None, any name of the machine reaches the server.
    """
    port: int
    path: str


class Listener(ABC):
    """A `Listener` is a TCP server that runs an asyncio event loop in its own thread.

    It listens from `__enter__` to `__exit__`. Port 0 selects any free port, whose number is then
    stored in `port`.
    """

    title: str
    """Messages call the server by this name, such as "RTSP server"."""

    def __init__(self, host: str, port: int, login: Login | None = None) -> None:
        self.host, self.port = host.strip("[]"), port
        self._login = login
        self._connections: set[LimitedConnection] = set()

    @abstractmethod
    def remove(self, camera: str, /) -> None:
        """Stop serving the named camera. Call this only after the camera's last frame."""

    @abstractmethod
    async def _start(self) -> Callable[[], asyncio.Protocol]:
        """Set up the server, and return the factory that makes a protocol for each connection."""

    async def _notify_clients(self) -> None:  # noqa: B027 - Overriding this is optional.
        """Send any final messages to the clients, just before their connections are aborted."""

    @abstractmethod
    async def _stop(self) -> None:
        """Release the server's resources. All connections are closed before this is called."""

    def __enter__(self) -> Self:
        sock = self._bind()
        address, self.port = sock.getsockname()[:2]
        self._is_loopback = ipaddress.ip_address(address).is_loopback
        self._warn_if_unprotected()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name=self.title, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._open(sock), self._loop).result()
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def change_login(self, login: Login | None) -> None:
        """Replace the required credentials, and disconnect every client that is connected.

        With None, the server requires no credentials.
        """
        self._login = login
        self._warn_if_unprotected()
        self._call_soon(self._abort_connections)

    def _warn_if_unprotected(self) -> None:
        if self._login is None and not self._is_loopback:
            _log.warning(
                "The %s is open to the network with no password: anyone who can reach port %d "
                "can use it. Set login to USER:PASSWORD, or listen on 127.0.0.1.",
                self.title,
                self.port,
            )

    def _abort_connections(self) -> None:
        for connection in list(self._connections):
            connection.end()

    @property
    def _authority(self) -> str:
        """Return the `host:port` part of a URL that reaches the server from this machine."""
        host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"

    def _call_soon(self, callback: Callable[[], object]) -> None:
        """Schedule `callback` to run in the server's thread. Any thread may call this method."""
        # The loop may be closed already, because an output can outlive its server by a frame.
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(callback)

    def _bind(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server(
                (self.host, self.port), family=family, dualstack_ipv6=self.host == "::"
            )
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                problem = "the port is in use. Choose another, or stop the program that uses it"
            elif error.errno == errno.EACCES:
                problem = "the port needs privileges. Choose one above 1023"
            else:
                problem = "that is not an address of this machine. Try 127.0.0.1 or 0.0.0.0"
            raise VidhazeError(
                f"the {self.title} cannot listen on {self.host}:{self.port}: {problem}."
            ) from error

    async def _open(self, sock: socket.socket) -> None:
        protocol = await self._start()
        self._server = await self._loop.create_server(
            lambda: LimitedConnection(protocol(), self._connections, MAX_CONNECTIONS), sock=sock
        )

    async def _close(self) -> None:
        self._server.close()
        await self._notify_clients()
        # One of asyncio's own tasks may still be setting up a connection that was just accepted.
        while (tasks := asyncio.all_tasks() - {asyncio.current_task()}) or self._connections:
            self._abort_connections()
            await asyncio.sleep(0)
            for task in tasks:
                task.cancel()
        await self._stop()
