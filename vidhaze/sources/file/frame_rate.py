"""Determine a file's frame rate, and the frame durations of a stream without timestamps."""

import contextlib
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av import VideoFrame, VideoStream
from av.container import InputContainer

from vidhaze.media.container import open_headers
from vidhaze.media.source import ASSUMED_RATE

FINEST_TIME_BASE = Fraction(1, 240_000)
"""Frames from a file never use a finer time base than this, which suits all common frame rates.

With a finer time base, the duration of a long frame would overflow MP4's 32-bit field.
"""

_MAX_RATE = 480
"""A stated frame rate above this is assumed to be just the inverse of the container's time base."""
_NO_TIMESTAMPS = 0x80  # AVFMT_NOTIMESTAMPS
_IMAGE_STREAM_SUFFIXES = ("_pipe", "image2pipe", "mpjpeg")
"""Demuxers whose names end like this read concatenated images, which have no timestamps.

FFmpeg assumes 25 frames per second for them, but does not set AVFMT_NOTIMESTAMPS.
"""


class FrameRate(NamedTuple):
    """A `FrameRate` holds a rate in frames per second, and two independent flags.

    `is_constant` is False if the frame rate seems to vary. `is_guess` is True for the default rate
    of input without timestamps, when neither the input nor the user gives a rate.
    """

    value: Fraction
    is_constant: bool = True
    is_guess: bool = False

    @classmethod
    def from_setting(cls, input_rate: float | None) -> "FrameRate":
        """Return the `input_rate` setting as a rate, or a guess of 25 fps if it is None."""
        if input_rate is None:
            return cls(ASSUMED_RATE, is_guess=True)
        return cls(Fraction(input_rate).limit_denominator(10_000))


def is_raw(container: InputContainer) -> bool:
    """Return whether the format stores no timestamps, as with raw H.264 or concatenated images."""
    kind = container.format
    return bool(kind.flags & _NO_TIMESTAMPS) or kind.name.endswith(_IMAGE_STREAM_SUFFIXES)


def is_raw_stream(path: Path) -> bool:
    """Return whether a file is a raw stream without timestamps, such as bare H.264.

    The content decides, because some cameras give raw streams the extension .mp4. The result is
    False for a file that cannot be opened.
    """
    with contextlib.suppress(av.FFmpegError), open_headers(path) as container:
        return is_raw(container)
    return False


def frame_rate(
    container: InputContainer, video: VideoStream, input_rate: float | None
) -> FrameRate:
    """Return the video's nominal frame rate. `input_rate` overrides it only for a raw stream."""
    # For a raw stream, the demuxer reports a default rate or the field rate.
    if is_raw(container):
        stated = _plausible(video.codec_context.framerate)
        return (
            FrameRate(stated) if stated and not input_rate else FrameRate.from_setting(input_rate)
        )
    rates = [rate for rate in map(_plausible, (video.guessed_rate, video.average_rate)) if rate]
    rates = rates or [ASSUMED_RATE]
    return FrameRate(
        rates[0] if rates[0] < 1.5 * rates[-1] else rates[-1], _is_constant_rate(video)
    )


def raw_duration(frame: VideoFrame, rate: FrameRate, *, is_forced: bool) -> Fraction:
    """Return the duration in seconds of a frame from a stream without timestamps.

    The parser's duration is preferred, because it follows pulldown and rate changes in concatenated
    files. The result is 1 / `rate` if that duration is implausible, if the rate is a guess, or if
    the user set the rate (`is_forced`).
    """
    stated, nominal = (frame.duration or 0) * Fraction(frame.time_base or 0), 1 / rate.value
    is_field = frame.interlaced_frame and stated < 0.75 * nominal
    is_rounded = abs(stated - nominal) < FINEST_TIME_BASE
    is_wrong = stated * _MAX_RATE < 1
    return nominal if is_forced or rate.is_guess or is_field or is_rounded or is_wrong else stated


def _plausible(rate: Fraction | None) -> Fraction | None:
    return Fraction(rate) if rate and rate <= _MAX_RATE else None


def _is_constant_rate(video: VideoStream) -> bool:
    """Return whether the stream's header suggests a constant frame rate."""
    guessed, average = video.guessed_rate, video.average_rate
    if not guessed or not average:
        return not guessed or guessed <= _MAX_RATE
    # If the timestamps fit no common rate, FFmpeg's guess is simply the average rate.
    return abs(guessed / average - 1) < 0.002 and (video.base_rate or 0) <= _MAX_RATE
