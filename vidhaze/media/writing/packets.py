"""Packets on their way into a muxer."""

import itertools
from typing import Any

from av import Packet, VideoStream
from av.stream import Stream


def copy_packet(
    original: "Packet[Any]", stream: Stream, data: bytes | None = None
) -> "Packet[Any]":
    """Muxing changes a packet, and every output is given the same one."""
    packet = Packet(bytes(original) if data is None else data)
    packet.stream = stream
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(packet, name, getattr(original, name))
    for side_data in original.iter_sidedata() if data is None else ():
        packet.set_sidedata(side_data)
    return packet


class ExactDurations:
    """Each packet waits for the next, which gives it its duration.

    At the end of an MP4 fragment the muxer trusts the duration. A wrong one would move the next
    frame in time, or lose it.
    """

    def __init__(self) -> None:
        self._waiting: list[Packet[VideoStream]] = []

    def push(self, packets: "list[Packet[VideoStream]]") -> "list[Packet[VideoStream]]":
        packets = self._waiting + packets
        for packet, following in itertools.pairwise(packets):
            if packet.dts is not None and following.dts is not None:
                packet.duration = following.dts - packet.dts
        self._waiting = packets[-1:]
        return packets[:-1]

    def flush(self) -> "list[Packet[VideoStream]]":
        last, self._waiting = self._waiting, []
        return last
