"""The frame rate of a recording, and the frame durations of a raw stream."""

import contextlib
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av import VideoFrame, VideoStream
from av.container import InputContainer

from vidhaze.media.container import open_headers
from vidhaze.media.source import ASSUMED_RATE

FINEST_TICK = Fraction(1, 240_000)
"""On a finer clock a long frame overflows MP4's 32 bits. This one suits all usual rates."""

_FASTEST_RATE = 480
"""Above this a stated rate is only the tick of the container's clock."""
_NO_TIMESTAMPS = 0x80  # AVFMT_NOTIMESTAMPS
_JOINED_PICTURES = ("_pipe", "image2pipe", "mpjpeg")
"""FFmpeg times these at 25 fps, and does not say that it has made that up."""


class FrameRate(NamedTuple):
    value: Fraction
    is_even: bool = True
    is_guess: bool = False

    @classmethod
    def given(cls, input_rate: float | None) -> "FrameRate":
        """For footage that states none."""
        if input_rate is None:
            return cls(ASSUMED_RATE, is_guess=True)
        return cls(Fraction(input_rate).limit_denominator(10_000))


def is_raw(container: InputContainer) -> bool:
    kind = container.format
    return bool(kind.flags & _NO_TIMESTAMPS) or kind.name.endswith(_JOINED_PICTURES)


def is_raw_stream(path: Path) -> bool:
    """By its content: cameras also give raw streams names that end in .mp4."""
    with contextlib.suppress(av.FFmpegError), open_headers(path) as container:
        return is_raw(container)
    return False


def frame_rate(
    container: InputContainer, video: VideoStream, input_rate: float | None
) -> FrameRate:
    if is_raw(container):  # the demuxer's rates are then its default, or count fields
        stated = _plausible(video.codec_context.framerate)
        return FrameRate(stated) if stated and not input_rate else FrameRate.given(input_rate)
    rates = [rate for rate in map(_plausible, (video.guessed_rate, video.average_rate)) if rate]
    rates = rates or [ASSUMED_RATE]
    return FrameRate(rates[0] if rates[0] < 1.5 * rates[-1] else rates[-1], _is_even(video))


def raw_duration(frame: VideoFrame, rate: FrameRate, *, is_imposed: bool) -> Fraction:
    """Return how long a raw stream's frame lasts.

    The parser's durations follow pulldown, and a rate that changes where files were joined.
    """
    stated, usual = (frame.duration or 0) * Fraction(frame.time_base or 0), 1 / rate.value
    is_field = frame.interlaced_frame and stated < 0.75 * usual
    is_rounded = abs(stated - usual) < FINEST_TICK
    is_wrong = stated * _FASTEST_RATE < 1
    return usual if is_imposed or rate.is_guess or is_field or is_rounded or is_wrong else stated


def _plausible(rate: Fraction | None) -> Fraction | None:
    return Fraction(rate) if rate and rate <= _FASTEST_RATE else None


def _is_even(video: VideoStream) -> bool:
    guessed, average = video.guessed_rate, video.average_rate
    if not guessed or not average:
        return not guessed or guessed <= _FASTEST_RATE
    # The guess is the average itself where the times fit no usual rate.
    return abs(guessed / average - 1) < 0.002 and (video.base_rate or 0) <= _FASTEST_RATE
