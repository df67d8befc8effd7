"""One viewer's conversation. Its session lives no longer than its connection."""

import asyncio
import contextlib
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from vidhaze.serve.lease import Lease
from vidhaze.serve.listener import Login
from vidhaze.serve.rtsp import routes
from vidhaze.serve.rtsp.digest import Digest
from vidhaze.serve.rtsp.messages import MAX_REQUEST, Parser, Request, RequestError, Response, Status
from vidhaze.serve.rtsp.payloads import Kind, Track
from vidhaze.serve.rtsp.session import Sender, Session
from vidhaze.serve.rtsp.stream import Stream

MAX_VIEWERS = 32
"""For each camera."""
SESSION_SECONDS = 60
"""A session ends when its viewer has sent neither a request nor a report for so long."""
GRACE_SECONDS = 5
"""Some viewers renew at the last moment."""
FIRST_FRAME_SECONDS = 3.0
"""How long DESCRIBE waits to learn whether a camera that is just starting has sound."""

_MOST_WRONG_LOGINS = 5
_SDP_HEAD = ("v=0", "o=- 0 0 IN IP4 0.0.0.0", "s=vidhaze", "c=IN IP4 0.0.0.0", "t=0 0")


class Connection:
    def __init__(
        self, streams: Mapping[str, Stream], login: Login | None, writer: asyncio.StreamWriter
    ) -> None:
        self._streams, self._writer = streams, writer
        self._lease = Lease.of(writer.transport)
        self._lock = Digest(login) if login else None
        self._wrong_logins = 0
        self._described: dict[Stream, dict[Kind, Track]] = {}
        self._watching: tuple[Stream, Session] | None = None
        self._methods = {
            "OPTIONS": self._options,
            "DESCRIBE": self._describe,
            "SETUP": self._setup,
            "PLAY": self._play,
            "PAUSE": self._pause,
            "TEARDOWN": self._teardown,
            "GET_PARAMETER": self._keep_alive,
            "SET_PARAMETER": self._keep_alive,
        }

    async def serve(self, reader: asyncio.StreamReader) -> None:
        parser = Parser()
        try:
            while data := await reader.read(MAX_REQUEST):
                for message in parser.feed(data):
                    if isinstance(message, Request):
                        await self._answer(message)
                    if self._wrong_logins >= _MOST_WRONG_LOGINS:
                        return
                    self._heard()
        except RequestError as error:
            self._writer.write(Response(error.status).encode({}))
        except OSError:
            pass  # the viewer has gone
        finally:
            self._leave()
            self._writer.close()

    def _heard(self) -> None:
        if self._watching:
            self._lease.renew(SESSION_SECONDS + GRACE_SECONDS)
        elif not self._lock:
            self._lease.renew()

    async def _answer(self, request: Request) -> None:
        try:
            response = await self._respond(request)
        except RequestError as error:
            response = Response(error.status)
        common = {"CSeq": request.headers["cseq"], "Server": "vidhaze"}
        if self._watching:
            common["Session"] = f"{self._watching[1].id};timeout={SESSION_SECONDS}"
        self._writer.write(response.encode(common))
        await self._writer.drain()

    async def _respond(self, request: Request) -> Response:
        if self._lock and request.method != "OPTIONS":
            if not self._lock.is_answered_by(request):
                self._wrong_logins += 1
                return Response(Status.UNAUTHORIZED, {"WWW-Authenticate": self._lock.challenge})
            self._lock = None
        if request.method not in self._methods:
            raise RequestError(Status.NOT_IMPLEMENTED)
        if required := request.headers.get("require"):  # such as ONVIF's channel for talking back
            return Response(Status.UNSUPPORTED_OPTION, {"Unsupported": required})
        named = request.headers.get("session", "").partition(";")[0].strip()
        if named and named != self._current()[1].id:
            raise RequestError(Status.NO_SESSION)
        return await self._methods[request.method](request)

    async def _options(self, request: Request) -> Response:
        return Response(headers={"Public": ", ".join(self._methods)})

    async def _keep_alive(self, request: Request) -> Response:
        return Response()

    async def _describe(self, request: Request) -> Response:
        stream = self._find(_path(request))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FIRST_FRAME_SECONDS):
                await stream.described.wait()
        tracks = self._described[stream] = stream.tracks
        lines = [*_SDP_HEAD, "a=control:*", "a=range:npt=now-"]
        lines += [line for track in tracks.values() for line in track.sdp()]
        headers = {"Content-Type": "application/sdp", "Content-Base": _url(request) + "/"}
        return Response(headers=headers, body="\r\n".join([*lines, ""]).encode())

    async def _setup(self, request: Request) -> Response:
        path = _path(request)
        path, _, kind = (path, "", "video") if path in self._streams else path.rpartition("/")
        stream = self._find(path)
        tracks = self._described.get(stream) or stream.tracks
        track = next((track for track in tracks.values() if track.kind == kind), None)
        if track is None:
            raise RequestError(Status.NOT_FOUND)
        wish = routes.choose(request.headers.get("transport", ""), 2 * (kind == "audio"))
        session = self._join(stream)
        if track.kind in session.senders:
            raise RequestError(Status.WRONG_STATE)
        route = await routes.open_route(wish, self._writer.transport, self._heard)
        sender = session.senders[track.kind] = Sender(track, route, _url(request))
        return Response(headers={"Transport": f"{route.header};ssrc={sender.ssrc:08X}"})

    async def _play(self, request: Request) -> Response:
        stream, session = self._current()
        stream.play(session)
        rtp_info = ",".join(sender.rtp_info for sender in session.senders.values())
        return Response(headers={"Range": "npt=now-", "RTP-Info": rtp_info})

    async def _pause(self, request: Request) -> Response:
        stream, session = self._current()
        stream.pause(session)
        session.pause()
        return Response()

    async def _teardown(self, request: Request) -> Response:
        self._leave()
        return Response()

    def _find(self, path: str) -> Stream:
        if path not in self._streams:
            raise RequestError(Status.NOT_FOUND)
        return self._streams[path]

    def _current(self) -> tuple[Stream, Session]:
        if self._watching is None:
            raise RequestError(Status.NO_SESSION)
        return self._watching

    def _join(self, stream: Stream) -> Session:
        if self._watching is None:
            if len(stream.sessions) >= MAX_VIEWERS:
                raise RequestError(Status.FULL)
            self._watching = stream, Session()
            stream.sessions.add(self._watching[1])
        if self._watching[0] is not stream:
            raise RequestError(Status.WRONG_STATE)
        return self._watching[1]

    def _leave(self) -> None:
        if self._watching:
            (stream, session), self._watching = self._watching, None
            stream.pause(session)
            stream.sessions.discard(session)
            session.close()


def _url(request: Request) -> str:
    """The URL asked for, without a login, a query or a last slash."""
    try:
        parts = urlsplit(request.url)
    except ValueError:
        raise RequestError(Status.BAD_REQUEST) from None
    origin = f"rtsp://{parts.netloc.rpartition('@')[2]}" if parts.netloc else ""
    return origin + parts.path.rstrip("/")


def _path(request: Request) -> str:
    return unquote(urlsplit(_url(request)).path).strip("/")
