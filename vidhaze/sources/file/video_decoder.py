"""Decode a file's video, and choose the most plausible timestamp for each frame."""

import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import av
from av import Packet, VideoFrame, VideoStream

from vidhaze.media.container import MAX_PIXELS_OPTIONS
from vidhaze.media.sei import NalFraming
from vidhaze.media.threads import configure_threads
from vidhaze.media.tracks import codec_of
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.replay import GopReplay
from vidhaze.sources.file.user_data import UserDataReader

_NON_SLICE_TYPES = (6, 7, 8, 9, 11, 12)
"""These H.264 NAL unit types are SEI, SPS, PPS, access unit delimiter, end of stream and filler."""


class VideoDecoder:
    """A `VideoDecoder` decodes a file's video, continuing past errors and counting them."""

    def __init__(
        self, stream: VideoStream, damage: Damage, duration: Callable[[VideoFrame], Fraction] | None
    ) -> None:
        """Set up a decoder that counts lost and corrupt frames in `damage`.

        For a raw stream, which has no timestamps, `duration` is a function that returns a frame's
        duration in seconds, and the frames get no PTS. For any other stream, it is None.
        """
        self._context, self._damage = stream.codec_context, damage
        configure_threads(self._context)
        self._context.options.update(MAX_PIXELS_OPTIONS)
        self._pts_chooser = _PtsChooser(stream)
        self._replay = GopReplay(self._context)
        self._duration, self._time_base = duration, Fraction(stream.time_base or 1)
        self.user_data = UserDataReader(stream, is_raw=duration is not None)
        self._framing = NalFraming.of(codec_of(stream), self._context.extradata)
        self._packets_before_key = 0
        self._has_key = False
        self.has_frames = False

    def decode(self, packet: "Packet[Any]") -> list[VideoFrame]:
        if self._has_no_slices(packet):
            # The decoder will report an error for this intact packet, so cancel that count.
            self._damage.lost_frames -= 1
        elif not self._has_key:
            self._has_key, self._pts_chooser.first_dts = packet.is_keyframe, packet.dts
            if not packet.is_keyframe:
                self._packets_before_key += 1
        if not self._duration:  # The replay needs timestamps, which a raw stream lacks.
            self._replay.note_sent(packet)
        self.user_data.observe(packet)
        return self._annotate(self._try_decode(packet))

    def flush(self) -> list[VideoFrame]:
        """Return the frames that the decoder still holds at the end of the stream."""
        decoded = self._try_decode(None)
        recovered, broken = self._replay.recover()
        self._damage.lost_frames += broken
        return self._annotate(decoded + recovered, is_flush=True)

    def _has_no_slices(self, packet: "Packet[Any]") -> bool:
        """Return whether this is a valid H.264 packet without slices, which the decoder rejects.

        Some recorders store parameter sets, SEI or filler as separate packets.
        """
        if not self._framing or self._framing.is_hevc:
            return False
        data = bytes(packet)
        units = itertools.takewhile(
            lambda u: data[u[0]] & 0x9F in _NON_SLICE_TYPES, self._framing.units(data)
        )
        return any(end == len(data) for _, end in units)

    def _try_decode(self, packet: "Packet[Any] | None") -> list[VideoFrame]:
        try:
            decoded, errors = self._context.decode(packet), 0
        except av.FFmpegError:
            decoded, errors = [], 1
        self._damage.lost_frames += errors
        self._replay.note_received(decoded, errors)
        return decoded

    def _annotate(self, decoded: list[VideoFrame], *, is_flush: bool = False) -> list[VideoFrame]:
        if decoded and not self.has_frames:
            self.has_frames = True
            # The packets before the first keyframe are lost, whether or not they raised errors.
            if decoded[0].key_frame:
                self._damage.lost_frames = max(self._damage.lost_frames, self._packets_before_key)
        for frame in decoded:
            self.user_data.attach(frame, is_last=is_flush and frame is decoded[-1])
            frame.time_base = self._time_base  # Frames from a flush have no time base.
            if self._duration:
                frame.time_base, frame.duration, frame.pts = self._duration(frame), 1, None
            else:
                frame.pts = self._pts_chooser.choose(frame.pts, frame.dts)
            if frame.is_corrupt:
                self._damage.corrupt_frames += 1
        return decoded


class _PtsChooser:
    """A `_PtsChooser` picks each frame's timestamp, using the DTS if the PTS is unreliable.

    The PTS is unreliable if it is missing, if the file is AVI, or if it has been out of order more
    often than the DTS.
    """

    def __init__(self, stream: VideoStream) -> None:
        # AVI stores only the order of the frames.
        self._is_avi = stream.container.format.name == "avi"
        self._reorders = stream.codec_context.has_b_frames
        self._excess_pts_errors = 0
        self._last: tuple[int, int] | None = None
        self._delay: int | None = None
        self.first_dts: int | None = None
        """This is the DTS of the first keyframe."""

    def choose(self, pts: int | None, dts: int | None) -> int | None:
        if dts is not None and self._delay is None:
            first = self.first_dts if self._is_avi else pts
            self._delay = 0 if first is None else dts - first
        if pts is not None and dts is not None:
            if self._last and self._reorders:
                if pts <= self._last[0]:
                    self._excess_pts_errors += 1
                if dts <= self._last[1]:
                    self._excess_pts_errors -= 1
            self._last = pts, dts
        if pts is not None and not self._is_avi and self._excess_pts_errors <= 0:
            return pts
        return None if dts is None else dts - (self._delay or 0)
