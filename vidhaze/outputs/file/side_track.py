"""Write subtitle, telemetry and attachment tracks to a container that supports them."""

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
from vidhaze.outputs.file.subtitle_text import converted, has_binary_data, is_text, plain_text

_TIME_BASE = Fraction(1, 240_000)
_SHORTEST_CUE = 240
"""A subtitle lasts at least this many ticks (one millisecond), or demuxers would ignore it."""
_EMPTY_SAMPLE = b"\0\0"
_MAX_SAMPLES = 100
"""A very long subtitle or gap is split into at most this many MP4 samples.

Each sample lasts up to two and a half hours, so a duration that needs more must be an error.
"""
_PLAIN_STYLE = (
    b"[Script Info]\nScriptType: v4.00+\n\n[V4+ Styles]\n"
    b"Format: Name, Fontname, Fontsize, PrimaryColour, BackColour, Alignment\n"
    b"Style: Default,Arial,16,&Hffffff,&H0,2\n"
)
"""The subtitle encoder builds an MP4 track's sample description from this minimal ASS header."""


def add_side_track(
    container: OutputContainer, kind: Container, source: Stream
) -> "SideTrack | None":
    """Add a track to `container` for a subtitle, telemetry or attachment stream of the source.

    The stream is copied if possible, and text subtitles are otherwise converted. Return None if the
    container cannot store the stream.
    """
    codec = codec_of(source)
    family = "mov" if kind.is_quicktime else kind.muxer
    is_native = family in source.container.format.name.split(",")
    is_supported = (
        codec in kind.subtitles_copied
        or (codec in kind.data_copied and is_native)
        or (source.type == "attachment" and kind.muxer == "matroska")
    )
    if is_supported and can_copy(kind, source):
        stream = container.add_stream_from_template(source)
    elif is_text(codec) and kind.text_codec:
        stream = container.add_stream(kind.text_codec)
        assert isinstance(stream, SubtitleStream)
        stream.codec_context.subtitle_header = _PLAIN_STYLE
        stream.time_base = Fraction(1, 1000)
    else:
        return None
    if codec_of(stream) == "mov_text":
        return _TimedText(container, source, stream)
    return SideTrack(container, source, stream)


class SideTrack:
    """A `SideTrack` writes the packets of one subtitle, telemetry or attachment track.

    Subtitle text is converted if the output uses another codec. `lost` describes any data that had
    to be dropped, and is otherwise empty.
    """

    def __init__(self, container: OutputContainer, source: Stream, stream: Stream) -> None:
        self._muxer, self.stream = TrackMuxer(container), stream
        self._codecs, self._name = (codec_of(source), codec_of(stream)), describe(source)
        self.lost = ""
        if source.type == "data" and source.time_base:
            stream.time_base = max(Fraction(source.time_base), _TIME_BASE)
        copy_labels(source, stream)

    def write(self, item: SidePacket) -> None:
        old, new = self._codecs
        data = None if old == new else converted(bytes(item.packet), old, new)
        if old == "mov_text" and has_binary_data(bytes(item.packet)):
            self.lost = f"the binary data in {self._name}"
        # Skip the empty samples with which MP4 fills the gaps between subtitles.
        if data != b"":
            self._muxer.mux([copy_packet(item.packet, self.stream, data)])

    def flush(self) -> None:
        self._muxer.flush()


class _Cue(NamedTuple):
    start: int
    end: int
    sample: bytes


class _TimedText(SideTrack):
    """A `_TimedText` writes MP4 subtitles (mov_text), whose samples allow no gaps or overlaps.

    FFmpeg's muxer would fill the gaps itself, but it finds them by comparing timestamps from
    different time bases. This track therefore uses the very fine `_TIME_BASE`, and writes its own
    empty samples.
    """

    def __init__(self, container: OutputContainer, source: Stream, stream: Stream) -> None:
        super().__init__(container, source, stream)
        stream.time_base = _TIME_BASE
        self._pending = _Cue(0, 0, _EMPTY_SAMPLE)
        """This subtitle is held back until the next one arrives, which may cut it short."""

    def write(self, item: SidePacket) -> None:
        codec, packet, last = self._codecs[0], item.packet, self._pending
        text = plain_text(data := bytes(packet), codec)
        if not (text or (codec == "mov_text" and has_binary_data(data))):
            return
        scale = Fraction(packet.time_base) / _TIME_BASE
        start = max(round((packet.pts or 0) * scale), last.start)
        length = max(round((packet.duration or 0) * scale), _SHORTEST_CUE)
        if start - last.start < _SHORTEST_CUE and last.sample != _EMPTY_SAMPLE:
            if codec != "mov_text":
                # Two subtitles that start together become two lines of a single subtitle.
                both = _sample(last.sample[2:] + b"\n" + text)
                self._pending = _Cue(last.start, max(start + length, last.end), both)
                return
            start = last.start + _SHORTEST_CUE
        self._mux_cue(last._replace(end=min(last.end, start)))
        self._mux_cue(_Cue(last.end, start, _EMPTY_SAMPLE))
        self._pending = _Cue(start, start + length, data if codec == "mov_text" else _sample(text))

    def flush(self) -> None:
        self._mux_cue(self._pending)
        super().flush()

    def _mux_cue(self, cue: _Cue) -> None:
        for start in range(cue.start, cue.end, LONGEST_SAMPLE)[:_MAX_SAMPLES]:
            packet: Packet[Any] = Packet(cue.sample)
            packet.stream, packet.time_base, packet.is_keyframe = self.stream, _TIME_BASE, True
            packet.pts, packet.duration = start, min(cue.end - start, LONGEST_SAMPLE)
            self._muxer.mux([packet])


def _sample(text: bytes) -> bytes:
    return struct.pack(">H", len(text[:0xFFFF])) + text[:0xFFFF]
