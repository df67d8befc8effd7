"""Packets on their way into a muxer."""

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
"""Ticks. MP4's muxer asserts that a duration fits 31 bits."""
_SHORTEST_RECORD = Fraction(1, 1000)
"""MP4's edit list counts in these, and would hide a last record that is shorter."""
_HALF = Fraction(1, 2)


def copy_packet(
    original: "Packet[Any]", stream: Stream, data: bytes | None = None
) -> "Packet[Any]":
    """Muxing changes a packet, and every output is given the same one."""
    keeps_side_data = data is None or stream.type == "video"
    packet = padded_packet(bytes(original) if data is None else data)
    packet.stream = stream
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(packet, name, getattr(original, name))
    for side_data in original.iter_sidedata() if keeps_side_data else ():
        packet.set_sidedata(side_data)
    return packet


class TrackMuxer:
    """The one way into the muxer for a track's packets. It gives them times that the muxer takes.

    Muxers fail on times that do not rise. MP4's also trusts a packet's duration at the end of a
    fragment: a wrong one moves the next packet, or ends the process on an assertion. So there
    each packet waits for the next, which gives it its duration.
    """

    def __init__(self, container: OutputContainer) -> None:
        self._container = container
        self._is_quicktime = container.format.name in QUICKTIME
        self._may_repeat = container.format.name in ("matroska", "webm")
        self._first_dts = 0
        self._last_dts: int | None = None
        self._waiting: Packet[Any] | None = None

    def mux(self, packets: "Iterable[Packet[Any]]") -> None:
        for packet in packets:
            self._container.start_encoding()  # only the header settles a track's clock
            dts = self._retime(packet)
            if not self._is_quicktime:
                self._container.mux(packet)
                continue
            if self._waiting is not None:
                self._waiting.duration = dts - (self._waiting.dts or 0)
            self.flush()
            self._waiting = packet

    def flush(self) -> None:
        last, self._waiting = self._waiting, None
        if last is not None:
            self._container.mux(last)

    def _retime(self, packet: "Packet[Any]") -> int:
        """On the track's clock, where times that were apart may fall on one tick."""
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
            dts = max(dts, self._last_dts + (not may_repeat))
            if self._is_quicktime:
                dts = min(dts, self._last_dts + LONGEST_SAMPLE)
        shortest = math.ceil(_SHORTEST_RECORD / tick) if packet.stream.type == "data" else 0
        duration = min(max(ticks(packet.duration or 0), shortest), LONGEST_SAMPLE)
        packet.pts, packet.dts = max(pts - max(stated - dts, 0), dts), dts
        packet.duration, packet.time_base = duration, tick
        self._last_dts = dts
        return dts

    def _ends_fragment_too_soon(self, packet: "Packet[Any]", seconds: Fraction) -> bool:
        """MP4's muxer begins a text track at the first time above zero, and a fragment that ends
        before then breaks it. Reordered video is decoded before zero: for long, in a time-lapse.
        """
        has_text = any(stream.type == "subtitle" for stream in self._container.streams)
        is_keyframe = packet.is_keyframe and packet.stream.type == "video"
        return self._is_quicktime and has_text and (is_keyframe or seconds > _HALF)
