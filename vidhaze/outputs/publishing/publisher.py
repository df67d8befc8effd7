"""Publish the live stream to an external server, and reconnect whenever the connection fails."""

import contextlib
import dataclasses
import logging
import math
import threading
from collections.abc import Iterator

import av
from av import AudioStream

from vidhaze.errors import VidhazeError
from vidhaze.media.coded import CodedFormat, CodedFrame
from vidhaze.media.network import causes
from vidhaze.media.network.retry import PAUSE_AFTER_AUTH_FAILURE, Retry
from vidhaze.media.processed import Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.media.tracks import extra_content_labels
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.tracks import Tracks, start_time_options
from vidhaze.outputs.feed import OutputHealth
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.output import StreamReader
from vidhaze.outputs.publishing import remux
from vidhaze.outputs.publishing.relay import Relay
from vidhaze.settings.declaration import JobSettings
from vidhaze.urls import Url

_log = logging.getLogger(__name__)

_PIPE = Container("nut", audio_copied=("aac",), is_stream=True)
"""The stream is piped to the relay process as NUT with AAC audio.

AAC is the only audio codec that RTSP, RTMP and SRT can all carry.
"""
_START_SECONDS = 1.0
"""The first published frame has this timestamp, in seconds.

AAC starts slightly before its first sample, and NUT cannot store negative timestamps.
"""
_RTMP_AUTH_CHECK_SECONDS = 10.0
"""An RTMP connection that closes within this many seconds may have had wrong credentials.

An RTMP server can accept a stream for several seconds before it checks them and disconnects.
"""


class Publisher(StreamReader):
    """A `Publisher` is the output that pushes the live stream to one RTSP, RTMP or SRT server.

    It reconnects after a failure, and drops the frames that arrive while it is disconnected.
    """

    backlog_seconds = 3.0
    """An encoded frame is dropped once it has spent this many seconds in the publisher's queue.

    That is long enough for the relay process to start. On a link that is too slow, the stream
    resumes at a keyframe after each drop.
    """

    def __init__(
        self,
        url: Url,
        number: int,
        settings: JobSettings,
        stop_event: threading.Event,
        *,
        raises_on_auth_failure: bool,
    ) -> None:
        """Prepare to publish to `url`, without connecting yet.

        `number` identifies the target in health reports and metrics. With
        `raises_on_auth_failure`, a server that rejects the credentials before any success makes a
        write raise `VidhazeError`. Otherwise the publisher keeps retrying.
        """
        super().__init__(settings.codec)
        self._urls, self._settings, self._stopping = url.password_variants(), settings, stop_event
        self._auth_attempts_left = len(self._urls) if raises_on_auth_failure else math.inf
        self._name, self._number = str(url), number
        self._retry = Retry(self._name)
        self._connection: tuple[Relay, Tracks] | None = None
        self._video: CodedFormat | None = None
        """This is the video format that was announced to the server on connecting."""
        self._is_ready = True
        """If true, the publisher connects at the next keyframe."""
        self._is_up = self._has_worked = self._has_failed = self._omits_audio = False
        self._min_connected_seconds = 0.0
        """A connection to the publish target counts as working once it lasts this many seconds."""

    @property
    def health(self) -> OutputHealth:
        return OutputHealth.publishing(self._number, self._retry.failure_reason)

    @property
    def is_reading(self) -> bool:
        return self._is_ready or bool(self._connection)

    def write(self, item: Result, info: SourceInfo) -> None:
        self._check_connection(info)
        if isinstance(item, Audio) and self._connection and item.time >= self._connection[1].start:
            with self._disconnect_on_error():
                self._connection[1].write_audio(item)

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> bool:
        self._check_connection(info)
        if self._video and not _can_switch_video(self._video, frame.format, self._urls[0]):
            self._disconnect()
        if not self._connection and not (frame.is_key and self._may_connect()):
            return self.skip(info)
        with self._disconnect_on_error():
            return self._write_frame(frame, info)
        return False

    def skip(self, info: SourceInfo) -> bool:
        if not (self._connection or self._is_ready) and self._may_connect():
            self.keyframe_requested.set()
            self._is_ready = True
        return False

    def __exit__(self, *exception: object) -> None:
        connection = self._connection
        self._disconnect()
        if not (self._has_worked or (connection and connection[0].seconds_connected is not None)):
            _log.warning("Nothing was published to %s.", self._name)

    def _audio_of(self, info: SourceInfo) -> tuple[AudioStream, ...]:
        return () if self._omits_audio else info.audio_tracks[:1]

    def _disconnect(self) -> None:
        if self._connection:
            (relay, tracks), self._connection, self._is_up = self._connection, None, False
            with contextlib.closing(relay), contextlib.suppress(av.FFmpegError):
                tracks.close()

    def _may_connect(self) -> bool:
        return not (self._retry.seconds_left or self._stopping.is_set())

    def _check_connection(self, info: SourceInfo) -> None:
        if self._connection and not self._connection[0].is_alive:
            self._handle_relay_exit(self._connection[0])
        if self._connection and not _can_carry_audio(self._connection[1], self._audio_of(info)):
            self._disconnect()  # Tracks can only be announced on connecting.

    @contextlib.contextmanager
    def _disconnect_on_error(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            self._disconnect()
            self._retry.failed(str(error.strerror))

    def _write_frame(self, frame: CodedFrame, info: SourceInfo) -> bool:
        if not self._connection:
            try:
                self._connection = self._connect(frame, info)
            finally:
                # Clearing this before the connection exists would make the encoder skip frames.
                self._is_ready = False
        relay, tracks = self._connection
        tracks.write_frame(frame)
        if not self._is_up and (relay.seconds_connected or 0) > self._min_connected_seconds:
            note = (
                ", which does not accept audio" if self._omits_audio and info.audio_tracks else ""
            )
            _log.info("Publishing to %s%s.", self._name, note)
            self._is_up = self._has_worked = True
            self._retry.succeeded()
        return relay.is_alive and (self._is_up or not self._has_failed)

    def _connect(self, first: CodedFrame, info: SourceInfo) -> tuple[Relay, Tracks]:
        if not (self._has_worked or self._has_failed):
            warn_of_losses(self._name, extra_content_labels(info))
        self._video = first.format
        info = dataclasses.replace(info, audio_tracks=self._audio_of(info))
        relay = Relay(self._urls[0], self._settings.stall_timeout, self._stopping)
        try:
            pipe_options = start_time_options(first, _START_SECONDS)
            pipe_options |= {"flush_packets": "1", "write_index": "0"}
            container = av.open(relay, "w", _PIPE.muxer, container_options=pipe_options)
            return relay, Tracks(container, _PIPE, info, self._settings, first)
        except BaseException:
            relay.close()
            raise

    def _handle_relay_exit(self, relay: Relay) -> None:
        """Record why the relay process exited, and schedule the next connection attempt.

        That attempt may decode the password differently, or leave out the audio. Raise
        `VidhazeError` if `raises_on_auth_failure` applies and no form of the password is accepted.
        """
        self._disconnect()
        self._has_failed = True
        url, is_unauthorized = self._urls[0], relay.exit_status == remux.EXIT_UNAUTHORIZED
        seconds_connected = relay.seconds_connected
        is_dropped = (
            url.is_rtmp
            and seconds_connected is not None
            and seconds_connected < _RTMP_AUTH_CHECK_SECONDS
        )
        self._min_connected_seconds = _RTMP_AUTH_CHECK_SECONDS if is_dropped else 0
        # Try the next interpretation of the password's percent escapes. RTMP reports no cause for a
        # failure, so any early one may mean a wrong password.
        if is_dropped or (not self._has_worked and (is_unauthorized or url.is_rtmp)):
            self._urls = [*self._urls[1:], url]
        if self._stopping.is_set():
            return
        if is_unauthorized:
            self._handle_auth_failure(causes.cause_of_auth_error(url, self._settings.stall_timeout))
        else:
            # Some servers accept only video, so attempts alternate between audio and no audio for
            # as long as the server rejects the stream.
            self._omits_audio = relay.exit_status == remux.EXIT_REJECTED and not self._omits_audio
            is_generic_error = relay.failure_reason == causes.IO_ERROR and seconds_connected is None
            cause = causes.cause_of_io_error(url) if is_generic_error else relay.failure_reason
            self._retry.failed(causes.RTMP_HANGUP if is_dropped else cause)

    def _handle_auth_failure(self, cause: str) -> None:
        remedy = causes.DIGEST_REMEDY if cause == causes.UNSUPPORTED_DIGEST else "Check both."
        if not self._has_worked:
            self._auth_attempts_left -= 1
        if not self._auth_attempts_left:
            raise VidhazeError(f"{self._name} {cause.removeprefix('it ')}. {remedy}")
        if self._has_worked or self._auth_attempts_left == math.inf:
            self._retry.failed(cause, remedy, longest_pause=PAUSE_AFTER_AUTH_FAILURE)


def _can_switch_video(announced: CodedFormat, video: CodedFormat, url: Url) -> bool:
    """Return whether a connection that announced one video format can continue with `video`."""
    # RTMP states the frame size only once, in its metadata.
    if url.is_rtmp and video.size != announced.size:
        return False
    return video == announced or (video.codec == announced.codec and video.repeats_headers)


def _can_carry_audio(tracks: Tracks, audio: tuple[AudioStream, ...]) -> bool:
    if len(audio) != len(tracks.audio):
        return False
    return all(encoder.accepts(source) for encoder, source in zip(tracks.audio, audio, strict=True))
