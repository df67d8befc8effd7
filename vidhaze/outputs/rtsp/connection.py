"""One viewer's connection: requests in, answers out, and the time that it may stay."""

import asyncio
from collections.abc import Mapping

from vidhaze.outputs.connection_limits import LimitedConnection
from vidhaze.outputs.listener import Login
from vidhaze.outputs.rtsp.digest import Digest
from vidhaze.outputs.rtsp.messages import MAX_REQUEST, Parser, Request, RequestError
from vidhaze.outputs.rtsp.methods import Methods
from vidhaze.outputs.rtsp.stream import Stream

SESSION_SECONDS = 60
"""A session ends when its viewer has sent neither a request nor a report for so long."""
GRACE_SECONDS = 5
"""Some viewers renew at the last moment."""


class Connection:
    """Its session lives no longer than it does."""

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
                    if isinstance(message, Request) and not await self._answer(message):
                        return
                    self._keep_alive()
        except RequestError as error:
            self._writer.write(error.response.encode({"Connection": "close"}))
        except OSError:
            pass  # the viewer has gone
        finally:
            self._methods.leave()
            self._writer.close()

    def _keep_alive(self) -> None:
        if self._methods.session:
            self._limits.renew(SESSION_SECONDS + GRACE_SECONDS)
        elif self._digest.is_open:
            self._limits.renew()

    async def _answer(self, request: Request) -> bool:
        """False if the connection is to end with this answer."""
        try:
            if request.refusal:
                raise RequestError(request.refusal)
            if request.method != "OPTIONS":
                self._digest.check(request)
            response = await self._methods.respond(request)
        except RequestError as error:
            response = error.response
        common = {**request.echoed, "Server": "vidhaze"}
        if session := self._methods.session:
            common["Session"] = f"{session.id};timeout={SESSION_SECONDS}"
        # With a session, closing would end the very stream that was asked for.
        wants_end = request.headers.get("connection", "").lower() == "close" and not session
        if is_last := wants_end or self._digest.is_spent:
            common["Connection"] = "close"
        self._writer.write(response.encode(common))
        await self._writer.drain()
        return not is_last
