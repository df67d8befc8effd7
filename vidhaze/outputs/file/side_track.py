"""Subtitles, telemetry and attachments in an output, where the container takes them."""

import struct
from fractions import Fraction
from typing import Any, NamedTuple

from av import Packet
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from vidhaze.media.source import SidePacket
from vidhaze.media.tracks import codec_of, describe
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.packets import LONGEST_SAMPLE, TrackMuxer, copy_packet
from vidhaze.outputs.encoding.tags import copy_labels
from vidhaze.outputs.encoding.trial import can_copy
from vidhaze.outputs.file.subtitle_text import converted, has_record, is_text, plain_text

_TICK = Fraction(1, 240_000)
_SHORTEST_CUE = 240
"""Ticks: a millisecond, below which readers take a subtitle for none."""
_PAUSE = b"\0\0"
_MOST_PARTS = 100
"""Of two and a half hours each. A longer time is a false one."""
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
    has_place = (
        codec in kind.subtitles_copied
        or (codec in kind.data_copied and is_native)
        or (source.type == "attachment" and kind.muxer == "matroska")
    )
    if has_place and can_copy(kind, source):
        stream = container.add_stream_from_template(source)
    elif is_text(codec) and kind.text_codec:
        stream = container.add_stream(kind.text_codec)
        assert isinstance(stream, SubtitleStream)
        stream.codec_context.subtitle_header = _PLAIN_STYLE
        stream.time_base = Fraction(1, 1000)
    else:
        return None
    return (_TimedText if codec_of(stream) == "mov_text" else SideTrack)(container, source, stream)


class SideTrack:
    def __init__(self, container: OutputContainer, source: Stream, stream: Stream) -> None:
        self._muxer, self.stream = TrackMuxer(container), stream
        self._codecs, self._name = (codec_of(source), codec_of(stream)), describe(source)
        self.lost = ""
        if source.type == "data" and source.time_base:
            stream.time_base = max(Fraction(source.time_base), _TICK)
        copy_labels(source, stream)

    def write(self, item: SidePacket) -> None:
        old, new = self._codecs
        data = None if old == new else converted(bytes(item.packet), old, new)
        if old == "mov_text" and has_record(bytes(item.packet)):
            self.lost = f"the binary data in {self._name}"
        if data != b"":  # MP4 marks the pause between two subtitles with an empty one
            self._muxer.mux([copy_packet(item.packet, self.stream, data)])

    def flush(self) -> None:
        self._muxer.flush()


class _Cue(NamedTuple):
    start: int
    end: int
    sample: bytes


class _TimedText(SideTrack):
    """MP4's subtitles: one sample at a time, with neither a gap nor an overlap.

    The muxer fills gaps by itself, but compares the ticks of different tracks to find them. So
    this track gets the finest clock, and its own empty samples.
    """

    def __init__(self, container: OutputContainer, source: Stream, stream: Stream) -> None:
        super().__init__(container, source, stream)
        stream.time_base = _TICK
        self._showing = _Cue(0, 0, _PAUSE)
        """It waits for the next, which may cut it short."""

    def write(self, item: SidePacket) -> None:
        codec, packet, last = self._codecs[0], item.packet, self._showing
        text = plain_text(data := bytes(packet), codec)
        if not (text or (codec == "mov_text" and has_record(data))):
            return
        scale = Fraction(packet.time_base) / _TICK
        start = max(round((packet.pts or 0) * scale), last.start)
        length = max(round((packet.duration or 0) * scale), _SHORTEST_CUE)
        if start - last.start < _SHORTEST_CUE and last.sample != _PAUSE:
            if codec != "mov_text":  # two that begin together become two lines of one
                both = _sample(last.sample[2:] + b"\n" + text)
                self._showing = _Cue(last.start, max(start + length, last.end), both)
                return
            start = last.start + _SHORTEST_CUE
        self._put(last._replace(end=min(last.end, start)))
        self._put(_Cue(last.end, start, _PAUSE))
        self._showing = _Cue(start, start + length, data if codec == "mov_text" else _sample(text))

    def flush(self) -> None:
        self._put(self._showing)
        super().flush()

    def _put(self, cue: _Cue) -> None:
        for start in range(cue.start, cue.end, LONGEST_SAMPLE)[:_MOST_PARTS]:
            packet: Packet[Any] = Packet(cue.sample)
            packet.stream, packet.time_base, packet.is_keyframe = self.stream, _TICK, True
            packet.pts, packet.duration = start, min(cue.end - start, LONGEST_SAMPLE)
            self._muxer.mux([packet])


def _sample(text: bytes) -> bytes:
    return struct.pack(">H", len(text[:0xFFFF])) + text[:0xFFFF]
