"""One camera's path on the server: the output that hands each frame to all of its viewers."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable

import av
from av import AudioStream

from vidhaze.errors import UsageError
from vidhaze.media.coded import CodedFormat, CodedFrame, GopCache
from vidhaze.media.processed import Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.media.tracks import beyond_video_and_audio, stream_holder
from vidhaze.outputs.encoding.audio_encoder import AudioEncoder
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.output import StreamReader
from vidhaze.outputs.rtsp.payloads import G711, H264, Unit, audio_track, packetise, video_track
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.session import Session
from vidhaze.pipeline.sinks import NO_QUEUE

_log = logging.getLogger(__name__)

_RTP = Container("nut", audio_copied=("aac", *G711), is_stream=True)
_LONGEST_PAUSE = 2.0
"""After so many seconds with no data the camera is down, and its cached GOP is not live video."""


class Stream(StreamReader):
    """It is written to in the encoder's thread, and never waits. The rest runs in the server's.

    A viewer who joins gets a new key frame from the encoder. A camera cannot be asked for one, so
    while its packets are copied, the viewer gets the current GOP from a cache.
    """

    queue_length = NO_QUEUE

    def __init__(self, soon: Callable[[Callable[[], object]], None]) -> None:
        super().__init__(codec=None)
        self.sessions: set[Session] = set()
        self.described = asyncio.Event()
        """Set once a frame has come, and `tracks` is more than a guess."""
        self._soon = soon
        self._playing: frozenset[Session] = frozenset()
        self._cache: GopCache[Unit] = GopCache()
        self._outbox: list[tuple[frozenset[Session], Unit]] = []
        """Units and their viewers. A busy server sends several with one write, and catches up."""
        self._delivered_at = 0.0
        self._lock = threading.Lock()
        """Makes sure that a viewer gets each unit either from the cache or live."""
        self._video_track = H264
        self._is_copying = self._is_described = False
        self._audio_source: AudioStream | None = None
        self._audio_track: Track | None = None
        self._audio: dict[Track, AudioEncoder] = {}
        """That of the camera's audio, and those for viewers who were told of an earlier one."""

    @property
    def tracks(self) -> dict[Kind, Track]:
        return {track.kind: track for track in (self._video_track, self._audio_track) if track}

    @property
    def is_reading(self) -> bool:
        return bool(self._playing)

    def is_playing(self, session: Session) -> bool:
        return session in self._playing

    def play(self, session: Session) -> None:
        if not self.is_playing(session):  # some viewers repeat PLAY to stay connected
            with self._lock:
                is_fresh = time.monotonic() - self._delivered_at < _LONGEST_PAUSE
                session.resume(self._cache.items if is_fresh else ())
                self._playing |= {session}
            self.key_wanted.set()

    def pause(self, session: Session) -> None:
        self._playing -= {session}
        session.pause()

    def sign_off(self) -> None:
        self._playing = frozenset()
        for session in self.sessions:
            session.sign_off()

    def end(self) -> None:
        self._playing = frozenset()
        for session in self.sessions:
            session.end()

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._cache.abandon()

    def describe(self, video: CodedFormat) -> None:
        self._video_track, self._is_copying = video_track(video.headers), video.is_original
        with self._lock:
            self._cache.abandon()

    def write(self, item: Result, info: SourceInfo) -> None:
        self._follow(info, item if isinstance(item, Audio) and item.track == 0 else None)

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> None:
        self._follow(info)
        self._deliver(Unit(H264, frame.time, frame.data, frame.is_key))

    def skip(self, info: SourceInfo) -> bool:
        self._follow(info)
        return True

    def _follow(self, info: SourceInfo, audio: Audio | None = None) -> None:
        """Bring the description up to date, and pass on the audio if there is any."""
        try:
            self._follow_audio(info.audio_tracks[0] if info.audio_tracks else None)
            if audio:
                self._write_audio(audio)
        except (av.FFmpegError, ValueError, ZeroDivisionError, UsageError) as error:
            _log.warning("The RTSP server cannot pass the audio on, and goes without: %s", error)
            self._audio, self._audio_track = {}, None
        if not self._is_described and self._video_track is not H264:
            self._is_described = True
            warn_of_losses("the RTSP stream", beyond_video_and_audio(info))
            self._soon(self.described.set)

    def _write_audio(self, audio: Audio) -> None:
        wanted = {session.audio for session in self._playing}
        if self._is_copying:
            wanted.add(self._audio_track)  # It is cached with the video.
        for track, encoder in self._audio.items():
            if track not in wanted:
                encoder.flush()  # The next viewer must not get the end of this one's audio.
                continue
            for packet in encoder.encode(audio):
                seconds = float((packet.pts or 0) * packet.time_base)
                self._deliver(Unit(track, seconds, bytes(packet)))

    def _deliver(self, unit: Unit) -> None:
        with self._lock:
            if unit.is_key and self._is_copying:
                self._cache.restart()
            self._cache.add(unit)
            self._delivered_at = time.monotonic()
            if self._playing:
                self._outbox.append((self._playing, unit))
            is_first = bool(self._playing) and len(self._outbox) == 1
        if is_first:
            self._soon(self._send)

    def _follow_audio(self, source: AudioStream | None) -> None:
        if source is self._audio_source:
            return
        self._audio_source, self._audio_track = source, None
        if source is not None:
            in_use = {session.audio for session in self._playing}
            kept = {t: old for t, old in self._audio.items() if t in in_use and old.takes(source)}
            encoder = AudioEncoder(stream_holder(), _RTP, source)
            track = audio_track(encoder.stream)
            self._audio, self._audio_track = {track: encoder} | kept, track

    def _send(self) -> None:
        with self._lock:
            outbox, self._outbox = self._outbox, []
        for session in filter(self._cannot_take_audio, self._playing):
            _log.debug("Ending an RTSP session that has no place for the sound.")
            self.pause(session)
            session.end()
        for viewers, unit in outbox:
            payloads = packetise(unit)
            for session in viewers & self._playing:
                session.send(unit, payloads)
        for session in self._playing:
            session.flush()

    def _cannot_take_audio(self, session: Session) -> bool:
        """RTSP has no way to add a track, or to change one, that viewers understand."""
        if self._audio_track is None:
            return False
        return session.audio not in self._audio if session.audio else not session.was_offered_audio
