"""Decoding video and sound to frames with the likeliest times."""

from fractions import Fraction
from typing import Any

import av
from av import AudioFrame, AudioStream, Packet, VideoFrame, VideoStream

from vidhaze.media.reading.damage import Damage
from vidhaze.media.reading.opening import SIZE_GUARD
from vidhaze.media.reading.replay import Replay
from vidhaze.media.threads import allot_threads

_COARSEST_SOUND_TICK = Fraction(1, 1000)


class VideoDecoder:
    """Carries on past damage, and counts it."""

    def __init__(self, stream: VideoStream, damage: Damage) -> None:
        self._context, self._damage = stream.codec_context, damage
        allot_threads(self._context)
        self._context.options.update(SIZE_GUARD)
        self._times = _FrameTimes(stream)
        self._replay = Replay(self._context)
        self._before_key = 0
        self._has_key = False
        self.has_frames = False

    def decode(self, packet: "Packet[Any]") -> list[VideoFrame]:
        if not self._has_key:
            self._has_key, self._times.first_dts = packet.is_keyframe, packet.dts
            self._before_key += not packet.is_keyframe
        self._replay.sent(packet)
        return self._timed(self._attempt(packet))

    def flush(self) -> list[VideoFrame]:
        """The frames that the decoder still holds."""
        decoded = self._attempt(None)
        rest, broken = self._replay.rest()
        self._damage.lost_frames += broken
        return self._timed(decoded + rest)

    def _attempt(self, packet: "Packet[Any] | None") -> list[VideoFrame]:
        try:
            decoded, errors = self._context.decode(packet), 0
        except av.FFmpegError:
            decoded, errors = [], 1
        self._damage.lost_frames += errors
        self._replay.received(decoded, errors)
        return decoded

    def _timed(self, decoded: list[VideoFrame]) -> list[VideoFrame]:
        if decoded and not self.has_frames:
            self.has_frames = True
            if decoded[0].key_frame:  # what came before it is lost, with an error or without
                self._damage.lost_frames = max(self._damage.lost_frames, self._before_key)
        for frame in decoded:
            frame.pts = self._times.of(frame.pts, frame.dts)
            self._damage.flawed_frames += frame.is_corrupt
        return decoded


class SoundDecoder:
    """Also puts the packets on a clock fine enough to cut and move them by."""

    def __init__(self, stream: AudioStream, damage: Damage) -> None:
        self._stream, self._damage, context = stream, damage, stream.codec_context
        coarse = Fraction(stream.time_base or 1)
        self._tick = coarse if coarse <= _COARSEST_SOUND_TICK else Fraction(1, context.sample_rate)
        self._scale = coarse / self._tick
        # In AVI these times come from a block size in the header, which is often wrong.
        self._counts_samples = stream.container.format.name == "avi" and (
            context.codec.canonical_name.startswith("adpcm")
        )
        self._has_begun = False

    def decode(self, packet: "Packet[Any]") -> list[AudioFrame] | None:
        """None if the packet is damaged."""
        try:
            decoded: list[AudioFrame] = packet.decode()
        except av.FFmpegError:
            self._damage.lost_sounds += 1
            return None
        if self._scale != 1:
            packet.duration = round((packet.duration or 0) * self._scale)
            parts: list[Packet[Any] | AudioFrame] = [packet, *decoded]
            for part in parts:
                part.pts = None if part.pts is None else round(part.pts * self._scale)
                part.time_base = self._tick
        if self._counts_samples and self._has_begun:
            packet.pts = None
        self._has_begun = True
        return decoded

    def flush(self) -> tuple["Packet[Any]", list[AudioFrame]]:
        """The samples that the decoder still holds, with an empty packet that has no time."""
        packet: Packet[Any] = Packet()
        packet.stream, packet.time_base = self._stream, self._tick
        return packet, (self._has_begun and self.decode(packet)) or []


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
