"""Coded frames cut into RTP payloads by FFmpeg's muxer."""

import struct
from fractions import Fraction
from typing import Any, NamedTuple

import av

from vidhaze.outputs.rtsp.sdp import Track

_PACKET_SIZE = 1400
"""With its headers a packet fits Ethernet, also inside most tunnels."""
_HEADER = struct.Struct("!xBxxI4x")


class Payload(NamedTuple):
    ticks: int
    """The source's time, on the track's clock."""
    marker: bool
    data: bytes


class Burst(NamedTuple):
    """The payloads of one frame, or of a moment of audio."""

    track: Track
    payloads: list[Payload]
    is_key: bool = False


class Packetiser:
    """Keeps the muxer's payloads and drops its headers: each viewer gets headers of its own."""

    def __init__(self, codec: str, clock_rate: int) -> None:
        self._written: list[bytes] = []
        self._container = av.open(
            _PacketCollector(self._written),
            "w",
            "rtp",
            buffer_size=_PACKET_SIZE,
            container_options={"packetsize": str(_PACKET_SIZE), "rtpflags": "skip_rtcp"},
        )
        self.stream: Any = self._container.add_stream(codec, clock_rate)
        """Its encoder is for the caller to set up, and to use or not."""
        self._time_base = Fraction(1, clock_rate)
        self._first: int | None = None
        self._last: int | None = None
        self._shift: int | None = None

    def packetise(self, data: bytes, ticks: int) -> list[Payload]:
        if self._last is not None and ticks <= self._last:
            return []  # the muxer would fail
        self._last = ticks
        self._first = ticks if self._first is None else self._first
        packet: av.Packet[Any] = av.Packet(data)
        packet.stream, packet.time_base = self.stream, self._time_base
        packet.pts = packet.dts = ticks - self._first
        self._container.mux(packet)
        payloads = []
        for written in self._written:
            flags, stamp = _HEADER.unpack_from(written)
            if self._shift is None:
                self._shift = stamp - self._first  # the muxer's clock starts at random
            ahead = (stamp - self._shift - ticks + 2**31) % 2**32 - 2**31
            payloads.append(Payload(ticks + ahead, flags >= 0x80, written[_HEADER.size :]))
        self._written.clear()
        return payloads

    def close(self) -> None:
        self._container.close()


class _PacketCollector:
    """The muxer flushes after each packet, so one write is one packet."""

    def __init__(self, written: list[bytes]) -> None:
        self._written = written

    def write(self, data: bytes) -> int:
        self._written.append(bytes(data))
        return len(data)
