"""Copy or encode audio for the outputs, filling gaps with silence."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av import AudioCodecContext, AudioFrame, AudioResampler, AudioStream, Packet
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer

from vidhaze.errors import UsageError
from vidhaze.media.audio_samples import copy_samples, sample_spec, silence
from vidhaze.media.source import Audio, AudioSpec
from vidhaze.media.threads import free_filter_graphs
from vidhaze.media.tracks import audio_format, codec_of, describe
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.packets import copy_packet
from vidhaze.outputs.encoding.tags import copy_labels
from vidhaze.outputs.encoding.trial import can_copy

ENCODER_OPTIONS = {"aac": {"aac_coder": "fast"}}
"""These FFmpeg options are passed to audio encoders, by encoder name.

AAC uses the fast coder, because in FFmpeg 9 the default coder can loop for ever on 8 kHz audio.
"""
_BITS_PER_CHANNEL = 96_000
_MAX_CHANNELS = 8
_LONGEST_PRIMING = 0.025
"""A copied audio track keeps its initial padding only if that lasts at most this many seconds."""
_ROUNDING = 0.005
"""A gap or an overlap in the audio of up to this many seconds is ignored as a rounding error."""
_LONGEST_STREAMED_SILENCE = 5.0
"""A live stream fills a gap in the audio with silence only up to this many seconds.

A longer gap is left empty, because the silence would be sent in one late burst.
"""


class AudioEncoder:
    """An `AudioEncoder` adds an audio track to a container, and produces the packets for it.

    Input packets that already have the track's format are copied. Any other audio is resampled and
    encoded. The caller muxes the packets.
    """

    def __init__(
        self,
        container: OutputContainer,
        kind: Container,
        source: AudioStream,
        spec: AudioSpec | None = None,
        start_time: float | None = None,
    ) -> None:
        """Add a track to `container` for the audio of `source`.

        If the audio's format changes part-way, `spec` gives the sample rate and channel count to
        encode to. For a container without timestamps (AVI), `start_time` is the time in seconds at
        which the track begins.
        """
        self._start_time, self._is_stream = start_time, kind.is_stream
        self._copied: AudioStream | None = None
        self._adts_filter: BitStreamFilterContext | None = None
        codec = kind.audio_encoder_for(source, is_changing=spec is not None)
        if not (codec or kind.is_stream or can_copy(kind, source)):
            # The source's codec header is damaged, so the audio has to be re-encoded.
            codec = kind.audio_codec
        if codec:
            self.stream = _add_encoded(container, codec, source, spec)
        else:
            self.stream, self._copied = _add_copied(container, source), source
            # Muxers strip the ADTS headers from AAC by themselves, except for fragmented MP4.
            if (
                kind.is_quicktime
                and codec_of(source) == "aac"
                and not source.codec_context.extradata
            ):
                self._adts_filter = BitStreamFilterContext("aac_adtstoasc", source)
        copy_labels(source, self.stream)
        self._encoder: AudioCodecContext | None = None
        self._resampler: AudioResampler | None = None
        self._resampler_input: tuple[str, str, int] | None = None
        self._end: float | None = None
        """This is the timestamp, in seconds, at which the samples encoded so far end.

        It is None before any audio is encoded, and again after each `flush`.
        """
        self._samples = 0
        self._can_convert = True

    def accepts(self, source: AudioStream | None) -> bool:
        """Return whether audio from `source` can be copied or encoded into this track.

        Audio in another format cannot join a copied HE-AAC or ADTS track, because FFmpeg's encoder
        produces neither.
        """
        return self._copies(source) or self._open_encoder() is not None

    def encode(self, audio: Audio, delay: float = 0) -> list["Packet[Any]"]:
        """Copy or encode one packet of audio, and return the output packets that are ready.

        `delay` shifts encoded audio later by that many seconds. It does not affect copied packets.
        """
        if self._copies(audio.packet.stream):
            return self.flush() + self._copy(audio.packet)
        return [packet for frame in audio.frames for packet in self._convert(frame, delay)]

    def flush(self) -> list["Packet[Any]"]:
        """Drain the encoder, and return its packets.

        `encode` may be called again, even with audio whose timestamps leave a gap.
        """
        if self._end is None:
            return []
        packets = [*self._drain_resampler(), *self._encode_frame(None)]
        self._encoder = self._end = None
        free_filter_graphs()
        return packets

    def _open_encoder(self) -> AudioCodecContext | None:
        if self._can_convert and self._encoder is None:
            self._encoder = _encoder_like(self.stream.codec_context)
            self._can_convert = self._encoder is not None
        return self._encoder

    def _copies(self, source: AudioStream | None) -> bool:
        if source is None or self._copied is None:
            return False
        return source is self._copied or audio_format(source) == audio_format(self._copied)

    def _copy(self, original: "Packet[Any]") -> list["Packet[Any]"]:
        packets = [copy_packet(original, self.stream)] if original.size else []
        if packets and self._adts_filter:
            packets = self._adts_filter.filter(packets[0])
        for packet in packets:
            packet.stream, packet.time_base = self.stream, original.time_base
        return packets

    def _convert(self, frame: AudioFrame, delay: float) -> Iterator["Packet[Any]"]:
        time = (frame.time or 0) + delay
        if self._is_stream and time - (self._end or 0) > _LONGEST_STREAMED_SILENCE:
            yield from self.flush()
        if (encoder := self._open_encoder()) is None:
            return
        sample_format, layout, rate = encoder.format, encoder.layout, encoder.sample_rate
        if self._end is None:
            self._end = time if self._start_time is None else self._start_time
            self._samples = round((self._end - (self._start_time or 0)) * rate)
        if time - self._end > _ROUNDING:
            yield from self._drain_resampler()
            missing, self._end = round((time - self._end) * rate), time
            for done in range(0, missing, rate):
                yield from self._encode_frame(
                    silence(sample_format, layout, rate, min(missing - done, rate))
                )
        # Skip overlapping samples. They precede the track's start, or are padding between clips.
        first = round((self._end - time) * frame.sample_rate) if self._end - time > _ROUNDING else 0
        if first >= frame.samples:
            return
        if self._resampler is None or sample_spec(frame) != self._resampler_input:
            yield from self._drain_resampler()
            self._resampler = AudioResampler(sample_format, layout, rate)
            self._resampler_input = sample_spec(frame)
        self._end += (frame.samples - first) / frame.sample_rate
        # The resampler gets a copy, since other outputs share the frame.
        for resampled in self._resampler.resample(copy_samples(frame, first, frame.samples)):
            yield from self._encode_frame(resampled)

    def _drain_resampler(self) -> Iterator["Packet[Any]"]:
        resampler, self._resampler = self._resampler, None
        for resampled in resampler.resample(None) if resampler else ():
            yield from self._encode_frame(resampled)

    def _encode_frame(self, frame: AudioFrame | None) -> Iterator["Packet[Any]"]:
        assert self._encoder
        tick = Fraction(1, self._encoder.sample_rate)
        if frame is not None:
            frame.pts, frame.time_base = self._samples, tick
            self._samples += frame.samples
        for packet in self._encoder.encode(frame):
            packet.stream, packet.time_base = self.stream, tick
            yield packet


def _add_copied(container: OutputContainer, source: AudioStream) -> AudioStream:
    stream = container.add_stream_from_template(source)
    context: Any = stream.codec_context
    if getattr(context, "initial_padding", 0) > _LONGEST_PRIMING * context.sample_rate:
        # PyAV 19 reports the audio that an edit list hid as initial padding. Those packets are
        # already gone, so a player would skip the same amount a second time.
        context.initial_padding = 0
    return stream


def _add_encoded(
    container: OutputContainer, codec: str, source: AudioStream, spec: AudioSpec | None
) -> AudioStream:
    rate, channels = spec or audio_format(source)[1:3]
    if channels > _MAX_CHANNELS and not codec.startswith("pcm_"):
        raise UsageError(
            f"{describe(source)} has {channels} channels, but {codec} supports at most "
            f"{_MAX_CHANNELS}. Write .mov or .mkv, which keep uncompressed audio as it is."
        )
    rates = av.Codec(codec, "w").audio_rates
    stream = container.add_stream(codec)
    assert isinstance(stream, AudioStream)
    # A damaged packet can leave the decoder with no sample rate and no channels.
    is_usable = rate in rates if rates else rate > 0
    _open(stream.codec_context, rate if is_usable else 48000, channels or 1)
    return stream


def _encoder_like(track: AudioCodecContext) -> AudioCodecContext | None:
    """Open an encoder whose packets match the format of `track`, or return None if none can."""
    codec = track.codec.canonical_name
    try:
        encoder = av.CodecContext.create("libopus" if codec == "opus" else codec, "w")
        assert isinstance(encoder, AudioCodecContext)
        _open(encoder, track.sample_rate, track.channels)
    except (av.FFmpegError, ValueError):
        return None
    # The first two bytes of AAC's extradata give the profile, sample rate and channel layout.
    made, wanted = ((each.extradata or b"")[:2] for each in (encoder, track))
    return encoder if codec != "aac" or made == wanted else None


def _open(encoder: AudioCodecContext, rate: int, channels: int) -> None:
    # Opus does not support FFmpeg's default layouts for three and four channels.
    unusual = {3: "3.0", 4: "quad"} if encoder.name == "libopus" else {}
    encoder.layout = unusual.get(channels, f"{channels}c")
    encoder.format = (encoder.codec.audio_formats or [])[0]
    encoder.sample_rate, encoder.time_base = rate, Fraction(1, rate)
    encoder.bit_rate = channels * min(_BITS_PER_CHANNEL, 4 * rate)
    encoder.options = dict(ENCODER_OPTIONS.get(encoder.name, {}))
    encoder.open()
