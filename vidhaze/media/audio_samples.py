"""The samples of decoded audio."""

from fractions import Fraction
from typing import Any

from av import AudioFormat, AudioFrame, AudioLayout, Packet

from vidhaze.media.source import Audio

_SILENCE_RATE = 8000


def copy_samples(frame: AudioFrame, first: int, last: int) -> AudioFrame:
    """A new frame, not yet timed, with the samples from `first` up to, but without, `last`."""
    part = AudioFrame(frame.format, frame.layout, last - first)
    part.sample_rate = frame.sample_rate
    width = frame.format.bytes * (1 if frame.format.is_planar else frame.layout.nb_channels)
    for plane, target in zip(frame.planes, part.planes, strict=True):
        samples = memoryview(plane)[first * width : last * width]
        memoryview(target)[: len(samples)] = samples
    return part


def silence(
    form: AudioFormat | str, layout: AudioLayout | str, rate: int, count: int
) -> AudioFrame:
    """A new frame, not yet timed, of so many samples."""
    frame = AudioFrame(form, layout, count)
    frame.sample_rate = rate
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


def silent_audio(start: float, seconds: float) -> Audio:
    """Return silence that belongs to no stream, so that any track encodes it in its own format."""
    frame = silence("s16", "mono", _SILENCE_RATE, round(seconds * _SILENCE_RATE))
    frame.pts, frame.time_base = round(start * _SILENCE_RATE), Fraction(1, _SILENCE_RATE)
    packet: Packet[Any] = Packet()
    return Audio(0, packet, [frame])


def sample_spec(frame: AudioFrame) -> tuple[str, str, int]:
    """What a resampler is set up for."""
    return frame.format.name, frame.layout.name, frame.sample_rate
