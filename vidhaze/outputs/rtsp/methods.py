"""What each request does to one viewer's session (RFC 2326, section 10 and appendix A)."""

import asyncio
import contextlib
from collections.abc import Callable, Mapping
from typing import get_args

from vidhaze.outputs.rtsp import sdp, transports
from vidhaze.outputs.rtsp.messages import Request, RequestError, Response, Status
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.session import Session
from vidhaze.outputs.rtsp.stream import Stream

MAX_VIEWERS = 32
"""For each camera."""
FIRST_FRAME_SECONDS = 3.0
"""How long DESCRIBE waits to learn whether a camera that is just starting has audio."""


class Methods:
    def __init__(
        self,
        streams: Mapping[str, Stream],
        control: asyncio.WriteTransport,
        keep_alive: Callable[[], None],
    ) -> None:
        self._streams, self._control, self._keep_alive = streams, control, keep_alive
        self._described: dict[Stream, dict[Kind, Track]] = {}
        self._watching: tuple[Stream, Session] | None = None
        self._methods = {
            "OPTIONS": self._options,
            "DESCRIBE": self._describe,
            "SETUP": self._setup,
            "PLAY": self._play,
            "PAUSE": self._pause,
            "TEARDOWN": self._teardown,
            "GET_PARAMETER": self._parameter,
            "SET_PARAMETER": self._parameter,
        }

    @property
    def session(self) -> Session | None:
        return self._watching[1] if self._watching else None

    async def respond(self, request: Request) -> Response:
        if request.method not in self._methods:
            raise RequestError(Status.NOT_IMPLEMENTED)
        options = (request.headers.get(name) for name in ("require", "proxy-require"))
        if required := ", ".join(filter(None, options)):  # No option is supported.
            raise RequestError(Status.UNSUPPORTED_OPTION, {"Unsupported": required})
        named = request.headers.get("session", "").partition(";")[0].strip()
        if named and named != self._current()[1].id:
            raise RequestError(Status.NO_SESSION)
        return await self._methods[request.method](request)

    def leave(self) -> None:
        if self._watching:
            (stream, session), self._watching = self._watching, None
            stream.pause(session)
            stream.sessions.discard(session)
            session.close()

    async def _options(self, request: Request) -> Response:
        return Response(headers={"Public": ", ".join(self._methods)})

    async def _parameter(self, request: Request) -> Response:
        """Accept an empty request as a keep-alive. There are no parameters to get or set."""
        return Response(Status.UNKNOWN_PARAMETER if request.body.strip() else Status.OK)

    async def _describe(self, request: Request) -> Response:
        stream = self._find(request.path)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FIRST_FRAME_SECONDS):
                await stream.described.wait()
        tracks = self._described[stream] = stream.tracks
        headers = {"Content-Type": "application/sdp", "Content-Base": request.plain_url + "/"}
        viewer = self._control.get_extra_info("peername")[0]
        return Response(headers=headers, body=sdp.describe(tracks.values(), viewer))

    async def _setup(self, request: Request) -> Response:
        path, kind = self._split(request)
        stream = self._find(path)
        tracks = self._described.get(stream) or stream.tracks
        track = next((each for each in tracks.values() if each.kind == (kind or "video")), None)
        if track is None:
            raise RequestError(Status.NOT_FOUND)
        session = self._join(stream, was_offered_audio="audio" in tracks)
        if track.kind in session.senders and stream.is_playing(session):
            allowed = (method for method in self._methods if method != "SETUP")
            raise RequestError(Status.WRONG_STATE, {"Allow": ", ".join(allowed)})
        others = [each.route.spec for name, each in session.senders.items() if name != track.kind]
        default_channel = 2 if track.kind == "audio" else 0
        try:
            spec = transports.choose(request.headers.get("transport", ""), default_channel, others)
            route = await transports.open_route(spec, self._control, self._keep_alive)
            sender = session.add(track, route, request.plain_url)
        finally:
            if not session.senders:
                self.leave()
        return Response(headers={"Transport": f"{route.header};ssrc={sender.ssrc:08X}"})

    async def _play(self, request: Request) -> Response:
        stream, session = self._current()
        # GStreamer's jitter buffer would give early frames one timestamp, which its muxers refuse.
        session.times_by_arrival = "gstreamer" in request.headers.get("user-agent", "").lower()
        stream.play(session)
        rates = {name: "1.0" for name in ("Scale", "Speed") if name.lower() in request.headers}
        return Response(headers={"Range": "npt=now-", "RTP-Info": session.rtp_info, **rates})

    async def _pause(self, request: Request) -> Response:
        stream, session = self._current()
        if self._one_of_several(request):
            raise RequestError(Status.ONLY_WHOLE)
        stream.pause(session)
        return Response()

    async def _teardown(self, request: Request) -> Response:
        if kind := self._one_of_several(request):
            self._current()[1].remove(kind)
        else:
            self.leave()
        return Response()

    def _split(self, request: Request) -> tuple[str, str]:
        """The stream's path, and the track's name if the URL has one."""
        path = request.path
        return (path, "") if path in self._streams else path.rpartition("/")[::2]

    def _one_of_several(self, request: Request) -> Kind | None:
        """Return the track that the URL names, if the session holds any other track."""
        held = set(self.session.senders) if self.session else set()
        named = self._split(request)[1]
        return next((kind for kind in get_args(Kind) if kind == named and held - {kind}), None)

    def _find(self, path: str) -> Stream:
        if path not in self._streams:
            raise RequestError(Status.NOT_FOUND)
        return self._streams[path]

    def _current(self) -> tuple[Stream, Session]:
        if self._watching is None:
            raise RequestError(Status.NO_SESSION)
        return self._watching

    def _join(self, stream: Stream, *, was_offered_audio: bool) -> Session:
        if self._watching is None:
            if len(stream.sessions) >= MAX_VIEWERS:
                raise RequestError(Status.FULL)
            session = Session(self._control.abort, was_offered_audio=was_offered_audio)
            self._watching = stream, session
            stream.sessions.add(session)
        if self._watching[0] is not stream:
            raise RequestError(Status.NOT_TOGETHER)
        return self._watching[1]
