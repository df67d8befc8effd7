"""Create packets that have the padding that FFmpeg's decoders require."""

from typing import Any

from av import Packet


def padded_packet(data: bytes) -> "Packet[Any]":
    """Return a packet with its own copy of `data`, followed by the padding that FFmpeg requires.

    `Packet(data)` would use the bytes without padding, and a decoder would read past their end.
    """
    packet: Packet[Any] = Packet(len(data))
    packet.update(data)
    return packet
