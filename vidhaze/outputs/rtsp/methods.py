"""Implement the RTSP methods, such as SETUP and PLAY (RFC 2326, section 10 and appendix A)."""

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
"""Each camera accepts at most this many RTSP sessions at a time."""
FIRST_FRAME_SECONDS = 3.0
"""DESCRIBE waits up to this many seconds for a camera's first frame, to learn if it has audio."""


class Methods:
    """`Methods` handles the RTSP requests of one connection, and owns that connection's session.

    `streams` maps URL paths to cameras, and `control` is the connection's TCP transport.
    `keep_alive` is called whenever the viewer sends a UDP packet.
    """

    def __init__(
        self,
        streams: Mapping[str, Stream],
        control: asyncio.WriteTransport,
        keep_alive: Callable[[], None],
    ) -> None:
        self._streams, self._control, self._keep_alive = streams, control, keep_alive
        self._described: dict[Stream, dict[Kind, Track]] = {}
        self._active: tuple[Stream, Session] | None = None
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
        return self._active[1] if self._active else None

    async def respond(self, request: Request) -> Response:
        if request.method not in self._methods:
            raise RequestError(Status.NOT_IMPLEMENTED)
        options = (request.headers.get(name) for name in ("require", "proxy-require"))
        if required := ", ".join(filter(None, options)):  # The server supports no options.
            raise RequestError(Status.UNSUPPORTED_OPTION, {"Unsupported": required})
        named = request.headers.get("session", "").partition(";")[0].strip()
        if named and named != self._current()[1].id:
            raise RequestError(Status.NO_SESSION)
        return await self._methods[request.method](request)

    def close_session(self) -> None:
        if self._active:
            (stream, session), self._active = self._active, None
            stream.pause(session)
            stream.sessions.discard(session)
            session.close()

    async def _options(self, request: Request) -> Response:
        return Response(headers={"Public": ", ".join(self._methods)})

    async def _parameter(self, request: Request) -> Response:
        """Accept an empty GET_PARAMETER or SET_PARAMETER as a keep-alive, and reject any other."""
        return Response(Status.UNKNOWN_PARAMETER if request.body.strip() else Status.OK)

    async def _describe(self, request: Request) -> Response:
        stream = self._find_stream(request.path)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FIRST_FRAME_SECONDS):
                await stream.described.wait()
        tracks = self._described[stream] = stream.tracks
        headers = {"Content-Type": "application/sdp", "Content-Base": request.base_url + "/"}
        viewer = self._control.get_extra_info("peername")[0]
        return Response(headers=headers, body=sdp.describe(tracks.values(), viewer))

    async def _setup(self, request: Request) -> Response:
        path, kind = self._split_url(request)
        stream = self._find_stream(path)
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
            sender = session.add(track, route, request.base_url)
        finally:
            if not session.senders:
                self.close_session()
        return Response(headers={"Transport": f"{route.header};ssrc={sender.ssrc:08X}"})

    async def _play(self, request: Request) -> Response:
        stream, session = self._current()
        # GStreamer's jitter buffer gives the same timestamp to all frames that arrive early, and
        # its muxers then reject them.
        session.needs_retimed_replay = "gstreamer" in request.headers.get("user-agent", "").lower()
        stream.play(session)
        rates = {name: "1.0" for name in ("Scale", "Speed") if name.lower() in request.headers}
        return Response(headers={"Range": "npt=now-", "RTP-Info": session.rtp_info, **rates})

    async def _pause(self, request: Request) -> Response:
        stream, session = self._current()
        if self._single_track_target(request):
            raise RequestError(Status.ONLY_AGGREGATE_ALLOWED)
        stream.pause(session)
        return Response()

    async def _teardown(self, request: Request) -> Response:
        if kind := self._single_track_target(request):
            self._current()[1].remove(kind)
        else:
            self.close_session()
        return Response()

    def _split_url(self, request: Request) -> tuple[str, str]:
        """Return the stream path in the request URL, and the track name or "" if there is none."""
        path = request.path
        if path in self._streams:
            return path, ""
        stream_path, _, track_name = path.rpartition("/")
        return stream_path, track_name

    def _single_track_target(self, request: Request) -> Kind | None:
        """Return "video" or "audio" if the request applies to only that track of the session.

        Return None if it applies to the whole session, because its URL names no track or the
        session has no other track.
        """
        held = set(self.session.senders) if self.session else set()
        named = self._split_url(request)[1]
        return next((kind for kind in get_args(Kind) if kind == named and held - {kind}), None)

    def _find_stream(self, path: str) -> Stream:
        if path not in self._streams:
            raise RequestError(Status.NOT_FOUND)
        return self._streams[path]

    def _current(self) -> tuple[Stream, Session]:
        if self._active is None:
            raise RequestError(Status.NO_SESSION)
        return self._active

    def _join(self, stream: Stream, *, was_offered_audio: bool) -> Session:
        if self._active is None:
            if len(stream.sessions) >= MAX_VIEWERS:
                raise RequestError(Status.NOT_ENOUGH_BANDWIDTH)
            session = Session(self._control.abort, was_offered_audio=was_offered_audio)
            self._active = stream, session
            stream.sessions.add(session)
        if self._active[0] is not stream:
            raise RequestError(Status.AGGREGATE_NOT_ALLOWED)
        return self._active[1]
