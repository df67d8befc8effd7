"""Copy ranges of samples from decoded audio frames, and generate silence."""

from fractions import Fraction
from typing import Any

from av import AudioFormat, AudioFrame, AudioLayout, Packet

from vidhaze.media.source import Audio

_SILENCE_RATE = 8000


def copy_samples(frame: AudioFrame, first: int, last: int) -> AudioFrame:
    """Return a new audio frame, without a timestamp, that holds the samples `[first:last]`."""
    part = AudioFrame(frame.format, frame.layout, last - first)
    part.sample_rate = frame.sample_rate
    stride = frame.format.bytes * (1 if frame.format.is_planar else frame.layout.nb_channels)
    for plane, target in zip(frame.planes, part.planes, strict=True):
        samples = memoryview(plane)[first * stride : last * stride]
        memoryview(target)[: len(samples)] = samples
    return part


def silence(
    sample_format: AudioFormat | str, layout: AudioLayout | str, rate: int, count: int
) -> AudioFrame:
    """Return an audio frame, without a timestamp, that holds `count` zero samples per channel."""
    frame = AudioFrame(sample_format, layout, count)
    frame.sample_rate = rate
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


def silent_audio(start: float, seconds: float) -> Audio:
    """Return `seconds` of silence for the first audio track, starting at `start` seconds.

    Its packet is empty and belongs to no stream. An output therefore cannot copy it, and encodes
    the samples in the format of its own track.
    """
    frame = silence("s16", "mono", _SILENCE_RATE, round(seconds * _SILENCE_RATE))
    frame.pts, frame.time_base = round(start * _SILENCE_RATE), Fraction(1, _SILENCE_RATE)
    packet: Packet[Any] = Packet()
    return Audio(0, packet, [frame])


def sample_spec(frame: AudioFrame) -> tuple[str, str, int]:
    """Return a frame's sample format, channel layout and sample rate, which a resampler needs."""
    return frame.format.name, frame.layout.name, frame.sample_rate
