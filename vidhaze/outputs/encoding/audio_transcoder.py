"""Any audio, transcoded to the one format that an output has promised."""

import logging
from fractions import Fraction

import av
from av import AudioCodecContext, AudioFrame, AudioResampler

from vidhaze.media.audio_samples import copy_samples, sample_spec, silence
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.outputs.encoding.audio_track import ENCODER_OPTIONS

_log = logging.getLogger(__name__)

_ENCODERS = {"opus": "libopus"}
"""Where FFmpeg's own is unfinished."""
LONGEST_SILENCE = 5.0
"""Seconds to wait for a camera's first audio. Until every track has a packet, MP4's muxer writes
nothing, and a kill would lose it all."""


class Transcoder:
    def __init__(self, codec: str, rate: int, channels: int) -> None:
        encoder = av.CodecContext.create(_ENCODERS.get(codec, codec), "w")
        assert isinstance(encoder, AudioCodecContext)
        encoder.sample_rate, encoder.layout = rate, f"{channels}c"
        encoder.format = (encoder.codec.audio_formats or [])[0]
        encoder.time_base = Fraction(1, rate)
        encoder.options = dict(ENCODER_OPTIONS.get(codec, {}))
        encoder.open()
        self.encoder = encoder
        self._resampler: AudioResampler | None = None
        self._spec: tuple[str, str, int] | None = None
        self._frames: list[AudioFrame] = []
        """Encoded, but no packet has come out yet."""

    def convert(self, frames: list[AudioFrame]) -> list[Audio]:
        converted = []
        for frame in frames:
            for resampled in self._resample(frame):
                self._frames.append(resampled)
                for packet in self.encoder.encode(resampled):
                    converted.append(Audio(0, packet, self._frames))
                    self._frames = []
        return converted

    def _resample(self, frame: AudioFrame) -> list[AudioFrame]:
        spec, encoder = sample_spec(frame), self.encoder
        if self._resampler is None or spec != self._spec:
            self._spec = spec
            self._resampler = AudioResampler(encoder.format, encoder.layout, encoder.sample_rate)
        own = copy_samples(frame, 0, frame.samples)  # other outputs share the frame
        own.time_base = Fraction(1, own.sample_rate)
        own.pts = round((frame.time or 0) * own.sample_rate)
        return self._resampler.resample(own)


def transcoder_to(context: AudioCodecContext) -> Transcoder | None:
    """One whose packets a decoder of `context` can take, if there is such an encoder."""
    codec = context.codec.canonical_name
    try:
        transcoder = Transcoder(codec, context.sample_rate, context.channels)
    except (av.FFmpegError, ValueError):
        return None
    # The first two bytes give AAC's profile, rate and channels. FFmpeg makes no HE-AAC, nor ADTS.
    made, wanted = ((each.extradata or b"")[:2] for each in (transcoder.encoder, context))
    return transcoder if codec != "aac" or made == wanted else None


class FixedAudio:
    """For a file, whose tracks are fixed: later audio is transcoded to the first format."""

    def __init__(self, name: str, first: SourceInfo) -> None:
        self._name, self._first = name, first
        self._followed = first
        self._transcoder: Transcoder | None = None
        self._is_awaited = bool(first.audio_tracks)

    def silence_if_idle(self, seconds: float) -> list[Audio]:
        """A second of it, once, if no audio has come by this time of the video."""
        if not self._is_awaited or seconds < LONGEST_SILENCE:
            return []
        self._is_awaited = False
        rate = 8000
        second = silence("s16", "mono", rate, count=rate)
        second.pts, second.time_base = rate, Fraction(1, rate)
        transcoder = transcoder_to(self._first.audio_tracks[0].codec_context)
        return transcoder.convert([second]) if transcoder else []

    def convert(self, audio: Audio, info: SourceInfo) -> list[Audio]:
        self._is_awaited = False
        if info is self._first:
            return [audio]
        if info is not self._followed:
            self._followed, tracks = info, self._first.audio_tracks
            self._transcoder = transcoder_to(tracks[0].codec_context) if tracks else None
            if not self._transcoder:
                _log.warning(
                    "%s has no track for the new sound. --record would keep it.", self._name
                )
        return self._transcoder.convert(audio.frames) if self._transcoder else []
