"""Listen on one RTSP port, and serve each camera at its own path."""

import asyncio
from collections.abc import Callable
from urllib.parse import quote

from vidhaze.errors import UsageError
from vidhaze.outputs.listener import Address, Listener, Login
from vidhaze.outputs.rtsp.connection import Connection
from vidhaze.outputs.rtsp.session import BYE_GRACE_SECONDS
from vidhaze.outputs.rtsp.stream import Stream


class RtspServer(Listener):
    """An `RtspServer` serves the streams of any number of cameras on one port."""

    title = "RTSP server"

    def __init__(self, host: str, port: int, login: Login | None = None) -> None:
        super().__init__(host, port, login)
        self._streams: dict[str, Stream] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def url(self, path: str) -> str:
        return f"rtsp://{self._authority}/{quote(path)}"

    def address(self, path: str) -> Address:
        is_any = self.host in ("", "0.0.0.0", "::")
        return Address(None if is_any else self.host, self.port, quote(path))

    def stream(self, path: str) -> Stream:
        """Add a stream at the URL path `path`, and return the output that feeds its viewers."""
        if path in self._streams:
            raise UsageError(f"two cameras have the RTSP path {path!r}. Rename one.")
        self._streams[path] = Stream(self._call_soon)
        return self._streams[path]

    def remove(self, path: str) -> None:
        """Stop serving the stream at `path`, and send an RTCP BYE to its viewers."""
        self._call_soon(self._streams.pop(path).end)

    async def _start(self) -> Callable[[], asyncio.Protocol]:
        return lambda: asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._serve)

    async def _notify_clients(self) -> None:
        for stream in list(self._streams.values()):
            stream.send_bye()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=BYE_GRACE_SECONDS)

    async def _stop(self) -> None:
        self._streams.clear()

    def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # If asyncio created this task itself, it would log the task's cancellation as an error.
        task = asyncio.create_task(Connection(self._streams, self._login, writer).serve(reader))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
