"""A video file as a source of frames and sound."""

import contextlib
import itertools
import logging
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av import VideoFrame, VideoStream
from av.container import InputContainer
from av.stream import Disposition

from vidhaze.errors import VidhazeError
from vidhaze.media import frames
from vidhaze.media.files import check_readable
from vidhaze.media.source import Item, Sound, SourceInfo
from vidhaze.media.timeline import Timeline

_log = logging.getLogger(__name__)

_ASSUMED_RATE = Fraction(25)
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
"""FFmpeg would draw these text files as video."""


@contextlib.contextmanager
def open_file(path: Path) -> Iterator["FileSource"]:
    check_readable(path)
    # PyAV 18 refuses metadata that is not UTF-8 unless told; 19 refuses the keyword.
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__ < "19" else {}
    try:
        container = av.open(f"file:{path}", "r", **lenient)
    except av.FFmpegError as error:
        raise VidhazeError(
            f"{path} is not a video or picture that can be read ({error.strerror}). "
            "Check that it plays."
        ) from error
    with container:
        yield FileSource(path, container)


class FileSource:
    def __init__(self, path: Path, container: InputContainer) -> None:
        self._path, self._container = path, container
        self._video = self._choose_video()
        self._video.codec_context.thread_type = "AUTO"
        self._sound = tuple(s for s in container.streams.audio if s.codec_context is not None)
        rate = Fraction(self._video.guessed_rate or self._video.average_rate or _ASSUMED_RATE)
        self._time_base = Fraction(self._video.time_base or 1 / rate)
        self._timeline = Timeline(round(1 / (rate * self._time_base)))

        # Rotation comes with the first frame, and a file with none must fail before any output.
        self._items, self._ahead = self._read(), []
        for item in self._items:
            self._ahead.append(item)
            if isinstance(item, VideoFrame):
                break
        else:
            raise VidhazeError(f"no frame of {path} can be decoded. Check that it plays.")
        aspect = self._video.sample_aspect_ratio
        self.info = SourceInfo(
            rate=rate,
            time_base=self._time_base,
            frames_expected=self._count_frames(rate),
            pixel_aspect=Fraction(aspect) if aspect else None,
            display_matrix=_display_matrix(item),
            sound_tracks=self._sound,
            metadata=dict(container.metadata),
        )

    def __iter__(self) -> Iterator[Item]:
        ahead, self._ahead = self._ahead, []
        return itertools.chain(ahead, self._items)

    def _choose_video(self) -> VideoStream:
        videos = [
            stream
            for stream in self._container.streams.video
            if stream.codec_context and not stream.disposition & Disposition.attached_pic
        ]
        if not videos or self._container.format.name in _TEXT_FORMATS:
            raise VidhazeError(f"{self._path} holds no video. Name a video or a picture.")
        return max(videos, key=lambda stream: stream.frames != 1)

    def _count_frames(self, rate: Fraction) -> int | None:
        seconds = (self._container.duration or 0) / av.time_base
        return self._video.frames or round(seconds * rate) or None

    def _read(self) -> Iterator[Item]:
        tracks = {stream.index: track for track, stream in enumerate(self._sound)}
        damaged = 0
        for packet in self._packets():
            try:
                decoded = packet.decode()
            except av.FFmpegError:
                damaged, decoded = damaged + 1, []
            if packet.stream.index not in tracks:
                yield from map(self._placed, decoded)
            elif packet.size or decoded:
                yield Sound(tracks[packet.stream.index], packet, decoded)
        if damaged:
            _log.warning("%s is damaged: %d packets could not be decoded.", self._path, damaged)

    def _packets(self) -> Iterator[Any]:
        try:
            yield from self._container.demux(self._video, *self._sound)
        except av.FFmpegError as error:
            raise VidhazeError(f"reading {self._path} failed: {error.strerror}.") from error

    def _placed(self, frame: VideoFrame) -> VideoFrame:
        frame.pts, frame.time_base = self._timeline.place(frame.pts), self._time_base
        return frames.direct(frame)


def _display_matrix(frame: VideoFrame) -> tuple[int, ...] | None:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    return None if matrix is None else tuple(np.frombuffer(matrix, np.int32).tolist())
