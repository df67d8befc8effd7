"""Recording for ever, as MP4 segments named by time."""

import contextlib
import tempfile
from pathlib import Path

import av
from av import VideoFrame

from vidhaze.errors import VidhazeError
from vidhaze.media.live.choice import beyond_picture_and_sound
from vidhaze.media.live.leftovers import free_filter_graphs
from vidhaze.media.live.retry import Retry
from vidhaze.media.live.segments import SegmentFile, prune
from vidhaze.media.live.tracks import Tracks, starting_at
from vidhaze.media.output import Processed, Result
from vidhaze.media.source import Sound, SourceInfo
from vidhaze.media.writing.containers import container_for
from vidhaze.media.writing.losses import warn_of_losses
from vidhaze.settings.declaration import JobSettings

_MP4 = container_for(Path("segment.mp4"))
_LONGEST_GAP = 2.0
"""After a longer outage a new segment begins, so that its name tells when the picture returned."""


def check_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise VidhazeError(
            f"cannot record into {folder}: {error.strerror}. Name a folder that can be written."
        ) from None


class Recorder:
    """A disk that fills or goes away costs frames and a warning, and never ends the run."""

    info: SourceInfo
    """To be set before the first item."""

    def __init__(self, camera: str, settings: JobSettings) -> None:
        self.is_on = settings.record is not None
        """Any thread may switch it."""
        self.folder = Path(settings.record or ".")
        self._camera, self._settings = camera, settings
        self._retry = Retry(f"Recording into {self.folder}")
        self._segment: tuple[SegmentFile, Tracks] | None = None
        self._last_time = 0.0
        self._has_warned = False

    def write(self, item: Result) -> bool:
        try:
            if not self.is_on:
                self._finish()
            elif isinstance(item, Processed):
                return self._write_frame(item.shown)
            elif isinstance(item, Sound) and self._segment:
                self._segment[1].write(item)
        except (OSError, av.FFmpegError) as error:
            with contextlib.suppress(OSError, av.FFmpegError):
                self._finish()
            self._retry.failed(str(error.strerror))
            return False
        return True

    def close(self) -> None:
        try:
            self._finish()
        except (OSError, av.FFmpegError) as error:
            raise VidhazeError(
                f"the last segment in {self.folder} is cut short: {error.strerror}. Check the disk."
            ) from error

    def _write_frame(self, frame: VideoFrame) -> bool:
        if self._segment and self._is_over(self._segment[1], frame):
            self._finish()
        self._last_time = frame.time
        if not self._segment and self._retry.seconds_left:
            return False
        file, tracks = self._segment = self._segment or self._begin(frame)
        tracks.write(frame)
        file.settle()
        return True

    def _is_over(self, tracks: Tracks, frame: VideoFrame) -> bool:
        is_full = round(frame.time - tracks.start, 3) >= self._settings.segment_seconds
        return is_full or frame.time - self._last_time > _LONGEST_GAP or not tracks.fit(frame)

    def _begin(self, first: VideoFrame) -> tuple[SegmentFile, Tracks]:
        if not self._has_warned:
            self._has_warned = True
            warn_of_losses(f"the recording in {self.folder}", beyond_picture_and_sound(self.info))
        self._prune()
        if self.info.sound_tracks:
            free_filter_graphs()  # of the segment before
        file = SegmentFile(self.folder, self._camera)
        options = {**_MP4.options, **starting_at(first)}
        container = av.open(file, "w", _MP4.muxer, container_options=options)
        return file, Tracks(container, _MP4, self.info, self._settings, first)

    def _finish(self) -> None:
        if self._segment:
            (file, tracks), self._segment = self._segment, None
            with contextlib.closing(file):
                tracks.close()
                file.settle()
            self._prune()

    def _prune(self) -> None:
        hours, gigabytes = self._settings.keep_hours, self._settings.keep_gb
        if self.folder.is_dir():
            prune(self.folder, self._camera, hours and 3600 * hours, gigabytes and 1e9 * gigabytes)
