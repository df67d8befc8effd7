"""Decode a file's audio, whose sample rate, channel layout and codec may change mid-stream."""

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

_COARSEST_TIME_BASE = Fraction(1, 1000)
_SYNC_WORDS = {
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "mp3": rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
    "mp2": rb"\xff[\xf4\xf5\xfc\xfd]",
    "ac3": rb"\x0b\x77...[\x00-\x57]",
    "eac3": rb"\x0b\x77...[\x58-\x87]",
    "dts": rb"\x7f\xfe\x80\x01",
    "aac_latm": rb"\x56[\xe0-\xff]",
}
"""These patterns identify an audio packet's codec from the frame header at its start."""
_ANY_SYNC_WORD = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), word) for name, word in _SYNC_WORDS.items()),
    re.DOTALL,
)
_AVCHD_PCM = "pcm_bluray"
_CONCATENABLE_FORMATS = ("mpegts", "mpeg", "flv", "dv", "dhav")
"""These containers have no header that applies to the whole file.

Recordings in them can be concatenated, so the audio format may change at any point.
"""
_DV_RATES = (32000, 44100, 48000)
_SCAN_MARGIN = 10
"""The scan for audio format changes continues this many seconds past the end of the trim range."""


class AudioDecoder:
    """An `AudioDecoder` decodes one audio track of a file, following codec changes mid-stream.

    If the track's time base is coarser than 1 ms, `decode` rescales the timestamps to samples, so
    that the audio can be trimmed and shifted precisely.
    """

    def __init__(
        self, stream: AudioStream, damage: Damage, stream_copy: AudioStream | None = None
    ) -> None:
        """Set up a decoder that counts undecodable packets in `damage`.

        To decode a stream a second time, pass a detached copy of it as `stream_copy`. The copy's
        codec context is then used, so the two decoders share no state.
        """
        self._stream, self._damage = stream, damage
        self._context = (stream_copy or stream).codec_context
        self._format, self.codec = format_of(stream.container), codec_of(stream)
        self._source_time_base = Fraction(stream.time_base or 1)
        is_fine = self._source_time_base <= _COARSEST_TIME_BASE
        self._time_base = (
            self._source_time_base if is_fine else Fraction(1, self._context.sample_rate)
        )
        self._has_begun = False

    def decode(self, packet: "Packet[Any]") -> list[AudioFrame] | None:
        """Return the packet's decoded frames, or count it as damaged and return None.

        The packet's timestamps may be rescaled in place, and its PTS is cleared if unreliable.
        """
        if (decoded := self.decode_samples(packet)) is None:
            self._damage.lost_audio_packets += 1
            return None
        # In DV, only the number of samples per packet reveals the sample rate.
        if self._format == "dv" and packet.duration:
            for frame in decoded:
                rate = frame.samples / (packet.duration * self._source_time_base)
                frame.sample_rate = min(_DV_RATES, key=lambda usual: abs(usual - rate))
        if (scale := self._source_time_base / self._time_base) != 1:
            packet.duration = round((packet.duration or 0) * scale)
            parts: list[Packet[Any] | AudioFrame] = [packet, *decoded]
            for part in parts:
                part.pts = None if part.pts is None else round(part.pts * scale)
                part.time_base = self._time_base
        if self._has_begun and self._has_unreliable_pts(packet):
            packet.pts = None
        self._has_begun = True
        return decoded

    def flush(self) -> tuple["Packet[Any]", list[AudioFrame]]:
        """Return an empty packet with no timestamp, and the frames still inside the decoder."""
        packet: Packet[Any] = Packet()
        packet.stream, packet.time_base = self._stream, self._time_base
        if not self._has_begun:
            return packet, []
        return packet, self.decode(packet) or []

    def _has_unreliable_pts(self, packet: "Packet[Any]") -> bool:
        """Return whether FFmpeg calculated the packet's timestamp in a way that may be wrong.

        Within a PES packet, FFmpeg extrapolates at the track's first sample rate, even if the rate
        has changed. For ADPCM in AVI, it relies on a block size in the header.
        """
        if self._format in ("mpegts", "mpeg"):
            return packet.pos is None
        return self._format == "avi" and self.codec.startswith("adpcm")

    def decode_samples(self, packet: "Packet[Any]") -> list[AudioFrame] | None:
        """Decode a packet without changing its timestamps. Return None if it is damaged."""
        # PyAV keeps a track's first decoder, even if the codec changes later.
        may_switch = self._format in _CONCATENABLE_FORMATS and self.codec in (
            *_SYNC_WORDS,
            _AVCHD_PCM,
        )
        if may_switch and (codec := _codec_by_header(bytes(packet))) and codec != self.codec:
            # If decoding fails, the sync word matched by chance.
            with contextlib.suppress(av.FFmpegError):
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
    path: Path | None, tracks: Sequence[AudioStream], seconds: float, *, has_changing_headers: bool
) -> dict[int, AudioSpec]:
    """Find the audio tracks whose codec, sample rate or channel count changes mid-stream.

    The result maps each such track's index in `tracks` to its highest sample rate and channel
    count. Outputs need these before they write a header, so the first `seconds` of the audio are
    decoded in advance. `has_changing_headers` says that the container lists several formats for a
    track, so every track is checked.

    A pipe (`path` is None or not a regular file) cannot be read ahead, so its tracks are all
    assumed to change if the container allows that.
    """
    specs = {
        track: {(codec_of(s), s.codec_context.sample_rate, s.codec_context.layout.nb_channels)}
        for track, s in enumerate(tracks)
        if has_changing_headers or _may_change(s)
    }
    if specs and path and path.is_file():
        # The file may have been moved since it was opened.
        with contextlib.suppress(av.FFmpegError):
            _scan_formats(
                path, {tracks[track].index: seen for track, seen in specs.items()}, seconds
            )
        specs = {track: seen for track, seen in specs.items() if len(seen) > 1}
    else:
        specs = {
            t: seen
            for t, seen in specs.items()
            if format_of(tracks[t].container) in _CONCATENABLE_FORMATS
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
    return not has_one_header or format_of(stream.container) in _CONCATENABLE_FORMATS


def _scan_formats(path: Path, specs: dict[int, set[tuple[str, int, int]]], seconds: float) -> None:
    """Decode the file's audio, and add each (codec, sample rate, channels) found to `specs`.

    `specs` is keyed by stream index. Decoding stops a little after `seconds`.
    """
    with probe.open_all_tracks(path) as container:
        streams = [stream for stream in container.streams.audio if stream.index in specs]
        decoders = {stream.index: AudioDecoder(stream, Damage()) for stream in streams}
        for stream in container.streams:
            if stream.index not in specs:
                stream.discard = Discard.all
        decoded_seconds = dict.fromkeys(decoders, 0.0)
        previous: dict[int, tuple[str, int, int]] = {}
        for packet in packets_of(container, Damage()):
            if (decoder := decoders.get(index := packet.stream_index)) is None:
                continue
            for frame in decoder.decode(packet) or ():
                spec = decoder.codec, frame.sample_rate, frame.layout.nb_channels
                if spec == previous.get(index):  # A change in a single frame may only be damage.
                    specs[index].add(spec)
                previous[index] = spec
                decoded_seconds[index] += frame.samples / frame.sample_rate
            if min(decoded_seconds.values()) > seconds + _SCAN_MARGIN:
                return
