"""Carry the source's SEI messages over into the re-encoded packets of the same frames."""

from typing import Any

from av import Packet, VideoStream

from vidhaze.media import sei
from vidhaze.outputs.encoding.packets import copy_packet


class UserDataWriter:
    """A `UserDataWriter` inserts the source's SEI messages into the packets of an encoder.

    The encoder of `stream` must be open already. If its codec cannot carry SEI messages, their
    labels are collected as the keys of `lost`.
    """

    def __init__(self, stream: VideoStream) -> None:
        self._stream, context = stream, stream.codec_context
        self._framing = sei.NalFraming.of(context.codec.canonical_name, context.extradata)
        self._pending: dict[int | None, list[sei.Message]] = {}
        """This maps the PTS of each frame that is still in the encoder to its SEI messages."""
        self.lost: dict[str, None] = {}

    def add(self, pts: int | None, data: bytes) -> None:
        """Store the SEI messages in `data` until the encoder returns the frame with this PTS."""
        messages = list(sei.parse(data))
        if not self._framing:
            self.lost |= dict.fromkeys(message.label for message in messages)
        elif messages:
            self._pending[pts] = messages

    def insert_into(self, packet: "Packet[Any]") -> "Packet[Any]":
        """Return the packet with its frame's SEI messages inserted, as a copy if there are any."""
        if not (self._framing and (messages := self._pending.pop(packet.pts, None))):
            return packet
        data = self._framing.with_messages(bytes(packet), messages)
        return copy_packet(packet, self._stream, data)
