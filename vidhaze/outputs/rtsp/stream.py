"""One camera's path on the server: the output that encodes once for all of its viewers."""

import asyncio
import logging
import threading
from collections.abc import Callable
from functools import partial

import av
from av import AudioStream, VideoFrame

from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.media.tracks import beyond_video_and_audio
from vidhaze.outputs.display import as_displayed
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.rtsp.audio import AudioEncoder
from vidhaze.outputs.rtsp.payloads import Burst
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.session import Session
from vidhaze.outputs.rtsp.video import H264, Shape, VideoEncoder
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)


class Stream:
    """`write` runs in the output's thread, and never waits. The rest runs in the server's."""

    info: SourceInfo
    """To be set before the first item, and whenever the source changes."""

    def __init__(self, settings: Footage, soon: Callable[[Callable[[], object]], None]) -> None:
        self.sessions: set[Session] = set()
        self.described = asyncio.Event()
        """Set once a frame has come, and `tracks` is more than a guess."""
        self._settings, self._soon = settings, soon
        self._playing: frozenset[Session] = frozenset()
        self._key_wanted = threading.Event()
        self._video: VideoEncoder | None = None
        self._video_source: tuple[Shape, SourceInfo] | None = None
        self._audio_encoders: tuple[AudioEncoder, ...] = ()
        """That of the camera's audio, then those for viewers who were told of an earlier one."""
        self._audio_source: AudioStream | None = None

    @property
    def tracks(self) -> dict[Kind, Track]:
        video, encoders = self._video, self._audio_encoders[:1] if self._audio_source else ()
        tracks = [video.track if video else H264, *(audio.track for audio in encoders)]
        return {track.kind: track for track in tracks}

    def is_playing(self, session: Session) -> bool:
        return session in self._playing

    def play(self, session: Session) -> None:
        if not self.is_playing(session):  # some viewers repeat PLAY to stay connected
            session.resume()
            self._playing |= {session}
            self._key_wanted.set()

    def pause(self, session: Session) -> None:
        self._playing -= {session}

    def sign_off(self) -> None:
        self._playing = frozenset()
        for session in self.sessions:
            session.sign_off()

    def end(self) -> None:
        self._playing = frozenset()
        for session in self.sessions:
            session.end()
        for encoder in filter(None, (self._video, *self._audio_encoders)):
            encoder.close()

    def begin_anew(self, settings: Footage) -> None:
        """Between two sources, while no thread writes. A new encoder takes the new times."""
        self._settings, self._video_source = settings, None
        for encoder in self._audio_encoders:
            encoder.restart()
        self._soon(self._untie_clocks)

    def write(self, item: Result) -> None:
        info = self.info
        self._follow_audio(info)
        bursts = []
        if isinstance(item, Processed):
            bursts = self._encode_video(item.shown, info)
        elif isinstance(item, Audio):
            bursts = self._encode_audio(item)
        if bursts:
            self._soon(partial(self._send, bursts))

    def _encode_video(self, frame: VideoFrame, info: SourceInfo) -> list[Burst]:
        # The encoder is opened with nobody watching, to describe it and to fail early.
        source = Shape.of(frame), info
        if self._video is None or source != self._video_source:
            if self._video:
                self._video.close()
            else:
                warn_of_losses("the RTSP stream", beyond_video_and_audio(info))
            self._video = VideoEncoder(*as_displayed(frame, info), info.rate, self._settings)
            self._video_source = source
            self._soon(self.described.set)
        if not self._playing:
            return []
        if key := self._key_wanted.is_set():
            self._key_wanted.clear()
        return self._video.encode(as_displayed(frame, info)[0], key=key)

    def _encode_audio(self, audio: Audio) -> list[Burst]:
        wanted = {session.audio for session in self._playing} if audio.track == 0 else ()
        try:
            return [each.encode(audio) for each in self._audio_encoders if each.track in wanted]
        except (av.FFmpegError, ValueError) as error:
            self._drop_audio(error)
        return []

    def _follow_audio(self, info: SourceInfo) -> None:
        source = info.audio_tracks[0] if info.audio_tracks else None
        if source is not None and source is not self._audio_source:
            try:
                self._replace_audio(AudioEncoder(source.codec_context))
            except (av.FFmpegError, ValueError, ZeroDivisionError) as error:
                self._drop_audio(error)
        self._audio_source = source

    def _replace_audio(self, new: AudioEncoder) -> None:
        in_use, earlier = {s.audio for s in self._playing} - {new.track}, self._audio_encoders
        self._audio_encoders = (
            new,
            *(old for old in earlier if old.track in in_use and old.start_transcoding()),
        )
        for old in set(earlier) - set(self._audio_encoders):
            old.close()

    def _drop_audio(self, error: Exception) -> None:
        _log.warning("The RTSP server cannot pass the sound on, and goes without: %s", error)
        self._audio_encoders = ()

    def _untie_clocks(self) -> None:
        for session in self.sessions:
            session.untie_clock()

    def _send(self, bursts: list[Burst]) -> None:
        for session in self._playing:
            if self._cannot_take_audio(session):
                _log.debug("Ending an RTSP session that has no place for the sound.")
                self.pause(session)
                session.end()
                continue
            for burst in bursts:
                session.send(burst)

    def _cannot_take_audio(self, session: Session) -> bool:
        """RTSP has no way to add a track, or to change one, that viewers understand."""
        if not (self._audio_source and (encoders := self._audio_encoders)):
            return False
        if session.audio is None:
            return not session.was_offered_audio
        return all(session.audio != each.track for each in encoders)
