"""Publishing to a server that others run, which may come and go."""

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
from vidhaze.media.network.retry import PAUSE_AFTER_REFUSAL, Retry
from vidhaze.media.processed import Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.media.tracks import beyond_video_and_audio
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.tracks import Tracks, starting_at
from vidhaze.outputs.feed import OutputHealth
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.output import StreamReader
from vidhaze.outputs.publishing import remux
from vidhaze.outputs.publishing.relay import Relay
from vidhaze.settings.declaration import JobSettings
from vidhaze.urls import Url

_log = logging.getLogger(__name__)

_PIPE = Container("nut", audio_copied=("aac",), is_stream=True)
"""AAC is the one kind of audio that all three protocols carry."""
_FIRST_TIME = 1.0
"""AAC begins a little before its first sample, and NUT has no times below zero."""
_PROBATION = 10.0
"""An RTMP server may take a stream for seconds before it checks the login, and then hang up."""


class Publisher(StreamReader):
    """Frames that come while the server is away are dropped."""

    backlog_seconds = 3.0
    """Enough for the relay to start. A link that is too slow then skips to a key frame."""

    def __init__(
        self,
        url: Url,
        number: int,
        settings: JobSettings,
        ending: threading.Event,
        *,
        may_fail: bool,
    ) -> None:
        """If it `may_fail`, a password that is refused from the start raises an error."""
        super().__init__(settings.codec)
        self._urls, self._settings, self._ending = url.readings(), settings, ending
        self._refusals_left = len(self._urls) if may_fail else math.inf
        self._name, self._number = str(url), number
        self._retry = Retry(self._name)
        self._link: tuple[Relay, Tracks] | None = None
        self._video: CodedFormat | None = None
        """The format of which the server was told."""
        self._is_ready = True
        """Whether it will connect at the next key frame."""
        self._is_up = self._has_worked = self._has_failed = self._is_mute = False
        self._probation = 0.0
        """Seconds for which a connection must last before it counts."""

    @property
    def health(self) -> OutputHealth:
        return OutputHealth.publishing(self._number, self._retry.fault)

    @property
    def is_reading(self) -> bool:
        return bool(self._link) or self._is_ready

    def write(self, item: Result, info: SourceInfo) -> None:
        self._check_link(info)
        if isinstance(item, Audio) and self._link and item.time >= self._link[1].start:
            with self._hanging_up_on_error():
                self._link[1].write_audio(item)

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> bool:
        self._check_link(info)
        if self._video and not _can_follow(self._video, frame.format, self._urls[0]):
            self._hang_up()
        if not self._link and not (frame.is_key and self._may_connect()):
            return self.skip(info)
        with self._hanging_up_on_error():
            return self._write_frame(frame, info)
        return False

    def skip(self, info: SourceInfo) -> bool:
        if not (self._link or self._is_ready) and self._may_connect():
            self.key_wanted.set()
            self._is_ready = True
        return False

    def __exit__(self, *exception: object) -> None:
        link = self._link
        self._hang_up()
        if not (self._has_worked or (link and link[0].seconds_connected is not None)):
            _log.warning("Nothing was published to %s.", self._name)

    def _audio_of(self, info: SourceInfo) -> tuple[AudioStream, ...]:
        return () if self._is_mute else info.audio_tracks[:1]

    def _hang_up(self) -> None:
        if self._link:
            (relay, tracks), self._link, self._is_up = self._link, None, False
            with contextlib.closing(relay), contextlib.suppress(av.FFmpegError):
                tracks.close()

    def _may_connect(self) -> bool:
        return not (self._retry.seconds_left or self._ending.is_set())

    def _check_link(self, info: SourceInfo) -> None:
        if self._link and not self._link[0].is_alive:
            self._give_up(self._link[0])
        if self._link and not _can_carry(self._link[1], self._audio_of(info)):
            self._hang_up()  # a server learns of the tracks only at the start

    @contextlib.contextmanager
    def _hanging_up_on_error(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            self._hang_up()
            self._retry.failed(str(error.strerror))

    def _write_frame(self, frame: CodedFrame, info: SourceInfo) -> bool:
        relay, tracks = self._link = self._link or self._connect(frame, info)
        tracks.write_frame(frame)
        if not self._is_up and (relay.seconds_connected or 0) > self._probation:
            how = ", which takes no sound" if self._is_mute and info.audio_tracks else ""
            _log.info("Publishing to %s%s.", self._name, how)
            self._is_up = self._has_worked = True
            self._retry.succeeded()
        return relay.is_alive and (self._is_up or not self._has_failed)

    def _connect(self, first: CodedFrame, info: SourceInfo) -> tuple[Relay, Tracks]:
        if not (self._has_worked or self._has_failed):
            warn_of_losses(self._name, beyond_video_and_audio(info))
        self._is_ready, self._video = False, first.format
        info = dataclasses.replace(info, audio_tracks=self._audio_of(info))
        relay = Relay(self._urls[0], self._settings.stall_timeout, self._ending)
        try:
            piping = starting_at(first, _FIRST_TIME) | {"flush_packets": "1", "write_index": "0"}
            container = av.open(relay, "w", _PIPE.muxer, container_options=piping)
            return relay, Tracks(container, _PIPE, info, self._settings, first)
        except BaseException:
            relay.close()
            raise

    def _give_up(self, relay: Relay) -> None:
        self._hang_up()
        self._has_failed = True
        url, is_refused = self._urls[0], relay.exit_status == remux.WRONG_LOGIN
        lasted = relay.seconds_connected
        is_dropped = url.is_rtmp and lasted is not None and lasted < _PROBATION
        self._probation = _PROBATION if is_dropped else 0
        # RTMP does not say why it fails.
        if is_dropped or (not self._has_worked and (is_refused or url.is_rtmp)):
            self._urls = [*self._urls[1:], url]
        if self._ending.is_set():
            return
        if is_refused:
            self._note_refusal(causes.cause_of_refusal(url, self._settings.stall_timeout))
        else:
            # Some servers take a picture alone, so a rejected offer is next made the other way.
            self._is_mute = relay.exit_status == remux.REJECTED and not self._is_mute
            is_vague = relay.fault == causes.IO_ERROR and lasted is None
            cause = causes.cause_of_io_error(url) if is_vague else relay.fault
            self._retry.failed(causes.RTMP_HANGUP if is_dropped else cause)

    def _note_refusal(self, cause: str) -> None:
        remedy = causes.DIGEST_REMEDY if cause == causes.UNKNOWN_DIGEST else "Check both."
        self._refusals_left -= not self._has_worked
        if not self._refusals_left:
            raise VidhazeError(f"{self._name} {cause.removeprefix('it ')}. {remedy}")
        if self._has_worked or self._refusals_left == math.inf:
            self._retry.failed(cause, remedy, longest_pause=PAUSE_AFTER_REFUSAL)


def _can_follow(told: CodedFormat, video: CodedFormat, url: Url) -> bool:
    if url.is_rtmp and video.size != told.size:  # RTMP states the size once, in its metadata.
        return False
    return video == told or (video.codec == told.codec and video.repeats_headers)


def _can_carry(tracks: Tracks, audio: tuple[AudioStream, ...]) -> bool:
    if len(audio) != len(tracks.audio):
        return False
    return all(encoder.takes(source) for encoder, source in zip(tracks.audio, audio, strict=True))
