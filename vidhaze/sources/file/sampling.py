"""Sample a video file's frames so that anything visible for two seconds is in a sample."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av import Packet, VideoFrame, VideoStream
from av.video.frame import PictureType

from vidhaze.media import frames
from vidhaze.media.container import MAX_PIXELS_OPTIONS
from vidhaze.media.threads import configure_threads
from vidhaze.settings.footage import Footage
from vidhaze.sources.file import probe
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.demuxer import Demuxer
from vidhaze.sources.file.frame_rate import is_raw
from vidhaze.sources.file.inventory import open_inventory
from vidhaze.sources.file.source import open_file

_LONGEST_STEP = 2.003
"""Sampled frames are at most this many seconds apart.

This allows for 60 frames at 29.97 fps (2.002 s).
"""
_USUAL_STEP = 1.0
"""Samples are taken about this many seconds apart from the frames that are decoded.

A keyframe is cheap to decode on its own, so it is always decoded if it comes more than this long
after the last decoded frame. Other frames are decoded only to keep within `_LONGEST_STEP`.
"""
_FIELD_SECONDS = 0.025
"""Two timestamps less than this many seconds apart may belong to the fields of one frame."""


class _CannotSkipError(Exception):
    """This error means that a file's timestamps or keyframe flags are too unreliable for skipping.

    The frames must then be sampled by decoding all of them.
    """


def sample_frames(path: Path, settings: Footage) -> Generator[VideoFrame, None, None]:
    """Yield frames at most about two seconds apart, from the track and range in `settings`.

    The frames have a pixel format that `frames.picture_of` can read. If skipping frames turns out
    to be unsafe, sampling restarts with a full decode, so a frame may be yielded twice. Damage to
    the file is logged as a warning.
    """
    if not (settings.start or settings.duration):
        try:
            yield from _sparse_sample(path, settings.video_track)
        except (_CannotSkipError, av.FFmpegError):
            pass
        else:
            return
    with open_file(path, settings) as source:
        yield from _subsampled(item for item in source if isinstance(item, VideoFrame))


def _sparse_sample(path: Path, track: int | None) -> Iterator[VideoFrame]:
    with (
        probe.open_video_stream(path, track) as (container, video),
        open_inventory(path, container, video) as inventory,
    ):
        if is_raw(container):
            raise _CannotSkipError
        damage = Damage()
        demuxer = Demuxer(container, video, damage, inventory)
        packets = (packet for packet in demuxer if packet.stream is video)
        for frame in _subsampled(_SkippingDecoder(video).decode(packets)):
            yield inventory.crop.apply(frames.to_supported_format(frame))
        damage.warn(path)


def _subsampled(decoded: Iterable[VideoFrame]) -> Iterator[VideoFrame]:
    """Yield the first frame, the last frame, and about one frame per `_USUAL_STEP` seconds."""
    last, sampled_at = None, -math.inf
    for frame in decoded:
        if last and frame.time - sampled_at > _USUAL_STEP:
            sampled_at = last.time
            yield last
        last = frame
    if last:
        yield last


class _SkippingDecoder:
    """A `_SkippingDecoder` skips the end of each GOP, so that fewer frames are decoded.

    It stops decoding a GOP once the next keyframe is at most `_LONGEST_STEP` seconds away. A short
    GOP may be skipped entirely if it starts within `_USUAL_STEP` seconds of the last decoded frame.
    """

    def __init__(self, video: VideoStream) -> None:
        self._context, self._time_base = video.codec_context, Fraction(video.time_base or 1)
        configure_threads(self._context)
        self._context.options.update(MAX_PIXELS_OPTIONS)
        self._waiting: deque[Packet[Any]] = deque()
        self._key_time = self._sent_until = self._decoded_until = -math.inf
        self._is_in_gop = False

    def decode(self, packets: Iterable["Packet[Any]"]) -> Iterator[VideoFrame]:
        last_dts, end = -math.inf, -math.inf
        for packet in packets:
            if packet.dts is not None and packet.dts <= last_dts:
                raise _CannotSkipError
            last_dts = last_dts if packet.dts is None else packet.dts
            time = self._time_of(packet)
            end = max(end, time + float((packet.duration or 0) * self._time_base))
            yield from self._decode_until(time - _LONGEST_STEP)
            if packet.is_keyframe:
                yield from self._end_gop()
                self._key_time = time
            self._waiting.append(packet)
            if packet.is_keyframe:
                yield from self._decode_until(time - _USUAL_STEP)
        yield from self._decode_until(end - _LONGEST_STEP)
        yield from self._end_gop()
        if self._decoded_until == -math.inf:
            raise _CannotSkipError

    def _decode_until(self, time: float) -> Iterator[VideoFrame]:
        """Decode queued packets until one with a PTS of at least `time` seconds has been sent.

        Also decode the packets that complete that range: B-frames that are displayed earlier, and a
        keyframe's second field.
        """
        while self._waiting:
            next_time = self._time_of(self._waiting[0])
            fills_gap = (
                self._key_time < next_time < max(self._sent_until, self._key_time + _FIELD_SECONDS)
            )
            if self._sent_until >= time and not fills_gap:
                return
            self._sent_until = max(self._sent_until, next_time)
            yield from self._checked(self._context.decode(self._waiting.popleft()))

    def _end_gop(self) -> Iterator[VideoFrame]:
        self._waiting.clear()
        if self._sent_until >= self._key_time and self._context.is_open:
            yield from self._checked(self._context.decode(None))
            self._context.flush_buffers()
            if self._decoded_until < self._sent_until - _FIELD_SECONDS:
                raise _CannotSkipError
        self._is_in_gop = False

    def _time_of(self, item: "Packet[Any] | VideoFrame") -> float:
        if item.pts is None:
            raise _CannotSkipError
        return float(item.pts * self._time_base)

    def _checked(self, decoded: list[VideoFrame]) -> Iterator[VideoFrame]:
        for frame in decoded:
            frame.time_base = self._time_base  # Frames from a flush have no time base.
            if (time := self._time_of(frame)) < self._key_time:
                continue  # An open GOP starts with B-frames that depend on the previous GOP.
            if frame.is_corrupt or not (self._is_in_gop or frame.pict_type == PictureType.I):
                raise _CannotSkipError
            self._is_in_gop, self._decoded_until = True, max(self._decoded_until, time)
            yield frame
