"""Distribute one camera's encoded video and audio to all of its RTSP viewers."""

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
from vidhaze.media.tracks import dummy_container, extra_content_labels
from vidhaze.outputs.encoding.audio_encoder import AudioEncoder
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.output import StreamReader
from vidhaze.outputs.rtsp.payloads import (
    G711,
    H264,
    MediaFrame,
    audio_track,
    packetize,
    video_track,
)
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.session import Session
from vidhaze.pipeline.sinks import NO_QUEUE

_log = logging.getLogger(__name__)

_RTP = Container("nut", audio_copied=("aac", *G711), is_stream=True)
_MAX_CACHE_AGE = 2.0
"""After this many seconds without data, the cached GOP is stale and new viewers do not get it."""


class Stream(StreamReader):
    """A `Stream` is the output that sends one camera's frames to the RTSP viewers of its path.

    The write methods run in the encoder's thread and never block. The session methods run in the
    server's thread.

    A new viewer normally triggers a keyframe from the encoder. While the camera's own packets are
    passed through, no keyframe can be requested, so the viewer gets the current GOP from a cache.
    """

    queue_length = NO_QUEUE

    def __init__(self, call_soon: Callable[[Callable[[], object]], None]) -> None:
        super().__init__(codec=None)
        self.sessions: set[Session] = set()
        self.described = asyncio.Event()
        """This event is set at the first frame, when `tracks` starts to reflect the real stream."""
        self._call_soon = call_soon
        self._playing: frozenset[Session] = frozenset()
        self._cache: GopCache[MediaFrame] = GopCache()
        self._outbox: list[tuple[frozenset[Session], MediaFrame]] = []
        """These frames wait for the server's thread, each with the sessions that should get it.

        A busy server catches up by sending several frames in one write.
        """
        self._delivered_at = 0.0
        self._lock = threading.Lock()
        """This lock ensures that a new viewer gets each frame exactly once, cached or live."""
        self._video_track = H264
        self._is_copying = self._is_described = False
        self._audio_source: AudioStream | None = None
        self._audio_track: Track | None = None
        self._audio_encoders: dict[Track, AudioEncoder] = {}
        """This maps each audio format in use to its encoder.

        Besides the current format, it keeps earlier ones that viewers set up before a change.
        """

    @property
    def tracks(self) -> dict[Kind, Track]:
        return {track.kind: track for track in (self._video_track, self._audio_track) if track}

    @property
    def is_reading(self) -> bool:
        return bool(self._playing)

    def is_playing(self, session: Session) -> bool:
        return session in self._playing

    def play(self, session: Session) -> None:
        if not self.is_playing(session):  # Some viewers repeat PLAY as a keep-alive.
            with self._lock:
                is_fresh = time.monotonic() - self._delivered_at < _MAX_CACHE_AGE
                session.resume(self._cache.items if is_fresh else ())
                self._playing |= {session}
            self.keyframe_requested.set()

    def pause(self, session: Session) -> None:
        self._playing -= {session}
        session.pause()

    def send_bye(self) -> None:
        self._playing = frozenset()
        for session in self.sessions:
            session.send_bye()

    def end(self) -> None:
        self._playing = frozenset()
        for session in self.sessions:
            session.end()

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._cache.abandon()

    def describe(self, video: CodedFormat) -> None:
        self._video_track, self._is_copying = video_track(video.headers), video.is_from_camera
        with self._lock:
            self._cache.abandon()

    def write(self, item: Result, info: SourceInfo) -> None:
        self._update(info, item if isinstance(item, Audio) and item.track == 0 else None)

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> None:
        self._update(info)
        self._deliver(MediaFrame(H264, frame.time, frame.data, frame.is_key))

    def skip(self, info: SourceInfo) -> bool:
        self._update(info)
        return True

    def _update(self, info: SourceInfo, audio: Audio | None = None) -> None:
        """Update the stream's audio track to match `info`, and send any `audio` to the viewers.

        Once the video format is known, also set `described` and warn once about dropped content.
        """
        try:
            self._update_audio_source(info.audio_tracks[0] if info.audio_tracks else None)
            if audio:
                self._write_audio(audio)
        except (av.FFmpegError, ValueError, ZeroDivisionError, UsageError) as error:
            _log.warning(
                "The RTSP server cannot send the audio and continues without it: %s", error
            )
            self._audio_encoders, self._audio_track = {}, None
        if not self._is_described and self._video_track is not H264:
            self._is_described = True
            warn_of_losses("the RTSP stream", extra_content_labels(info))
            self._call_soon(self.described.set)

    def _write_audio(self, audio: Audio) -> None:
        wanted = {session.audio for session in self._playing}
        if self._is_copying:
            wanted.add(self._audio_track)  # The GOP cache needs audio even with no viewers.
        for track, encoder in self._audio_encoders.items():
            if track not in wanted:
                encoder.flush()  # A later viewer must not get this buffered audio.
                continue
            for packet in encoder.encode(audio):
                seconds = float((packet.pts or 0) * packet.time_base)
                self._deliver(MediaFrame(track, seconds, bytes(packet)))

    def _deliver(self, frame: MediaFrame) -> None:
        with self._lock:
            if frame.is_key and self._is_copying:
                self._cache.restart()
            self._cache.add(frame)
            self._delivered_at = time.monotonic()
            if self._playing:
                self._outbox.append((self._playing, frame))
            is_first = bool(self._playing) and len(self._outbox) == 1
        if is_first:
            self._call_soon(self._send)

    def _update_audio_source(self, source: AudioStream | None) -> None:
        if source is self._audio_source:
            return
        self._audio_source, self._audio_track = source, None
        if source is not None:
            in_use = {session.audio for session in self._playing}
            kept = {
                t: old
                for t, old in self._audio_encoders.items()
                if t in in_use and old.accepts(source)
            }
            encoder = AudioEncoder(dummy_container(), _RTP, source)
            track = audio_track(encoder.stream)
            self._audio_encoders, self._audio_track = {track: encoder} | kept, track

    def _send(self) -> None:
        with self._lock:
            outbox, self._outbox = self._outbox, []
        for session in filter(self._cannot_receive_audio, self._playing):
            _log.debug("Ending an RTSP session that cannot receive the stream's new audio.")
            self.pause(session)
            session.end()
        for viewers, frame in outbox:
            payloads = packetize(frame)
            for session in viewers & self._playing:
                session.send(frame, payloads)
        for session in self._playing:
            session.flush()

    def _cannot_receive_audio(self, session: Session) -> bool:
        """Return whether the stream has new audio for which `session` has no suitable track.

        Such a session must be ended, because RTSP has no widely supported way to add or change a
        track during playback.
        """
        if self._audio_track is None:
            return False
        if session.audio:
            return session.audio not in self._audio_encoders
        return not session.was_offered_audio
