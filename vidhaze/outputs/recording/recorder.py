"""Record a live stream continuously, as MP4 segments that are named by their start time."""

import contextlib
import dataclasses
import logging
import math
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import av
from av import AudioStream

from vidhaze.errors import VidhazeError
from vidhaze.media.audio_samples import silent_audio
from vidhaze.media.coded import H264, H265, CodedFormat, CodedFrame
from vidhaze.media.network.retry import Retry
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import Audio, Frame, Item, SourceInfo
from vidhaze.media.tracks import extra_content_labels
from vidhaze.outputs.encoding.containers import MP4
from vidhaze.outputs.encoding.encoders import live_recording_options
from vidhaze.outputs.encoding.tracks import AUDIO_WAIT_SECONDS, Tracks, start_time_options
from vidhaze.outputs.feed import OutputHealth
from vidhaze.outputs.losses import warn_of_losses
from vidhaze.outputs.output import DISK_QUEUE_LENGTH, Output
from vidhaze.outputs.recording.segments import SegmentFile, prune
from vidhaze.settings.declaration import JobSettings

_log = logging.getLogger(__name__)

_MAX_GAP_SECONDS = 2.0
"""A gap between frames longer than this many seconds starts a new segment.

The new file's name then shows when the video resumed. For a camera with a very low frame rate, the
gap must also exceed twice the previous frame interval.
"""
_MAX_AUDIO_LAG = 4.0
"""The previous segment stays open for late audio until the new one is this many seconds long.

It closes sooner if audio for the new segment arrives. Audio can lag behind video because it arrives
in batches, and is held back during a stall.
"""
_DELETION_CHECK_INTERVAL = 1.0


def check_folder(folder: Path, *, make: bool = True) -> None:
    """Raise `VidhazeError` unless recordings can be written into `folder`.

    A missing folder is created if `make` is true. Otherwise its nearest existing parent is tested,
    which avoids creating a folder with the wrong owner if another user later runs the recording.
    """
    try:
        if make:
            folder.mkdir(parents=True, exist_ok=True)
        nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise VidhazeError(
            f"cannot record into {folder}: {error.strerror}. Choose a writable folder."
        ) from None


class _Segment(NamedTuple):
    file: SegmentFile
    tracks: Tracks
    video: CodedFormat | tuple[int, int]
    """This is the format of passed-through video, or the (width, height) of re-encoded video."""


def _video_format(frame: Frame) -> CodedFormat | tuple[int, int]:
    return frame.format if isinstance(frame, CodedFrame) else (frame.width, frame.height)


class Recorder(Output):
    """A `Recorder` is the output that writes a camera's video and audio as MP4 segments.

    If the disk fills up or disappears, it logs a warning, drops frames and retries. The run
    continues.
    """

    queue_length, copied_codecs = DISK_QUEUE_LENGTH, (H264, H265)

    def __init__(self, camera: str, settings: JobSettings) -> None:
        self.is_on = settings.record is not None
        """Recording is active while this is true. Any thread may change it."""
        self.folder = Path(settings.record or ".")
        self._camera, self._settings = camera, settings
        self._retry = Retry(f"Recording into {self.folder}")
        self._segment: _Segment | None = None
        self._previous: _Segment | None = None
        """This is the previous segment, while it stays open to receive its remaining audio."""
        self._last_time, self._last_step = -math.inf, math.inf
        self._checked_at = self._audio_at = 0.0
        self._has_warned = self._is_audio_idle = False

    @property
    def health(self) -> OutputHealth | None:
        return OutputHealth.recording(self._retry.failure_reason) if self.is_on else None

    def write(self, item: Result, info: SourceInfo) -> bool:
        return self._write(item.shown if isinstance(item, Processed) else item, info)

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> bool:
        return self._write(frame, info)

    def skip(self, info: SourceInfo) -> bool:
        return not self.is_on

    def _write(self, item: Item, info: SourceInfo) -> bool:
        self._info = info
        try:
            if not self.is_on:
                self._finish()
            elif isinstance(item, Frame):
                return self._write_frame(item)
            elif isinstance(item, Audio) and self._segment:
                self._write_audio(item, self._segment.tracks)
        except (OSError, av.FFmpegError) as error:
            with contextlib.suppress(OSError, av.FFmpegError):
                self._finish()
            self._retry.failed(str(error.strerror))
            return False
        return True

    def __exit__(self, *exception: object) -> None:
        try:
            self._finish()
        except (OSError, av.FFmpegError) as error:
            raise VidhazeError(
                f"the last segment in {self.folder} is truncated: {error.strerror}. Check the disk."
            ) from error

    @property
    def _audio_sources(self) -> tuple[AudioStream, ...]:
        return () if self._is_audio_idle else self._info.audio_tracks[:1]

    def _write_frame(self, frame: Frame) -> bool:
        can_start_segment = not isinstance(frame, CodedFrame) or frame.is_key
        if self._segment and self._is_deleted(self._segment, frame):
            self._finish()
        if self._segment:
            age = round(frame.time - self._segment.tracks.start, 3)
            if not (self._segment.file.is_on_disk or self._is_audio_idle):
                self._is_audio_idle = min(age, frame.time - self._audio_at) > AUDIO_WAIT_SECONDS
                if self._is_audio_idle and not can_start_segment:
                    # The MP4 muxer writes nothing until every track has a packet.
                    self._segment.tracks.write_audio(silent_audio(self._segment.tracks.start, 1))
            if age > _MAX_AUDIO_LAG:
                self._finish_previous()
            if can_start_segment:
                self._end_segment_if_due(self._segment, frame, age)
        self._last_time, self._last_step = frame.time, frame.time - self._last_time
        if not self._segment and (self._retry.seconds_left or not can_start_segment):
            return False
        file, tracks, _ = self._segment = self._segment or self._start_segment(frame)
        tracks.write_frame(frame)
        self._commit(file)
        return True

    def _end_segment_if_due(self, segment: _Segment, frame: Frame, age: float) -> None:
        is_complete = age >= self._settings.segment_seconds or segment.video != _video_format(frame)
        if self._is_discontinuous(segment, frame) or (is_complete and not self._audio_sources):
            self._finish()
        elif is_complete:
            self._finish_previous()
            self._previous, self._segment = segment, None

    def _write_audio(self, audio: Audio, tracks: Tracks) -> None:
        self._audio_at, self._is_audio_idle = self._last_time, False
        if tracks.audio_sources != self._audio_sources:
            return  # The next segment will have a track for this audio.
        if audio.time >= tracks.start:
            self._finish_previous()
            tracks.write_audio(audio)
        elif self._previous:
            self._previous.tracks.write_audio(audio)

    def _is_deleted(self, segment: _Segment, frame: Frame) -> bool:
        if frame.time - self._checked_at < _DELETION_CHECK_INTERVAL:
            return False
        self._checked_at = frame.time
        return segment.file.is_deleted

    def _is_discontinuous(self, segment: _Segment, frame: Frame) -> bool:
        """Return whether the audio source has changed, or a long gap precedes `frame`."""
        has_changed = segment.tracks.audio_sources != self._audio_sources
        is_late = frame.time - self._last_time > max(_MAX_GAP_SECONDS, 2 * self._last_step)
        return has_changed or is_late

    def _start_segment(self, first: Frame) -> _Segment:
        if not self._has_warned:
            self._has_warned = True
            warn_of_losses(f"the recording in {self.folder}", extra_content_labels(self._info))
        self._prune()
        file = SegmentFile(self.folder, self._camera)
        options = {**MP4.options, **start_time_options(first)}
        container = av.open(file, "w", MP4.muxer, container_options=options)
        encoding = live_recording_options(self._settings)
        info = dataclasses.replace(self._info, audio_tracks=self._audio_sources)
        tracks = Tracks(container, MP4, info, self._settings, first, encoding)
        return _Segment(file, tracks, _video_format(first))

    def _commit(self, file: SegmentFile) -> None:
        file.commit()
        if self._retry.failure_reason and file.is_on_disk:
            self._retry.succeeded()
            _log.info("Recording into %s again.", self.folder)

    def _finish(self) -> None:
        try:
            self._finish_previous()
        finally:
            self._previous, self._segment = self._segment, None
            self._finish_previous()

    def _finish_previous(self) -> None:
        if self._previous:
            (file, tracks, _), self._previous = self._previous, None
            with contextlib.closing(file):
                tracks.close()
                self._commit(file)
            self._prune()

    def _prune(self) -> None:
        hours, gigabytes = self._settings.keep_hours, self._settings.keep_gb
        max_seconds = None if hours is None else 3600 * hours
        max_bytes = None if gigabytes is None else 1e9 * gigabytes
        if self.folder.is_dir():
            prune(self.folder, self._camera, max_seconds, max_bytes)
