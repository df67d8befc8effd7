"""Read a video file or a pipe as a source of frames, audio, subtitles and telemetry."""

import contextlib
import dataclasses
import functools
import itertools
import logging
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoFrame, VideoStream
from av.container import InputContainer
from av.stream import Stream

from vidhaze.errors import UsageError
from vidhaze.media import frames, sei, tracks
from vidhaze.media.pixels.orientation import apply_rotation, info_after_rotation, rotation_losses
from vidhaze.media.source import USER_DATA, Audio, DecodedItem, Frame, SidePacket, SourceInfo
from vidhaze.settings.footage import Footage
from vidhaze.sources import side_data
from vidhaze.sources.deinterlace import Deinterlacer
from vidhaze.sources.file import probe
from vidhaze.sources.file.audio_decoder import AudioDecoder, changing_audio
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.dates import advance_boxes, advance_tags, dv_recording_date
from vidhaze.sources.file.demuxer import Demuxer
from vidhaze.sources.file.frame_rate import FINEST_TIME_BASE, frame_rate, is_raw, raw_duration
from vidhaze.sources.file.inventory import Inventory, open_inventory
from vidhaze.sources.file.stale_boxes import without_stale_metadata
from vidhaze.sources.file.trim import Trim
from vidhaze.sources.file.video_decoder import VideoDecoder
from vidhaze.sources.timing import retimed, span
from vidhaze.timeline import Timeline

_log = logging.getLogger(__name__)

_SEEK_MARGIN = 30
"""A seek lands this many seconds before the trim start, to catch subtitles that began earlier."""
_STEREO_TAG = "stereo_mode"
_MAX_PIXEL_ASPECT = 10
"""A pixel aspect ratio above this, or below its inverse, is dropped as invalid.

No camera or lens stretches pixels that far, and correcting for it would need huge frames.
"""


@contextlib.contextmanager
def open_file(
    path: Path | None, settings: Footage | None = None, *, applies_rotation: bool = False
) -> Iterator["FileSource"]:
    """Open a video file as a `FileSource`, or standard input if `path` is None.

    With `applies_rotation`, the rotation metadata is applied to the pixels, and 360-degree and 3D
    metadata is dropped.
    """
    settings = settings or Footage.model_construct()
    with (
        probe.open_video_stream(path, settings.video_track) as (container, video),
        open_inventory(path, container, video) as inventory,
    ):
        yield FileSource(path, container, video, inventory, settings, applies_rotation)


class FileSource:
    """A `FileSource` yields a file's decoded frames, audio, subtitles and telemetry.

    Items are trimmed to `start` and `duration`, and have repaired timestamps. Frames are
    deinterlaced and cropped. The constructor decodes the first frame, so a file without frames
    fails before any output is created.
    """

    def __init__(
        self,
        path: Path | None,
        container: InputContainer,
        video: VideoStream,
        inventory: Inventory,
        settings: Footage,
        applies_rotation: bool,
    ) -> None:
        self._name, self._container, self._video = path or probe.STANDARD_INPUT, container, video
        self._path, self._inventory, self._settings = path, inventory, settings
        self._others = tracks.other_tracks(
            container, video, wants_audio=settings.audio, ignored=inventory.index_tracks
        )
        self._is_raw = is_raw(container)
        self._rate = rate = frame_rate(container, video, settings.input_rate)
        self._trim = Trim.of(settings, 0 if self._is_raw else self._origin())
        self._damage = Damage()
        duration = functools.partial(raw_duration, rate=rate, is_forced=bool(settings.input_rate))
        self._decoder = VideoDecoder(video, self._damage, duration if self._is_raw else None)
        self._dropped_content: list[str] = []
        self._has_read_all = False
        self._dv_date: str | None = None if tracks.codec_of(video) == "dvvideo" else ""
        """This is the DV recording date: None until it is read, and empty if there is none."""
        time_base = (
            FINEST_TIME_BASE
            if self._is_raw
            else max(Fraction(video.time_base or 0), FINEST_TIME_BASE)
        )

        self._timeline: Timeline[Frame | Audio] = Timeline(float(time_base))
        decoded = itertools.takewhile(lambda _: not self._trim.is_finished, self._decoded())
        items = self._trim.cut(retimed(decoded, self._timeline, time_base), time_base)
        first = next(items, None)
        if not isinstance(first, VideoFrame):
            if self._decoder.has_frames:
                raise UsageError(self._trim.empty_range_message(self._name))
            raise probe.unreadable_error(path, f"no frame of {self._name} can be decoded")
        info = self._with_tags(self._describe(first, time_base, keeps_layout=not applies_rotation))
        self.info = info_after_rotation(info) if applies_rotation else info
        self._rotation = info.display_matrix if applies_rotation else None
        self._dropped_content += rotation_losses(self._rotation)
        self._items = itertools.chain(iter([first]), items)

    def __iter__(self) -> Iterator[DecodedItem]:
        deinterlacer = Deinterlacer()
        for item in self._items:
            if isinstance(item, VideoFrame):
                yield from _user_data_packets(item)
                yield from self._finish_frames(deinterlacer.push(item))
            else:
                yield item
        yield from self._finish_frames(deinterlacer.flush())
        self._dropped_content += self._decoder.user_data.lost
        self._inventory.finish(is_fully_read=self._has_read_all)
        self._dropped_content += self._inventory.lost
        self._damage.warn(self._name)
        for repair in sorted(self._timeline.repairs):
            _log.info("Corrected the timestamps of %s: %s.", self._name, repair)

    def _finish_frames(self, decoded: Iterable[VideoFrame]) -> Iterator[VideoFrame]:
        """Convert frames to a supported pixel format, then crop and rotate them as needed."""
        crop = self._inventory.crop
        return (
            apply_rotation(crop.apply(frames.to_supported_format(frame)), self._rotation)
            for frame in decoded
        )

    def _origin(self) -> float:
        """Return the earliest start time of the video and audio tracks, in seconds.

        An audio start before zero counts as zero, because it is only the encoder's priming.
        """
        starts = [
            float(stream.start_time * stream.time_base)
            for stream in (self._video, *self._others.audio)
            if stream.start_time is not None and stream.time_base
        ]
        return min(starts[:1] + [max(start, 0) for start in starts[1:]], default=0)

    def _describe(
        self, first: VideoFrame, time_base: Fraction, *, keeps_layout: bool
    ) -> SourceInfo:
        container, video, others, rate = self._container, self._video, self._others, self._rate
        seconds = probe.stated_seconds(video) or (container.duration or 0) / av.time_base
        mean_rate = Fraction(video.average_rate or rate.value)
        if video.frames:
            seconds = float(probe.stated_frames(video) / mean_rate)
        seconds = 0 if self._is_raw else self._trim.kept_seconds(seconds)

        carried = {None, *(stream.index for stream in (*others.audio, *others.side))}
        carried_boxes = (box for box in self._inventory.boxes if box.track in carried)
        boxes = list(without_stale_metadata(carried_boxes, self._settings, self._dropped_content))
        if not keeps_layout:  # A comparison view is neither 360-degree nor stereoscopic video.
            boxes = [b for b in boxes if b.label not in (side_data.SPHERICAL, side_data.STEREO)]
            video.metadata.pop(_STEREO_TAG, None)
        kept = [box.label for box in boxes]
        if _STEREO_TAG in video.metadata:
            kept.append(side_data.STEREO)
        self._dropped_content += map(_describe_unread, others.unusable)
        self._dropped_content += self._inventory.lost
        self._dropped_content += (name for name in side_data.lost_labels(first) if name not in kept)
        has_alpha = any(component.is_alpha for component in first.format.components)
        if has_alpha and not first.format.has_palette:
            self._dropped_content.append("the alpha channel")
        aspect = Fraction(video.sample_aspect_ratio) if video.sample_aspect_ratio else None
        if aspect and not 1 / _MAX_PIXEL_ASPECT <= aspect <= _MAX_PIXEL_ASPECT:
            self._dropped_content.append(f"the invalid pixel aspect ratio of {aspect}")
            aspect = None
        scan_audio = functools.partial(
            changing_audio,
            self._path,
            others.audio,
            self._trim.end - self._trim.origin,
            has_changing_headers=self._inventory.has_changing_headers,
        )
        return SourceInfo(
            rate=rate.value,
            time_base=time_base,
            frames_expected=round(seconds * mean_rate) or None,
            seconds_expected=seconds or None,
            has_constant_rate=rate.is_constant,
            is_rate_guessed=rate.is_guess,
            pixel_aspect=aspect,
            display_matrix=side_data.display_matrix(first),
            hdr_levels=side_data.hdr_levels(first),
            audio_tracks=others.audio,
            changing_audio=functools.cache(scan_audio),
            side_tracks=others.side,
            chapters=tuple(self._trim.chapters(container.chapters())),
            boxes=tuple(boxes),
            user_data=tuple(message.label for message in sei.parse(_user_data(first))),
            dropped_content=self._dropped_content,
        )

    def _with_tags(self, info: SourceInfo) -> SourceInfo:
        """Return `info` with the file's tags, advancing dates and timecodes to the trim start."""
        trim, video = self._trim, self._video
        seconds, skipped, timecode = 0.0, 0, tracks.timecode_of(video)
        if trim.cuts_start:
            video_start = (
                0 if self._is_raw else (video.start_time or 0) * float(video.time_base or 0)
            )
            seconds = trim.offset - trim.origin
            skipped = max(round((trim.first_time - video_start) * info.rate), 0)
        for stream in (*info.audio_tracks, *info.side_tracks):
            stream.metadata.update(advance_tags(stream.metadata, seconds, skipped, info.rate))
        if timecode and "timecode" not in map(str.lower, self._container.metadata):
            video.metadata["timecode"] = timecode
        for stream in self._container.streams.data:
            if "reel_name" in stream.metadata:  # The muxer looks for it among the video's tags.
                video.metadata.setdefault("reel_name", stream.metadata["reel_name"])
        stated = self._inventory.tags | self._container.metadata
        file_tags, video_tags = (
            advance_tags(tags, seconds, skipped, info.rate) for tags in (stated, video.metadata)
        )
        boxes = info.boxes
        if trim.cuts_start:
            every_tag = stated | video.metadata
            boxes = tuple(advance_boxes(boxes, every_tag, seconds, skipped, info.rate))
        if self._dv_date:
            file_tags["creation_time"] = self._dv_date
        return dataclasses.replace(info, metadata=file_tags, video_metadata=video_tags, boxes=boxes)

    def _packets(self) -> Iterator["Packet[Any]"]:
        demuxer = Demuxer(self._container, self._video, self._damage, self._inventory)
        if self._path and self._trim.start > self._trim.origin + _SEEK_MARGIN:
            demuxer.seek(self._trim.start - _SEEK_MARGIN, self._path)
        packets = self._observed(demuxer)
        return packets if self._is_raw else self._trim.skip(packets, self._video)

    def _observed(self, packets: Iterable["Packet[Any]"]) -> Iterator["Packet[Any]"]:
        """Yield the packets, and report each one's byte offset to the file's `Inventory`.

        Also read the DV recording date. A subtitle or data packet without a timestamp gets that of
        the preceding video packet.
        """
        now = self._trim.origin
        for packet in packets:
            if packet.pos:
                self._inventory.advance_to(packet.pos)
            if packet.stream is self._video:
                now = now if packet.pts is None else span(packet)[0]
                if self._dv_date is None and span(packet)[1] > self._trim.start:
                    self._dv_date = dv_recording_date(bytes(packet))
            elif packet.pts is None and packet.stream.type != "audio":
                # KLV telemetry may have no timestamp, so use that of the preceding video packet.
                packet.pts = packet.dts = round(now / packet.time_base)
            yield packet
        self._has_read_all = True

    def _decoded(self) -> Iterator[DecodedItem]:
        audio = {
            stream.index: (track, AudioDecoder(stream, self._damage))
            for track, stream in enumerate(self._others.audio)
        }
        side = {stream.index: track for track, stream in enumerate(self._others.side)}
        for packet in self._packets():
            index = packet.stream_index
            if index == self._video.index:
                yield from self._decoder.decode(packet)
            elif index in audio:
                track, decoder = audio[index]
                if (decoded := decoder.decode(packet)) is not None:
                    yield Audio(track, packet, decoded)
            elif index in side:
                if packet.stream.type == "data":
                    self._clip_to_video_end(packet)
                yield SidePacket(side[index], packet)
        yield from self._decoder.flush()
        for track, decoder in audio.values():
            if (last := Audio(track, *decoder.flush())).frames:
                yield last

    def _clip_to_video_end(self, packet: "Packet[Any]") -> None:
        """Shorten a data packet that lasts beyond the end of the video.

        The last telemetry record often does, and would make the output longer.
        """
        start, end = span(packet)
        last = self._trim.origin + (probe.stated_seconds(self._video) or 0)
        if start < last < end:
            packet.duration = math.ceil((last - start) / float(packet.time_base))


def _describe_unread(stream: Stream) -> str:
    """Return a dropped track's label for the warning, with the flag to select it if it is video."""
    name = tracks.describe(stream)
    if tracks.is_real_video(stream) and stream.codec_context:
        return f"{name.removesuffix(')')}; choose it with --video-track {stream.index})"
    return name


def _user_data(frame: VideoFrame) -> bytes:
    return frame.opaque if isinstance(frame.opaque, bytes) else b""


def _user_data_packets(frame: VideoFrame) -> Iterator[SidePacket]:
    """Move the SEI messages stored in `frame.opaque`, if any, into a packet and yield it."""
    if data := _user_data(frame):
        frame.opaque = None
        packet: Packet[Any] = Packet(data)
        packet.pts, packet.time_base = frame.pts, Fraction(frame.time_base or 1)
        yield SidePacket(USER_DATA, packet)
