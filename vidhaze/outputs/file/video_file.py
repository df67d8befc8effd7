"""A video file as an output."""

import contextlib
import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoFrame
from av.container import OutputContainer

from vidhaze.errors import VidhazeError
from vidhaze.media import frames, tracks
from vidhaze.media.atomic_write import write_error, writing
from vidhaze.media.pixels.orientation import lost_in_turning, upright, upright_info
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import USER_DATA, Audio, SourceInfo
from vidhaze.outputs.encoding import tags
from vidhaze.outputs.encoding.audio_track import CopiedAudio, EncodedAudio, add_audio_track
from vidhaze.outputs.encoding.containers import Container, container_for
from vidhaze.outputs.encoding.encoders import find_encoder
from vidhaze.outputs.encoding.packets import LONGEST_SAMPLE
from vidhaze.outputs.encoding.video_track import VideoTrack, cannot_hold
from vidhaze.outputs.file.mp4_boxes import add_boxes
from vidhaze.outputs.file.side_track import SideTrack, add_side_track
from vidhaze.outputs.losses import warn_of_guessed_rate, warn_of_losses
from vidhaze.settings.footage import Footage

_NOTICEABLE = 0.1
"""Seconds of audio."""
_REFINED_CLOCK = 20_000
"""MP4's muxer doubles a coarse clock, to fewer ticks a second than this."""
_UNEVEN_AVI_TICK = Fraction(1, 600)
"""AVI stores an empty frame for each tick between two frames, so it cannot be much finer."""


@contextlib.contextmanager
def create_file(
    path: Path, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> Iterator["FileOutput"]:
    """The file gets its name only if the block ends well. Otherwise the partial file is kept."""
    kind = container_for(path)
    codec = find_encoder(settings.codec or kind.video_codec)
    if kind.videos is not None and codec.canonical_name not in kind.videos:
        raise cannot_hold(kind.muxer, codec.name)
    options = dict(kind.options)
    timecode = kind.is_quicktime and tags.timecode_of(info)
    if timecode and 1.1 * (info.seconds_expected or math.inf) > _longest_with_timecode(info):
        info = dataclasses.replace(info, metadata={**info.metadata, "timecode": timecode})
        options["write_tmcd"] = "0"  # so it is a plain tag
    if kind.is_quicktime and ("write_tmcd" in options or tags.has_own_keys(info)):
        options["movflags"] += "+use_metadata_tags"
    with writing(path, overwrite=overwrite) as partial:
        container = av.open(f"file:{partial}", "w", kind.muxer, container_options=options)
        output = FileOutput(path, container, kind, info, settings)
        warn_of_guessed_rate(path, info)
        try:
            yield output
        except BaseException:
            with contextlib.suppress(VidhazeError):  # the first error is the one that explains
                output.close()
            raise
        output.close()
        with _explained(path):
            has_boxes = kind.is_quicktime and add_boxes(partial, info.boxes)
    labels = (box.label for box in info.boxes if not has_boxes)
    warn_of_losses(path, [*info.left_behind, *labels, *output.lost])


class FileOutput:
    def __init__(
        self,
        path: Path,
        container: OutputContainer,
        kind: Container,
        info: SourceInfo,
        settings: Footage,
    ) -> None:
        self._path, self._container, self._kind, self._settings = path, container, kind, settings
        # Only in MP4 and MOV do all players obey a rotation. Elsewhere the pixels are turned.
        self._turn = None if kind.is_quicktime else info.display_matrix
        self._info = info if kind.is_quicktime else upright_info(info)
        self._video: VideoTrack | None = None
        self._audio: list[CopiedAudio | EncodedAudio] = []
        self._side: list[SideTrack | None] = []
        self._early: list[Result] = []
        self._zero = 0
        """The first frame's time, in a file that has to begin with it."""
        has_track = kind.is_quicktime and "write_tmcd" not in container.container_options
        is_limited = has_track and tags.timecode_of(info)
        self._longest = _longest_with_timecode(info) if is_limited else math.inf
        self._user_data: deque[Packet[Any]] = deque()
        self.lost = lost_in_turning(self._turn)
        """What the file had no place for. It is complete once the file is closed."""

    def write(self, item: Result) -> None:
        with _explained(self._path):
            if isinstance(item, Processed):
                frame = upright(item.shown, self._turn)
                self._check_length(frame)
                video = self._video or self._start(frame)
                video.write(self._from_zero(frame), self._user_data_of(frame))
            elif not self._video:
                self._early.append(item)
            elif isinstance(item, Audio):
                self._audio[item.track].write(item)
            elif item.track == USER_DATA:
                self._user_data.append(item.packet)
            elif side_track := self._side[item.track]:
                side_track.write(item)

    def close(self) -> None:
        video, self._video = self._video, None
        with _explained(self._path), self._container:
            if video:
                self.lost += video.lost + [track.lost for track in self._side if track]
                video.flush()
                for track in (*self._audio, *filter(None, self._side)):
                    track.flush()

    def _start(self, first: VideoFrame) -> VideoTrack:
        container, kind, info = self._container, self._kind, self._info
        deep_codec = kind.deep_video_codec if frames.bit_depth(first.format) > 8 else None
        codec, options = self._settings.codec or deep_codec or kind.video_codec, {}
        if not kind.has_clock:  # nor, then, a way to show frames out of their stored order
            tick = 1 / info.rate if info.has_even_rate else max(info.time_base, _UNEVEN_AVI_TICK)
            info, options = dataclasses.replace(info, time_base=tick), {"bf": "0"}
            self._zero = first.pts or 0
        video = VideoTrack(container, codec, self._settings, info, first, options)
        start, changing = first.time or 0, info.changing_audio()
        self._audio = [
            add_audio_track(container, kind, source, start, changing.get(track))
            for track, source in enumerate(info.audio_tracks)
        ]
        if self._zero and self._audio and start > _NOTICEABLE:
            self.lost.append(f"the {start:.1f} s of sound before the first frame")
        self._side = [add_side_track(container, kind, s) for s in info.side_tracks]
        for source, track in zip(info.side_tracks, self._side, strict=True):
            if track is None:
                self.lost.append(tracks.describe(source))
        container.metadata.update(tags.file_tags(info, kind))
        if kind.holds_tags:
            container.set_chapters(list(info.chapters))
        self.lost += tags.not_held(info, kind)
        self._video = video
        while self._early:
            self.write(self._early.pop(0))
        return video

    def _check_length(self, frame: VideoFrame) -> None:
        if (frame.time or 0) + float((frame.duration or 0) * self._info.time_base) > self._longest:
            raise VidhazeError(
                "the input is hours longer than it states, and too long for the timecode track "
                f"of {self._path}. Write .mkv."
            )

    def _from_zero(self, frame: VideoFrame) -> VideoFrame:
        if not self._zero:
            return frame
        moved = frames.copy(frame)
        moved.pts = (frame.pts or 0) - self._zero
        return moved

    def _user_data_of(self, frame: VideoFrame) -> bytes:
        """With that of the frames before it that a live run has dropped."""
        data = b""
        while self._user_data and (self._user_data[0].pts or 0) <= (frame.pts or 0):
            data += bytes(self._user_data.popleft())
        return data


def _longest_with_timecode(info: SourceInfo) -> float:
    """Seconds. MP4's timecode is one sample as long as the video, and on its clock."""
    return LONGEST_SAMPLE / max(info.time_base.denominator, _REFINED_CLOCK) - 1


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_error(path, error) from error
    except av.FFmpegError as error:
        raise VidhazeError(
            f"encoding {path} failed: {error.strerror}. Try another container or codec."
        ) from error
