"""The source's SEI messages, put back into the packets of the frames that they came with."""

from typing import Any

from av import Packet, VideoStream

from vidhaze.media import sei
from vidhaze.outputs.encoding.packets import copy_packet


class UserDataWriter:
    """For a stream whose encoder is open."""

    def __init__(self, stream: VideoStream) -> None:
        self._stream, context = stream, stream.codec_context
        self._syntax = sei.Syntax.of(context.codec.canonical_name, context.extradata)
        self._waiting: dict[int | None, list[sei.Message]] = {}
        """By pts, while the frame is in the encoder."""
        self.lost: dict[str, None] = {}

    def add(self, pts: int | None, data: bytes) -> None:
        messages = list(sei.parse(data))
        if not self._syntax:
            self.lost |= dict.fromkeys(message.label for message in messages)
        elif messages:
            self._waiting[pts] = messages

    def joined(self, packet: "Packet[Any]") -> "Packet[Any]":
        if not (self._syntax and (messages := self._waiting.pop(packet.pts, None))):
            return packet
        data = self._syntax.with_messages(bytes(packet), messages)
        return copy_packet(packet, self._stream, data)
