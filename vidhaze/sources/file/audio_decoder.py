"""Decoding audio, whose rate, layout and codec may all change part-way."""

import contextlib
import re
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av import AudioCodecContext, AudioFrame, AudioStream, Packet
from av.stream import Discard

from vidhaze.media.container import format_of
from vidhaze.media.source import AudioSpec
from vidhaze.media.tracks import codec_of
from vidhaze.sources.file import probe
from vidhaze.sources.file.damage import Damage
from vidhaze.sources.file.demuxer import packets_of

_COARSEST_TICK = Fraction(1, 1000)
_SYNC_WORDS = {
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
    "mp2": rb"\xff[\xf4\xf5\xfc\xfd]",
    "ac3": rb"\x0b\x77...[\x00-\x57]",
    "eac3": rb"\x0b\x77...[\x58-\x87]",
    "dts": rb"\x7f\xfe\x80\x01",
    "aac_latm": rb"\x56[\xe0-\xff]",
}
"""How the frames begin of the codecs that describe themselves."""
_ANY_SYNC_WORD = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), word) for name, word in _SYNC_WORDS.items()),
    re.DOTALL,
)
_AVCHD_PCM = "pcm_bluray"
_STREAMED = ("mpegts", "mpeg", "flv", "dv", "dhav")
"""Formats with no header that holds for the whole file, so that recordings can be joined."""
_DV_RATES = (32000, 44100, 48000)
_MARGIN = 10
"""Seconds of audio that are surveyed beyond the end of the part that is kept."""


class AudioDecoder:
    """Also puts the packets on a clock fine enough to cut and move them by."""

    def __init__(
        self, stream: AudioStream, damage: Damage, twin: AudioStream | None = None
    ) -> None:
        """A second decoder for the same stream needs a `twin` of it, for a state of its own."""
        self._stream, self._damage = stream, damage
        self._context = (twin or stream).codec_context
        self._format, self.codec = format_of(stream.container), codec_of(stream)
        self._coarse = Fraction(stream.time_base or 1)
        is_fine = self._coarse <= _COARSEST_TICK
        self._tick = self._coarse if is_fine else Fraction(1, self._context.sample_rate)
        self._has_begun = False

    def decode(self, packet: "Packet[Any]") -> list[AudioFrame] | None:
        """None if the packet is damaged."""
        if (decoded := self.samples_of(packet)) is None:
            self._damage.lost_audio_packets += 1
            return None
        if self._format == "dv" and packet.duration:  # only the count of samples tells their rate
            for frame in decoded:
                rate = frame.samples / (packet.duration * self._coarse)
                frame.sample_rate = min(_DV_RATES, key=lambda usual: abs(usual - rate))
        if (scale := self._coarse / self._tick) != 1:
            packet.duration = round((packet.duration or 0) * scale)
            parts: list[Packet[Any] | AudioFrame] = [packet, *decoded]
            for part in parts:
                part.pts = None if part.pts is None else round(part.pts * scale)
                part.time_base = self._tick
        if self._has_begun and self._is_made_up(packet):
            packet.pts = None
        self._has_begun = True
        return decoded

    def flush(self) -> tuple["Packet[Any]", list[AudioFrame]]:
        """The samples that the decoder still holds, with an empty packet that has no time."""
        packet: Packet[Any] = Packet()
        packet.stream, packet.time_base = self._stream, self._tick
        return packet, (self._has_begun and self.decode(packet)) or []

    def _is_made_up(self, packet: "Packet[Any]") -> bool:
        """Return whether FFmpeg worked out the packet's timestamp in a way that may be wrong.

        Inside a PES packet it counts at the track's first rate, even if that has changed. For
        ADPCM in AVI it goes by a block size in the header.
        """
        if self._format in ("mpegts", "mpeg"):
            return packet.pos is None
        return self._format == "avi" and self.codec.startswith("adpcm")

    def samples_of(self, packet: "Packet[Any]") -> list[AudioFrame] | None:
        """Decode a packet and leave its timestamps alone. Return None if it is damaged."""
        # PyAV keeps a track's first decoder, whatever the demuxer learns later.
        may_switch = self._format in _STREAMED and self.codec in (*_SYNC_WORDS, _AVCHD_PCM)
        if may_switch and (codec := _codec_by_header(bytes(packet))) and codec != self.codec:
            with contextlib.suppress(av.FFmpegError):  # then the sync word was chance
                other = av.CodecContext.create(codec, "r")
                assert isinstance(other, AudioCodecContext)
                decoded = other.decode(packet)
                self._context, self.codec = other, codec
                return decoded
        try:
            return self._context.decode(packet)
        except av.FFmpegError:
            return None


def changing_audio(
    path: Path | None, tracks: Sequence[AudioStream], seconds: float, *, has_new_headers: bool
) -> dict[int, AudioSpec]:
    """The tracks that change within that time, each with its highest rate and most channels.

    An output has to know before its first byte, so the audio is read once beforehand.
    """
    specs = {
        track: {(codec_of(s), s.codec_context.sample_rate, s.codec_context.layout.nb_channels)}
        for track, s in enumerate(tracks)
        if has_new_headers or _may_change(s)
    }
    if specs and path and path.is_file():
        with contextlib.suppress(av.FFmpegError):  # it has been moved
            _survey(path, {tracks[track].index: seen for track, seen in specs.items()}, seconds)
        specs = {track: seen for track, seen in specs.items() if len(seen) > 1}
    else:  # a pipe cannot be read ahead
        specs = {
            t: seen for t, seen in specs.items() if format_of(tracks[t].container) in _STREAMED
        }
    return {
        track: AudioSpec(max(spec[1] for spec in seen), max(spec[2] for spec in seen))
        for track, seen in specs.items()
    }


def _codec_by_header(data: bytes) -> str | None:
    if found := _ANY_SYNC_WORD.match(data):
        return found.lastgroup
    return _AVCHD_PCM if int.from_bytes(data[:2]) == len(data) - 4 else None


def _may_change(stream: AudioStream) -> bool:
    codec = codec_of(stream)
    has_one_header = codec not in _SYNC_WORDS or (codec == "aac" and stream.codec_context.extradata)
    return not has_one_header or format_of(stream.container) in _STREAMED


def _survey(path: Path, specs: dict[int, set[tuple[str, int, int]]], seconds: float) -> None:
    with probe.open_whole(path) as container:
        streams = [stream for stream in container.streams.audio if stream.index in specs]
        decoders = {stream.index: AudioDecoder(stream, Damage()) for stream in streams}
        for stream in container.streams:
            if stream.index not in specs:
                stream.discard = Discard.all
        decoded_seconds = dict.fromkeys(decoders, 0.0)
        before: dict[int, tuple[str, int, int]] = {}
        for packet in packets_of(container, Damage()):
            if (decoder := decoders.get(index := packet.stream_index)) is None:
                continue
            for frame in decoder.decode(packet) or ():
                spec = decoder.codec, frame.sample_rate, frame.layout.nb_channels
                if spec == before.get(index):  # a single frame may be damage
                    specs[index].add(spec)
                before[index] = spec
                decoded_seconds[index] += frame.samples / frame.sample_rate
            if min(decoded_seconds.values()) > seconds + _MARGIN:
                return
