"""Write frames that are already compressed to a video track, without re-encoding them."""

from typing import Any

from av import Packet
from av.container import OutputContainer

from vidhaze.media.coded import CodedFrame


class CopiedVideo:
    """A `CopiedVideo` replaces a `VideoEncoder` when the frames are already compressed.

    It adds a track in the format of the first frame to the container. In MP4, H.265 keeps the codec
    tag `hev1`. With `hvc1` the muxer would remove the parameter sets from the packets, and some
    cameras change their parameter sets within a GOP.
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
