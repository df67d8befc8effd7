"""An audio track of an output: copied where the container takes it, or else encoded anew."""

from fractions import Fraction
from typing import Any

import av
from av import AudioFrame, AudioResampler, AudioStream
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer

from vidhaze.errors import UsageError
from vidhaze.media.audio_samples import copy_samples, sample_spec, silence
from vidhaze.media.source import Audio, AudioSpec
from vidhaze.media.tracks import codec_of, describe
from vidhaze.outputs.encoding.containers import QUICKTIME, Container
from vidhaze.outputs.encoding.packets import TrackMuxer, copy_packet
from vidhaze.outputs.encoding.tags import copy_labels

_BITS_PER_CHANNEL = 96_000
ENCODER_OPTIONS = {"aac": {"aac_coder": "fast"}}
"""In FFmpeg 9 the default coder can loop for ever on 8 kHz audio."""
_MOST_CHANNELS = 8
_LONGEST_PRIMING = 0.025
"""Seconds before zero that a copied track may keep."""
_JITTER = 0.04
"""Seconds by which a time may be off before samples are added or dropped to meet it."""


def add_audio_track(
    container: OutputContainer,
    kind: Container,
    source: AudioStream,
    start: float = 0,
    changing: AudioSpec | None = None,
) -> "CopiedAudio | EncodedAudio":
    """`start` is the picture's first time, at which audio must begin where there is no clock.

    Audio that is `changing` is encoded to that spec: a copy would play only up to the change.
    """
    codec = codec_of(source)
    is_too_low = kind.muxer == "mp4" and codec == "mp3" and source.codec_context.sample_rate < 16000
    if codec in kind.audio_copied and codec.startswith("pcm_"):
        # The same samples, but cut exactly: a packet may last seconds.
        return EncodedAudio(container, codec, source, spec=changing)
    if codec not in kind.audio_copied or is_too_low or changing:
        begins = None if kind.has_clock else start
        return EncodedAudio(container, kind.audio_codec, source, begins, changing)
    return CopiedAudio(container, source)


class CopiedAudio:
    def __init__(self, container: OutputContainer, source: AudioStream) -> None:
        self._muxer = TrackMuxer(container)
        self._stream = container.add_stream_from_template(source)
        copy_labels(source, self._stream)
        self._last: int | None = None
        context: Any = self._stream.codec_context
        if getattr(context, "initial_padding", 0) > _LONGEST_PRIMING * context.sample_rate:
            # PyAV 19 hands on what an edit list hid. Those packets are gone, and a player
            # would skip as much again.
            context.initial_padding = 0
        # AAC from a transport stream has a header on each packet. A muxer takes those off by
        # itself, except when it writes MP4 in fragments.
        has_headers = codec_of(source) == "aac" and not source.codec_context.extradata
        self._unwrap = None
        if has_headers and container.format.name in QUICKTIME:
            self._unwrap = BitStreamFilterContext("aac_adtstoasc", source)

    def write(self, audio: Audio) -> None:
        dts = audio.packet.dts if audio.packet.size else None
        if dts is None or (self._last is not None and dts <= self._last):
            return  # to move it would put all that follows out of sync
        self._last = dts
        packet = copy_packet(audio.packet, self._stream)
        for ready in self._unwrap.filter(packet) if self._unwrap else [packet]:
            ready.stream, ready.time_base = self._stream, audio.packet.time_base
            self._muxer.mux([ready])

    def flush(self) -> None:
        self._muxer.flush()


class EncodedAudio:
    """Counts samples, and keeps them at their times by filling gaps and dropping overlaps."""

    def __init__(
        self,
        container: OutputContainer,
        codec: str,
        source: AudioStream,
        start: float | None = None,
        spec: AudioSpec | None = None,
    ) -> None:
        self._muxer = TrackMuxer(container)
        original = source.codec_context
        rate, channels = spec or (original.sample_rate, original.layout.nb_channels)
        rates = av.Codec(codec, "w").audio_rates
        self._rate = rate if not rates or rate in rates else 48000
        stream = container.add_stream(codec, self._rate, ENCODER_OPTIONS.get(codec))
        assert isinstance(stream, AudioStream)
        if channels > _MOST_CHANNELS and not codec.startswith("pcm_"):
            raise UsageError(
                f"{describe(source)} has {channels} channels, and {codec} holds {_MOST_CHANNELS}. "
                "Write .mov or .mkv, which keep uncompressed sound as it is."
            )
        # Opus has no place for FFmpeg's usual layouts of three and four channels.
        unusual = {3: "3.0", 4: "quad"} if codec == "libopus" else {}
        stream.codec_context.layout = unusual.get(channels, f"{channels}c")
        stream.codec_context.bit_rate = channels * min(_BITS_PER_CHANNEL, 4 * self._rate)
        copy_labels(source, stream)
        self._stream = stream
        self._resampler: AudioResampler | None = None
        self._spec: tuple[str, str, int] | None = None
        self._time = start
        """Where the samples so far end, on the source's clock."""
        self._samples: int | None = None if start is None else 0

    def write(self, audio: Audio) -> None:
        for frame in audio.frames:
            time = (self._time or 0) if frame.time is None else frame.time
            if self._time is None:
                self._time, self._samples = time, round(time * self._rate)
            gap = time - self._time
            if self._samples and abs(gap) < _JITTER and sample_spec(frame) == self._spec:
                gap = 0
            if gap > 0:
                self._fill(gap)
            if (overlap := max(round(-gap * frame.sample_rate), 0)) < frame.samples:
                self._time += gap + frame.samples / frame.sample_rate
                # A copy, since other outputs share the frame.
                self._resample(copy_samples(frame, overlap, frame.samples))

    def flush(self) -> None:
        self._drain()
        self._muxer.mux(self._stream.encode(None))
        self._muxer.flush()

    def _resample(self, frame: AudioFrame) -> None:
        spec, context = sample_spec(frame), self._stream.codec_context
        if self._resampler is None or spec != self._spec:
            self._drain()
            self._spec = spec
            self._resampler = AudioResampler(context.format, context.layout, self._rate)
        for resampled in self._resampler.resample(frame):
            self._encode(resampled)

    def _drain(self) -> None:
        resampler, self._resampler = self._resampler, None
        for resampled in resampler.resample(None) if resampler else ():
            self._encode(resampled)

    def _fill(self, seconds: float) -> None:
        self._drain()
        context, missing = self._stream.codec_context, round(seconds * self._rate)
        for done in range(0, missing, self._rate):
            count = min(missing - done, self._rate)
            self._encode(silence(context.format, context.layout, self._rate, count))

    def _encode(self, frame: AudioFrame) -> None:
        frame.pts, frame.time_base = self._samples or 0, Fraction(1, self._rate)
        self._samples = frame.pts + frame.samples
        self._muxer.mux(self._stream.encode(frame))
