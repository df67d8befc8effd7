"""A video file or a pipe as a source of frames, sound, subtitles and telemetry."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoFrame, VideoStream
from av.container import InputContainer

from vidhaze.errors import UsageError
from vidhaze.media import frames, tracks
from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.reading import boxes, probe, side_data
from vidhaze.media.reading.damage import Damage
from vidhaze.media.reading.decoding import SoundDecoder, VideoDecoder
from vidhaze.media.reading.demuxing import Demuxer
from vidhaze.media.reading.excerpt import Excerpt
from vidhaze.media.reading.interlace import Deinterlacer
from vidhaze.media.reading.sync import in_sync, span
from vidhaze.media.source import Item, SidePacket, Sound, SourceInfo
from vidhaze.settings.footage import Footage

_FINEST_TICK = Fraction(1, 240_000)
"""On a finer clock a long frame overflows MP4's 32 bits. This one suits all usual rates."""
_SEEK_MARGIN = 30
"""Seconds before the start from which packets are read: a subtitle may have begun there."""


@contextlib.contextmanager
def open_file(
    path: Path | None, settings: Footage | None = None, *, turn_upright: bool = False
) -> Iterator["FileSource"]:
    """None stands for the standard input."""
    with probe.open_video(path) as (container, video):
        yield FileSource(
            path, container, video, settings or Footage.model_construct(), turn_upright
        )


class FileSource:
    """Reads up to the first frame at once, so that a file with none fails before any output."""

    def __init__(
        self,
        path: Path | None,
        container: InputContainer,
        video: VideoStream,
        settings: Footage,
        turn_upright: bool,
    ) -> None:
        self._name, self._container, self._video = path or probe.STANDARD_INPUT, container, video
        self._path = path
        self._others = tracks.other_tracks(container, video)
        self._excerpt = Excerpt.of(settings, self._origin())
        self._damage = Damage()
        self._decoder = VideoDecoder(video, self._damage)
        rate = probe.frame_rate(video)
        tick = max(Fraction(video.time_base or 1 / rate), _FINEST_TICK)

        items = self._excerpt.cut(in_sync(self._decoded(), rate, tick), tick)
        first = next(items, None)
        if not isinstance(first, VideoFrame):
            if self._decoder.has_frames:
                raise UsageError(self._excerpt.why_empty(self._name))
            raise probe.unreadable(path, f"no frame of {self._name} can be decoded")
        info = self._describe(first, rate, tick)
        self.info = upright_info(info) if turn_upright else info
        self._turn = info.display_matrix if turn_upright else None
        self._items = itertools.chain(iter([first]), items)

    def __iter__(self) -> Iterator[Item]:
        deinterlacer = Deinterlacer()
        for item in self._items:
            if isinstance(item, VideoFrame):
                yield from self._ready(deinterlacer.push(item))
            else:
                yield item
        yield from self._ready(deinterlacer.flush())
        self._damage.warn(self._name)

    def _ready(self, whole: Iterable[VideoFrame]) -> Iterator[VideoFrame]:
        return (upright(frames.direct(frame), self._turn) for frame in whole)

    def _origin(self) -> float:
        """Where the recording begins. Sound before zero is only an encoder's run-up."""
        starts = [
            float(stream.start_time * stream.time_base)
            for stream in (self._video, *self._others.sound)
            if stream.start_time is not None and stream.time_base
        ]
        return min(starts[:1] + [max(start, 0) for start in starts[1:]], default=0)

    def _describe(self, first: VideoFrame, rate: Fraction, tick: Fraction) -> SourceInfo:
        container, video, others = self._container, self._video, self._others
        seconds = probe.stated_seconds(video) or (container.duration or 0) / av.time_base
        mean_rate = Fraction(video.average_rate or rate)
        if video.frames:
            seconds = float(probe.stated_frames(video) / mean_rate)
        expected = round(self._excerpt.seconds_of(seconds) * mean_rate)
        left_behind = [*map(tracks.describe, others.left_behind), *side_data.not_carried(first)]
        has_alpha = any(component.is_alpha for component in first.format.components)
        if has_alpha and not first.format.has_palette:
            left_behind.append("the alpha channel")
        path, is_mp4 = self._path, "mp4" in container.format.name
        if is_mp4 and path and path.is_file() and boxes.has_private_telemetry(path):
            left_behind.append("the camera's own GPS or motion data")
        return SourceInfo(
            rate=rate,
            time_base=tick,
            frames_expected=expected or None,
            has_even_rate=probe.has_even_rate(video),
            pixel_aspect=Fraction(video.sample_aspect_ratio) if video.sample_aspect_ratio else None,
            display_matrix=side_data.display_matrix(first),
            hdr_levels=side_data.hdr_levels(first),
            sound_tracks=others.sound,
            side_tracks=others.side,
            metadata=dict(container.metadata),
            video_metadata=dict(video.metadata),
            chapters=tuple(self._excerpt.chapters(container.chapters())),
            left_behind=tuple(left_behind),
        )

    def _packets(self) -> Iterator["Packet[Any]"]:
        demuxer = Demuxer(self._container, self._video, self._damage, self._path)
        if demuxer.has_index and self._excerpt.start > self._excerpt.origin + _SEEK_MARGIN:
            with contextlib.suppress(av.FFmpegError):  # then it reads from the beginning
                self._container.seek(round((self._excerpt.start - _SEEK_MARGIN) * av.time_base))
        return self._excerpt.skip(demuxer, self._video)

    def _decoded(self) -> Iterator[Item]:
        sound = {
            stream.index: (track, SoundDecoder(stream, self._damage))
            for track, stream in enumerate(self._others.sound)
        }
        side = {stream.index: track for track, stream in enumerate(self._others.side)}
        for packet in self._packets():
            index = packet.stream_index
            if index == self._video.index:
                yield from self._decoder.decode(packet)
            elif index in sound:
                track, decoder = sound[index]
                if (decoded := decoder.decode(packet)) is not None:
                    yield Sound(track, packet, decoded)
            elif index in side and packet.pts is not None:
                if packet.stream.type == "data":
                    self._end_with_the_picture(packet)
                yield SidePacket(side[index], packet)
        yield from self._decoder.flush()
        for track, decoder in sound.values():
            if (last := Sound(track, *decoder.flush())).frames:
                yield last

    def _end_with_the_picture(self, packet: "Packet[Any]") -> None:
        """The last record of telemetry often outlasts it, and would make the output longer."""
        start, end = span(packet)
        last = self._excerpt.origin + (probe.stated_seconds(self._video) or 0)
        if start < last < end:
            packet.duration = math.ceil((last - start) / float(packet.time_base))
