"""Decoding video to frames with the likeliest times."""

import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import av
from av import Packet, VideoFrame, VideoStream

from vidhaze.media.container import SIZE_GUARD
from vidhaze.media.sei import Syntax
from vidhaze.media.threads import allot_threads
from vidhaze.media.tracks import codec_of
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.replay import Replay
from vidhaze.sources.file.user_data import UserDataReader

_NO_PICTURE = (6, 7, 8, 9, 11, 12)
"""H.264's NAL types for SEI, SPS, PPS, a delimiter, the end of the stream and filler."""


class VideoDecoder:
    """Carries on past damage, and counts it."""

    def __init__(
        self, stream: VideoStream, damage: Damage, duration: Callable[[VideoFrame], Fraction] | None
    ) -> None:
        """A raw stream has no timestamps, so its frames get only their `duration`."""
        self._context, self._damage = stream.codec_context, damage
        allot_threads(self._context)
        self._context.options.update(SIZE_GUARD)
        self._times = _FrameTimes(stream)
        self._replay = Replay(self._context)
        self._duration, self._time_base = duration, Fraction(stream.time_base or 1)
        self.user_data = UserDataReader(stream, is_raw=duration is not None)
        self._syntax = Syntax.of(codec_of(stream), self._context.extradata)
        self._before_key = 0
        self._has_key = False
        self.has_frames = False

    def decode(self, packet: "Packet[Any]") -> list[VideoFrame]:
        if self._is_pictureless(packet):
            self._damage.lost_frames -= 1  # Its error will be counted when the decoder reports it.
        elif not self._has_key:
            self._has_key, self._times.first_dts = packet.is_keyframe, packet.dts
            self._before_key += not packet.is_keyframe
        if not self._duration:  # it goes by the packets' times
            self._replay.sent(packet)
        self.user_data.see(packet)
        return self._timed(self._attempt(packet))

    def flush(self) -> list[VideoFrame]:
        """The frames that the decoder still holds."""
        decoded = self._attempt(None)
        rest, broken = self._replay.rest()
        self._damage.lost_frames += broken
        return self._timed(decoded + rest, ends=True)

    def _is_pictureless(self, packet: "Packet[Any]") -> bool:
        """Return whether this is a healthy H.264 packet that the decoder takes for a broken frame.

        Some recorders store parameter sets, SEI or filler as packets of their own.
        """
        if not self._syntax or self._syntax.is_hevc:
            return False
        data = bytes(packet)
        units = itertools.takewhile(
            lambda u: data[u[0]] & 0x9F in _NO_PICTURE, self._syntax.units(data)
        )
        return any(end == len(data) for _, end in units)

    def _attempt(self, packet: "Packet[Any] | None") -> list[VideoFrame]:
        try:
            decoded, errors = self._context.decode(packet), 0
        except av.FFmpegError:
            decoded, errors = [], 1
        self._damage.lost_frames += errors
        self._replay.received(decoded, errors)
        return decoded

    def _timed(self, decoded: list[VideoFrame], *, ends: bool = False) -> list[VideoFrame]:
        if decoded and not self.has_frames:
            self.has_frames = True
            if decoded[0].key_frame:  # what came before it is lost, with an error or without
                self._damage.lost_frames = max(self._damage.lost_frames, self._before_key)
        for frame in decoded:
            self.user_data.attach(frame, is_last=ends and frame is decoded[-1])
            frame.time_base = self._time_base  # The last frames come without it.
            if self._duration:
                frame.time_base, frame.duration, frame.pts = self._duration(frame), 1, None
            else:
                frame.pts = self._times.of(frame.pts, frame.dts)
            self._damage.flawed_frames += frame.is_corrupt
        return decoded


class _FrameTimes:
    """Where presentation times are made up or out of order, decoding times stand in for them."""

    def __init__(self, stream: VideoStream) -> None:
        self._is_avi = stream.container.format.name == "avi"  # it stores only the order
        self._reorders = stream.codec_context.has_b_frames
        self._disorder = 0
        self._last: tuple[int, int] | None = None
        self._delay: int | None = None
        self.first_dts: int | None = None
        """That of the first key frame."""

    def of(self, pts: int | None, dts: int | None) -> int | None:
        if dts is not None and self._delay is None:
            first = self.first_dts if self._is_avi else pts
            self._delay = 0 if first is None else dts - first
        if pts is not None and dts is not None:
            if self._last and self._reorders:
                self._disorder += (pts <= self._last[0]) - (dts <= self._last[1])
            self._last = pts, dts
        if pts is not None and not self._is_avi and self._disorder <= 0:
            return pts
        return None if dts is None else dts - (self._delay or 0)
