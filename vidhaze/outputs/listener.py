"""A listening port with a thread and an event loop of its own: the base of both servers."""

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
"""A user and a password."""

MAX_CONNECTIONS = 200

_log = logging.getLogger(__name__)


class Address(NamedTuple):
    host: str | None
    """None if the server listens on every interface, where any of the machine's names will do."""
    port: int
    path: str


class Listener(ABC):
    """Listens from `__enter__` to `__exit__`. Port 0 takes any free one, and `port` tells which."""

    title: str

    def __init__(self, host: str, port: int, login: Login | None = None) -> None:
        self.host, self.port = host.strip("[]"), port
        self._login = login
        self._connections: set[LimitedConnection] = set()

    @abstractmethod
    def remove(self, camera: str, /) -> None:
        """Serve this camera no more. Its frames must have ended."""

    @abstractmethod
    async def _start(self) -> Callable[[], asyncio.Protocol]:
        """Prepare, and return what makes the protocol of each new connection."""

    async def _sign_off(self) -> None:  # noqa: B027 - a server need have no last words
        """Send the last words. The connections are cut next."""

    @abstractmethod
    async def _stop(self) -> None:
        """Free what the server holds. Its connections have been cut by now."""

    def __enter__(self) -> Self:
        sock = self._bind()
        address, self.port = sock.getsockname()[:2]
        self._is_private = ipaddress.ip_address(address).is_loopback
        self._warn_if_open()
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
        """Whoever is connected came in with the old one, and is cut off."""
        self._login = login
        self._warn_if_open()
        self._soon(self._cut_connections)

    def _warn_if_open(self) -> None:
        if self._login is None and not self._is_private:
            _log.warning(
                "The %s is open to the network with no login: anyone who can reach port %d "
                "can use it. Set a login, or listen on 127.0.0.1.",
                self.title,
                self.port,
            )

    def _cut_connections(self) -> None:
        for connection in list(self._connections):
            connection.end()

    @property
    def _authority(self) -> str:
        """The host and port of a URL that works on this machine."""
        host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"

    def _soon(self, callback: Callable[[], object]) -> None:
        """Have the server's thread run `callback`. Any thread may call this."""
        with contextlib.suppress(RuntimeError):  # an output may outlive its server by a frame
            self._loop.call_soon_threadsafe(callback)

    def _bind(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server(
                (self.host, self.port), family=family, dualstack_ipv6=self.host == "::"
            )
        except OSError as error:
            problem = {
                errno.EADDRINUSE: "the port is in use. Choose another, or stop what uses it",
                errno.EACCES: "the port needs privileges. Choose one above 1023",
            }.get(error.errno or 0, "that is no address of this machine. Try 127.0.0.1 or 0.0.0.0")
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
        await self._sign_off()
        # A connection accepted a moment ago is still being set up by a task of the loop's own.
        while (tasks := asyncio.all_tasks() - {asyncio.current_task()}) or self._connections:
            self._cut_connections()
            await asyncio.sleep(0)
            for task in tasks:
                task.cancel()
        await self._stop()
