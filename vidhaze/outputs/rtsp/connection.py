"""Serve one RTSP client connection: read requests, send responses and enforce timeouts."""

import asyncio
from collections.abc import Mapping

from vidhaze.outputs.connection_limits import LimitedConnection
from vidhaze.outputs.listener import Login
from vidhaze.outputs.rtsp.digest import Digest
from vidhaze.outputs.rtsp.messages import MAX_REQUEST, Parser, Request, RequestError
from vidhaze.outputs.rtsp.methods import Methods
from vidhaze.outputs.rtsp.stream import Stream

SESSION_SECONDS = 60
"""A session expires after this many seconds without a request or RTCP report from its viewer."""
GRACE_SECONDS = 5
"""A session outlasts its advertised timeout by this many seconds, as some viewers renew late."""


class Connection:
    """A `Connection` authenticates and answers the RTSP requests on one viewer's TCP connection.

    It holds at most one session, which ends when the connection closes.
    """

    def __init__(
        self, streams: Mapping[str, Stream], login: Login | None, writer: asyncio.StreamWriter
    ) -> None:
        self._writer = writer
        self._limits = LimitedConnection.of(writer.transport)
        self._digest = Digest(login)
        self._methods = Methods(streams, writer.transport, self._keep_alive)

    async def serve(self, reader: asyncio.StreamReader) -> None:
        parser = Parser()
        try:
            while data := await reader.read(MAX_REQUEST):
                for message in parser.feed(data):
                    if isinstance(message, Request) and not await self._respond(message):
                        return
                    self._keep_alive()
        except RequestError as error:
            self._writer.write(error.response.encode({"Connection": "close"}))
        except OSError:
            pass  # The viewer has disconnected.
        finally:
            self._methods.close_session()
            self._writer.close()

    def _keep_alive(self) -> None:
        if self._methods.session:
            self._limits.renew(SESSION_SECONDS + GRACE_SECONDS)
        elif self._digest.is_authenticated:
            self._limits.renew()

    async def _respond(self, request: Request) -> bool:
        """Send the response to a request, and return False if the connection must then close."""
        try:
            if request.error_status:
                raise RequestError(request.error_status)
            if request.method != "OPTIONS":
                self._digest.check(request)
            response = await self._methods.respond(request)
        except RequestError as error:
            response = error.response
        common = {**request.echoed_headers, "Server": "vidhaze"}
        if session := self._methods.session:
            common["Session"] = f"{session.id};timeout={SESSION_SECONDS}"
        # Ignore "Connection: close" during a session, because closing would end the stream.
        wants_close = request.headers.get("connection", "").lower() == "close" and not session
        if is_last := wants_close or self._digest.has_too_many_failures:
            common["Connection"] = "close"
        self._writer.write(response.encode(common))
        await self._writer.drain()
        return not is_last
