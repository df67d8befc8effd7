"""Subtitles, telemetry and attachments in an output, where the container takes them."""

import re
import struct
from fractions import Fraction

from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from vidhaze.media.source import SidePacket
from vidhaze.media.tracks import codec_of
from vidhaze.media.writing.containers import Container
from vidhaze.media.writing.packets import copy_packet
from vidhaze.media.writing.tags import copy_labels

_TEXT_CODECS = ("mov_text", "subrip", "webvtt", "ass", "text")
_PLAIN_STYLE = (
    b"[Script Info]\nScriptType: v4.00+\n\n[V4+ Styles]\n"
    b"Format: Name, Fontname, Fontsize, PrimaryColour, BackColour, Alignment\n"
    b"Style: Default,Arial,16,&Hffffff,&H0,2\n"
)
"""The encoder makes MP4's description of the track from this."""


def add_side_track(
    container: OutputContainer, kind: Container, source: Stream
) -> "SideTrack | None":
    """None if the container has no place for it."""
    codec = codec_of(source)
    family = "mov" if kind.is_quicktime else kind.muxer
    is_native = family in source.container.format.name.split(",")
    if (
        codec in kind.subtitles_copied
        or (codec in kind.data_copied and is_native)
        or (source.type == "attachment" and kind.muxer == "matroska")
    ):
        return SideTrack(container, source, container.add_stream_from_template(source))
    if codec not in _TEXT_CODECS or kind.text_codec is None:
        return None
    stream = container.add_stream(kind.text_codec)
    assert isinstance(stream, SubtitleStream)
    stream.codec_context.subtitle_header = _PLAIN_STYLE
    stream.time_base = Fraction(1, 1000)
    return SideTrack(container, source, stream)


class SideTrack:
    def __init__(self, container: OutputContainer, source: Stream, stream: Stream) -> None:
        self._container, self._stream = container, stream
        self._codecs = codec_of(source), codec_of(stream)
        self._last: int | None = None
        copy_labels(source, stream)

    def write(self, item: SidePacket) -> None:
        old, new = self._codecs
        data = None if old == new else _plain_text(bytes(item.packet), old)
        if data == b"":
            return  # MP4 marks the pause between two subtitles with an empty one
        if data and new == "mov_text":
            data = struct.pack(">H", len(data[:0xFFFF])) + data[:0xFFFF]
        packet = copy_packet(item.packet, self._stream, data)
        pts = packet.pts or 0
        self._last = packet.pts = packet.dts = (
            pts if self._last is None else max(pts, self._last + 1)
        )
        self._container.mux(packet)


def _plain_text(data: bytes, codec: str) -> bytes:
    """A subtitle without its styles."""
    if codec == "mov_text":
        return data[2 : 2 + int.from_bytes(data[:2])]
    if codec == "ass":
        text = re.sub(rb"\{[^}]*\}", b"", data.split(b",", 8)[-1])
        return re.sub(rb"\\[Nn]", b"\n", text)
    return re.sub(rb"</?(?:[biuv]|font)\b[^>]*>", b"", data)
