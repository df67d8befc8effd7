"""Making packets that are safe to hand to FFmpeg."""

from typing import Any

from av import Packet


def padded_packet(data: bytes) -> "Packet[Any]":
    """Return a packet with its own copy of `data`, followed by the padding that FFmpeg reads into.

    `Packet(data)` would borrow the bytes as they are, and a decoder would read past their end.
    """
    packet: Packet[Any] = Packet(len(data))
    packet.update(data)
    return packet
