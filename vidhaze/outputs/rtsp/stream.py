"""One camera's path on the server: the output that encodes once for all of its viewers."""

import asyncio
import logging
import threading
from collections.abc import Callable
from functools import partial

import av
from av import AudioStream, VideoFrame

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.media.tracks import beyond_video_and_audio, stream_holder
from vidhaze.outputs.encoding.audio_encoder import AudioEncoder
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.video_encoder import BITS_PER_PIXEL, VideoEncoder
from vidhaze.outputs.feed import Feed
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.output import Output
from vidhaze.outputs.rtsp.payloads import G711, H264, Burst, audio_track, packetise, video_track
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.session import Session
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)

_RTP = Container("nut", audio_copied=("aac", *G711), is_stream=True)
"""NUT only holds the streams. It makes an encoder give its headers at once, for the SDP."""
_LOWEST_CAP = 1_000_000


def open_encoder(first: VideoFrame, info: SourceInfo, settings: Footage) -> VideoEncoder:
    """Open H.264 with a cap on its bitrate, since dehazing brings up noise. `crf` lifts it."""
    most = max(round(BITS_PER_PIXEL * first.width * first.height * info.rate), _LOWEST_CAP)
    cap = {"crf": "23", "maxrate": str(most), "bufsize": str(most // 2)}
    settings = settings.model_copy(update={"codec": None})
    options = cap if settings.crf is None else {}
    return VideoEncoder(stream_holder(_RTP.muxer), _RTP, settings, info, first, options)


class Stream(Output):
    """`write` runs in the output's thread, and never waits. The rest runs in the server's."""

    def __init__(self, feed: Feed, soon: Callable[[Callable[[], object]], None]) -> None:
        self.sessions: set[Session] = set()
        self.described = asyncio.Event()
        """Set once a frame has come, and `tracks` is more than a guess."""
        self._feed, self._soon = feed, soon
        self._playing: frozenset[Session] = frozenset()
        self._key_wanted = threading.Event()
        self._video: VideoEncoder | None = None
        self._video_track, self._headers = H264, b""
        self._opened_for: object = None
        self._audio_source: AudioStream | None = None
        self._audio_track: Track | None = None
        self._audio: dict[Track, AudioEncoder] = {}
        """That of the camera's audio, and those for viewers who were told of an earlier one."""

    @property
    def tracks(self) -> dict[Kind, Track]:
        return {track.kind: track for track in (self._video_track, self._audio_track) if track}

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
        self._close_video()

    def write(self, item: Result, info: SourceInfo) -> None:
        bursts = []
        try:
            self._follow_audio(info.audio_tracks[0] if info.audio_tracks else None)
            if isinstance(item, Audio) and item.track == 0:
                bursts = self._encode_audio(item)
        except (av.FFmpegError, ValueError, ZeroDivisionError, UsageError) as error:
            _log.warning("The RTSP server cannot pass the audio on, and goes without: %s", error)
            self._audio, self._audio_track = {}, None
        if isinstance(item, Processed):
            bursts = self._encode_video(item.shown, info)
        if bursts:
            self._soon(partial(self._send, bursts))

    def _encode_video(self, frame: VideoFrame, info: SourceInfo) -> list[Burst]:
        settings, tags = self._feed.tuning.settings, [getattr(frame, t) for t in frames.COLOUR_TAGS]
        shape = frame.width, frame.height, frame.format.name, tags
        wanted = shape, info, settings.crf, settings.encoder_preset
        # The encoder is opened with nobody watching, to describe it and to fail early.
        if self._video is None or wanted != self._opened_for:
            if self._opened_for is None:
                warn_of_losses("the RTSP stream", beyond_video_and_audio(info))
            self._close_video()
            self._video, self._opened_for = open_encoder(frame, info, settings), wanted
            self._headers = self._video.stream.codec_context.extradata or b""
            self._video_track = video_track(self._headers)
            self._soon(self.described.set)
        if not self._playing:
            return []
        if is_key_wanted := self._key_wanted.is_set():
            self._key_wanted.clear()
        packets = self._video.encode(frame, force_key=is_key_wanted)
        return [packetise(H264, packet, self._headers) for packet in packets]

    def _close_video(self) -> None:
        """The garbage collector might leave the encoder's threads running for hours."""
        if encoder := self._video:
            self._video = None
            encoder.stream.container.close()

    def _encode_audio(self, audio: Audio) -> list[Burst]:
        wanted, bursts = {session.audio for session in self._playing}, []
        for track, encoder in self._audio.items():
            if track in wanted:
                bursts += [packetise(track, packet) for packet in encoder.encode(audio)]
            else:
                encoder.flush()  # The next viewer must not get the end of this one's audio.
        return bursts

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
        if self._audio_track is None:
            return False
        return session.audio not in self._audio if session.audio else not session.was_offered_audio
