"""A video track of frames that are compressed already."""

from typing import Any

from av import Packet
from av.container import OutputContainer

from vidhaze.media.coded import CodedFrame


class CopiedVideo:
    """Stands in for a `VideoEncoder`, and adds a track in the format of the first frame.

    H.265 keeps MP4's tag `hev1`, because under `hvc1` the muxer removes parameter sets from the
    packets, and some cameras change those within a GOP.
    """

    lag = 0.0

    def __init__(self, container: OutputContainer, first: CodedFrame) -> None:
        self.lost: list[str] = []
        self._stream = container.add_stream_from_template(first.format.template, opaque=True)
        self._stream.time_base = first.time_base

    def encode(self, frame: CodedFrame, _user_data: bytes = b"") -> list["Packet[Any]"]:
        packet = frame.packet()
        packet.stream = self._stream
        return [packet]

    def flush(self) -> list["Packet[Any]"]:
        return []
