"""A sound track of an output: copied where the container takes it, or else encoded anew."""

import av
from av import AudioFrame, AudioStream
from av.container import OutputContainer

from vidhaze.media.containers import Container
from vidhaze.media.source import Sound

_BITS_PER_CHANNEL = 96_000


def add_sound_track(
    container: OutputContainer, kind: Container, source: AudioStream
) -> "CopiedSound | EncodedSound":
    if source.codec_context.codec.canonical_name in kind.sound_copied:
        return CopiedSound(container, source)
    return EncodedSound(container, kind.sound_codec, source)


class CopiedSound:
    def __init__(self, container: OutputContainer, source: AudioStream) -> None:
        self._container = container
        self._stream = container.add_stream_from_template(source)
        self._stream.metadata.update(source.metadata)
        self._last: int | None = None

    def write(self, sound: Sound) -> None:
        original = sound.packet
        if original.dts is None or (self._last is not None and original.dts <= self._last):
            return  # a muxer fails the whole file on a packet that it cannot place
        self._last = original.dts
        packet: av.Packet[AudioStream] = av.Packet(bytes(original))  # muxing changes it
        packet.stream = self._stream
        for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
            setattr(packet, name, getattr(original, name))
        self._container.mux(packet)

    def flush(self) -> None:
        """Copying holds nothing back."""


class EncodedSound:
    def __init__(self, container: OutputContainer, codec: str, source: AudioStream) -> None:
        self._container = container
        original = source.codec_context
        rates = av.Codec(codec, "w").audio_rates
        rate = original.sample_rate if not rates or original.sample_rate in rates else 48000
        stream = container.add_stream(codec, rate)
        assert isinstance(stream, AudioStream)
        channels = original.layout.nb_channels
        stream.codec_context.layout = f"{channels}c"  # the usual layout of that many channels
        stream.codec_context.bit_rate = channels * min(_BITS_PER_CHANNEL, 4 * rate)
        stream.metadata.update(source.metadata)
        self._stream = stream

    def write(self, sound: Sound) -> None:
        for frame in sound.frames:
            self._encode(frame)

    def flush(self) -> None:
        self._encode(None)

    def _encode(self, frame: AudioFrame | None) -> None:
        self._container.mux(self._stream.encode(frame))
