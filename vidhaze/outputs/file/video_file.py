"""Write a video file with its audio, subtitles, telemetry and metadata."""

import contextlib
import logging
import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoFrame

from vidhaze.errors import VidhazeError
from vidhaze.media.atomic_write import atomic_output, write_error
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import USER_DATA, Audio, SourceInfo
from vidhaze.media.tracks import describe
from vidhaze.outputs.encoding import tags
from vidhaze.outputs.encoding.containers import Container, container_for
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.outputs.encoding.packets import LONGEST_SAMPLE
from vidhaze.outputs.encoding.tracks import Tracks
from vidhaze.outputs.encoding.trial import without_rejected_tags
from vidhaze.outputs.encoding.video_encoder import unsupported_codec_error
from vidhaze.outputs.file.mp4_boxes import add_boxes
from vidhaze.outputs.file.side_track import SideTrack, add_side_track
from vidhaze.outputs.losses import warn_of_guessed_rate, warn_of_losses
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)

_NOTICEABLE_AUDIO_LOSS = 0.1
"""AVI drops audio before the first frame. More than this many seconds of it cause a warning."""
_REFINED_TIMESCALE = 20_000
"""This is an upper bound, in ticks per second, on a video timescale that the MP4 muxer raised.

The muxer doubles a low timescale until it is at least half of this value.
"""


@contextlib.contextmanager
def create_file(
    path: Path, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> Iterator["VideoFile"]:
    """Yield a writer for a video file, and warn afterwards about anything that was dropped.

    The file is written under a temporary name, and is renamed to `path` only if the `with` block
    exits without an exception. Otherwise the partial file is kept.
    """
    kind = container_for(path)
    codec = find_encoder(settings.codec or kind.video_codec)
    if kind.videos is not None and codec.canonical_name not in kind.videos:
        raise unsupported_codec_error(kind.muxer, codec.name)
    with atomic_output(path, overwrite=overwrite) as partial:
        output = VideoFile(path, partial, kind, info, settings)
        warn_of_guessed_rate(path, info)
        try:
            yield output
        except BaseException:
            # An error while closing must not hide the original error.
            with contextlib.suppress(VidhazeError):
                output.close()
            raise
        output.close()
    warn_of_losses(path, [*info.dropped_content, *output.lost])


class VideoFile:
    """A `VideoFile` encodes and muxes frames, audio and side tracks into one container file.

    The tracks are created at the first frame, and earlier items are buffered until then.
    """

    def __init__(
        self, path: Path, partial: Path, kind: Container, info: SourceInfo, settings: Footage
    ) -> None:
        """Open the temporary file `partial` for writing. Messages use the final name, `path`."""
        self._path, self._partial, self._kind = path, partial, kind
        info, self.lost = without_rejected_tags(info, kind)
        """These phrases list what the file could not store. The list is complete after `close`."""
        self._info, self._settings = info, settings
        timecode = tags.timecode_of(info) if kind.is_quicktime else ""
        longest = _longest_with_timecode(info) if timecode else math.inf
        options, plain_timecode = dict(kind.options), ""
        if 1.1 * (info.seconds_expected or math.inf) > longest:
            # The video may be too long for a timecode track, so store the timecode as a tag.
            options["write_tmcd"], plain_timecode, longest = "0", timecode, math.inf
        self._longest = longest
        self._boxes = tags.metadata_boxes(info, plain_timecode) if kind.is_quicktime else []
        self._container = av.open(f"file:{partial}", "w", kind.muxer, container_options=options)
        self._tracks: Tracks | None = None
        self._side: list[SideTrack | None] = []
        self._before_first_frame: deque[Result] = deque()
        self._user_data: deque[Packet[Any]] = deque()
        self._track_ids: dict[int | None, int] = {}
        self._has_warned = self._has_failed = False

    def write(self, item: Result) -> None:
        with _translate_errors(self._path):
            try:
                self._write(item)
            except av.FFmpegError:
                self._has_failed = True  # A muxer that has failed may crash at the next packet.
                raise

    def close(self) -> None:
        with _translate_errors(self._path), self._container:
            if self._tracks and not self._has_failed:
                self.lost += self._tracks.video.lost + [side.lost for side in self._side if side]
                self._tracks.flush()
                for side_track in filter(None, self._side):
                    side_track.flush()
        boxes = [box for box in self._boxes if box.track in self._track_ids]
        if not self._has_failed:
            with _translate_errors(self._path):
                self.lost += tags.losses_of_boxes(add_boxes(self._partial, boxes, self._track_ids))

    def _write(self, item: Result) -> None:
        if isinstance(item, Processed):
            frame = item.shown
            self._check_length(frame)
            tracks = self._tracks or self._start(frame)
            tracks.write_frame(frame, self._user_data_of(frame))
        elif not self._tracks:
            self._before_first_frame.append(item)
        elif isinstance(item, Audio):
            self._write_audio(item, self._tracks)
        elif item.track == USER_DATA:
            self._user_data.append(item.packet)
        elif side_track := self._side[item.track]:
            side_track.write(item)

    def _start(self, first: VideoFrame) -> Tracks:
        container, kind, info = self._container, self._kind, self._info
        tracks = Tracks(container, kind, info, self._settings, first)
        if not kind.has_timestamps and info.audio_tracks and first.time > _NOTICEABLE_AUDIO_LOSS:
            self.lost.append(f"the {first.time:.1f} s of audio before the first frame")
        self._side = [add_side_track(container, kind, s) for s in info.side_tracks]
        for source, track in zip(info.side_tracks, self._side, strict=True):
            if track is None:
                self.lost.append(describe(source))
        pairs = zip(
            (*info.audio_tracks, *info.side_tracks), (*tracks.audio, *self._side), strict=True
        )
        # The muxer numbers the tracks from 1, and the video is the first.
        self._track_ids = {None: 1} | {old.index: new.stream.index + 1 for old, new in pairs if new}
        container.metadata.update(tags.muxer_tags(info, kind))
        if kind.holds_tags:
            container.set_chapters(list(info.chapters))
        self.lost += tags.losses_in(info, kind)
        if not kind.is_quicktime:
            self.lost += (box.label for box in info.boxes)
        self._tracks = tracks
        while self._before_first_frame:
            self._write(self._before_first_frame.popleft())
        return tracks

    def _write_audio(self, audio: Audio, tracks: Tracks) -> None:
        if tracks.audio and tracks.audio[audio.track].accepts(audio.packet.stream):
            tracks.write_audio(audio)
        elif audio.packet.size and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "%s has no track for the new audio, so that audio is not saved. "
                "Use --record to keep audio that starts late or changes format.",
                self._path,
            )

    def _check_length(self, frame: VideoFrame) -> None:
        if (frame.time or 0) + float((frame.duration or 0) * self._info.time_base) > self._longest:
            raise VidhazeError(
                "the input is hours longer than it states, and too long for the timecode track "
                f"of {self._path}. Write .mkv instead."
            )

    def _user_data_of(self, frame: VideoFrame) -> bytes:
        """Dequeue and return the SEI messages of a frame, and of any dropped frames before it."""
        parts = []
        while self._user_data and (self._user_data[0].pts or 0) <= (frame.pts or 0):
            parts.append(bytes(self._user_data.popleft()))
        return b"".join(parts)


def _longest_with_timecode(info: SourceInfo) -> float:
    """Return the longest duration, in seconds, of an MP4 or MOV file with a timecode track.

    That track is a single sample as long as the video, in the video's time base, and a sample's
    duration must fit in 31 bits.
    """
    return LONGEST_SAMPLE / max(info.time_base.denominator, _REFINED_TIMESCALE) - 1


@contextlib.contextmanager
def _translate_errors(path: Path) -> Iterator[None]:
    """Turn an OS or FFmpeg error in the block into a `VidhazeError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise write_error(path, error) from error
    except av.FFmpegError as error:
        raise VidhazeError(
            f"encoding {path} failed: {error.strerror}. Try another container or codec."
        ) from error
