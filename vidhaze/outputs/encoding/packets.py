"""Copy packets, and pass them to a muxer with timestamps that it accepts."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from av import Packet
from av.container import OutputContainer
from av.stream import Stream

from vidhaze.media.packets import padded_packet
from vidhaze.outputs.encoding.containers import QUICKTIME

LONGEST_SAMPLE = 2**31 - 2
"""A packet may last at most this many ticks of its track's time base.

The MP4 muxer aborts the process on an assertion if a duration does not fit in 31 bits.
"""
_SHORTEST_DATA_PACKET = Fraction(1, 1000)
"""A packet of a data track, such as telemetry, is made to last at least this many seconds.

MP4's edit list counts in milliseconds, and would hide a final packet that is shorter.
"""
_HALF = Fraction(1, 2)


def copy_packet(
    original: "Packet[Any]", stream: Stream, data: bytes | None = None
) -> "Packet[Any]":
    """Return a copy of a packet for `stream`, with `data` as its payload if that is given.

    Outputs must mux a copy, because they all share the original and muxing modifies a packet. If
    the payload is replaced, side data is kept only for video.
    """
    keeps_side_data = data is None or stream.type == "video"
    packet = padded_packet(bytes(original) if data is None else data)
    packet.stream = stream
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(packet, name, getattr(original, name))
    if keeps_side_data:
        for side_data in original.iter_sidedata():
            packet.set_sidedata(side_data)
    return packet


class TrackMuxer:
    """A `TrackMuxer` muxes the packets of one track, with timestamps that the muxer accepts.

    Every packet of the track must go through it, because muxers fail on timestamps that do not
    increase. The MP4 muxer also relies on the duration of the last packet in a fragment: a wrong
    duration shifts the next packet, or aborts the process on an assertion. In MP4 and MOV, each
    packet is therefore held until the next one gives its exact duration.
    """

    def __init__(self, container: OutputContainer) -> None:
        self._container = container
        self._is_quicktime = container.format.name in QUICKTIME
        self._may_repeat = container.format.name in ("matroska", "webm")
        self._first_dts = 0
        self._last_dts: int | None = None
        self._pending: Packet[Any] | None = None

    def mux(self, packets: "Iterable[Packet[Any]]") -> None:
        for packet in packets:
            # A track's time base is final only after the header has been written.
            self._container.start_encoding()
            dts = self._retime(packet)
            if not self._is_quicktime:
                self._container.mux(packet)
                continue
            if self._pending is not None:
                self._pending.duration = dts - (self._pending.dts or 0)
            self.flush()
            self._pending = packet

    def flush(self) -> None:
        last, self._pending = self._pending, None
        if last is not None:
            self._container.mux(last)

    def _retime(self, packet: "Packet[Any]") -> int:
        """Convert a packet's timestamps to the track's time base in place, and return its DTS.

        Rounding can put two packets on the same tick. The second then moves to the next tick,
        unless the container allows a repeated DTS in this track.
        """
        tick = Fraction(packet.stream.time_base or packet.time_base)
        scale = Fraction(packet.time_base) / tick

        def ticks(time: int) -> int:
            return time if scale == 1 else math.floor(time * scale + _HALF)

        pts = ticks(packet.pts or 0)
        dts = stated = pts if packet.dts is None else ticks(packet.dts)
        if self._last_dts is None:
            self._first_dts = dts
        else:
            if dts <= 0 and self._ends_fragment_too_soon(packet, (dts - self._first_dts) * tick):
                dts = 1
            may_repeat = self._may_repeat and packet.stream.type != "video"
            dts = max(dts, self._last_dts if may_repeat else self._last_dts + 1)
            if self._is_quicktime:
                dts = min(dts, self._last_dts + LONGEST_SAMPLE)
        shortest = math.ceil(_SHORTEST_DATA_PACKET / tick) if packet.stream.type == "data" else 0
        duration = min(max(ticks(packet.duration or 0), shortest), LONGEST_SAMPLE)
        packet.pts, packet.dts = max(pts - max(stated - dts, 0), dts), dts
        packet.duration, packet.time_base = duration, tick
        self._last_dts = dts
        return dts

    def _ends_fragment_too_soon(self, packet: "Packet[Any]", seconds: Fraction) -> bool:
        """Return whether a packet with a DTS of zero or less could break an MP4 subtitle track.

        The MP4 muxer starts a subtitle track at the first DTS above zero, and a fragment that ends
        before then corrupts the track. A fragment can end at a video keyframe or after enough time,
        so `seconds` gives this packet's DTS relative to the first in its own track. Video with
        B-frames starts at a negative DTS, which in a time-lapse can be many seconds below zero.
        """
        has_text = any(stream.type == "subtitle" for stream in self._container.streams)
        is_keyframe = packet.is_keyframe and packet.stream.type == "video"
        return self._is_quicktime and has_text and (is_keyframe or seconds > _HALF)
