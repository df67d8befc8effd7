"""Generate audio items like those of a source, and measure how much audio reached an output."""

import dataclasses
from fractions import Fraction

import av
import numpy as np

from vidhaze.media.source import Audio
from vidhaze.media.tracks import dummy_container


def audio_stream(codec="pcm_s16le", rate=8000):
    stream = dummy_container("nut").add_stream(codec, rate, layout="mono")
    stream.codec_context.open()
    stream.container.start_encoding()
    return stream


def with_audio(info, *format_):
    return dataclasses.replace(info, audio_tracks=(audio_stream(*format_),))


def tone(start, seconds, rate=8000):
    """Return a 440 Hz tone whose packet has no stream, so that outputs must encode its samples."""
    numbers = round(start * rate) + np.arange(round(seconds * rate))
    samples = (8000 * np.sin(numbers * 2 * np.pi * 440 / rate)).astype(np.int16)
    frame, packet = av.AudioFrame.from_ndarray(samples[None], "s16", "mono"), av.Packet(bytes(2))
    frame.sample_rate = rate
    for part in frame, packet:
        part.pts, part.time_base = int(numbers[0]), Fraction(1, rate)
    return Audio(0, packet, [frame])


def audible_seconds(frames):
    """Return the seconds of audio in `frames`, not counting silence that fills a gap."""
    samples = np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(float)
    step = frames[0].sample_rate // 100
    levels = np.abs(samples[: len(samples) // step * step]).reshape(-1, step).max(axis=1)
    return np.sum(levels > np.median(levels[levels > 0]) / 4) / 100
