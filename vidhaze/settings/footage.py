"""Declare the settings for reading input video and for encoding output video."""

import datetime
import logging
import math
import re
from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, Field

from vidhaze.settings.fields import Group, Integer, LowerCase, Number

_log = logging.getLogger(__name__)

X26X_PRESETS = (
    "ultrafast",
    "superfast",
    "veryfast",
    "faster",
    "fast",
    "medium",
    "slow",
    "slower",
    "veryslow",
    "placebo",
)
_LOWER_CRF_LIMITS = {"libx264": 51, "libx264rgb": 51, "libx265": 51}
_MAX_SECONDS = 10**9
"""A start or duration must be below this many seconds (31 years), so timestamps cannot overflow."""
_SIZE = re.compile(r"([1-9][0-9]{0,4})(?:p|x([1-9][0-9]{0,4}))")
_SMALLEST_SIDE = 16
_BITRATE = re.compile(r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+) ?([kmg]?)")
_BITRATE_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_LOWEST_BITRATE, _HIGHEST_BITRATE = 16_000, 10**9
_CLOCK_TIME = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d*)?)")


def _seconds(value: object) -> object:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.time):  # TOML parses an unquoted 00:01:30 as a time of day.
        value = value.isoformat()
    if not isinstance(value, str):
        return value
    if clock := _CLOCK_TIME.fullmatch(value.strip()):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
    try:
        return float(value)
    except ValueError:
        raise ValueError("should be seconds (90.5) or [HH:]MM:SS (1:30.5)") from None


def _rate(value: object) -> object:
    try:
        return float(Fraction(value)) if isinstance(value, str | Fraction) else value
    except (ValueError, ArithmeticError):
        raise ValueError("should be frames per second, as in 12.5 or 30000/1001") from None


def _size(value: object) -> str:
    text = "x".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = _SIZE.fullmatch(text.strip().lower())
    if not match or any(int(side) < _SMALLEST_SIDE for side in match.groups() if side):
        raise ValueError(
            f"should be a size such as 1280x720 or 720p, with sides from {_SMALLEST_SIDE} to 99999"
        )
    return match[0]


def _bitrate(value: object) -> int:
    match = _BITRATE.fullmatch(str(value).strip().lower())
    bits = float(match[1]) * _BITRATE_PREFIXES[match[2]] if match else 0
    if not _LOWEST_BITRATE <= bits <= _HIGHEST_BITRATE:
        raise ValueError("should be bits per second from 16k to 1G, as in 4M or 800k")
    return round(bits)


Bitrate = Annotated[int, BeforeValidator(_bitrate)]
Size = Annotated[str, BeforeValidator(_size)]
Seconds = Annotated[Number, BeforeValidator(_seconds)]
Rate = Annotated[Number, BeforeValidator(_rate)]


class Footage(Group):
    """`Footage` holds the settings for trimming, downscaling and encoding video."""

    section_title = "Footage"

    start: Seconds = Field(
        0.0, ge=0, lt=_MAX_SECONDS, description="Start this far into a file: seconds or [HH:]MM:SS."
    )
    duration: Seconds | None = Field(
        None,
        gt=0,
        lt=_MAX_SECONDS,
        description="Stop after this long: seconds or [HH:]MM:SS. This also applies to a live run.",
        examples=["1:30"],
    )
    input_rate: Rate | None = Field(
        None,
        ge=0.001,
        le=1000,
        description="The frame rate of a raw stream or an image sequence, such as 12.5 or "
        "30000/1001. Default: the rate that the stream states, or else 25.",
        examples=[30],
    )
    video_track: Integer | None = Field(
        None,
        ge=0,
        description="The video track to read from a file that has several, as ffprobe numbers "
        "the streams. Default: the track with the largest frames.",
        examples=[1],
    )
    audio: bool = Field(
        True, description="Keep the audio. When this is off, audio is left out without a warning."
    )
    size: Size | None = Field(
        None,
        description="Downscale to fit WxH, or a size such as 720p. This is done before dehazing, "
        "and never upscales. 720p means 1280x720, or 720x1280 for portrait video.",
        examples=["720p"],
    )
    codec: str | None = Field(
        None,
        min_length=1,
        description="The video encoder, by its ffmpeg name. Default: libx264, except for WebM, "
        "which uses libvpx-vp9, or libsvtav1 above 8 bits.",
        examples=["libx264"],
    )
    crf: Number | None = Field(
        None,
        ge=0,
        le=63,
        description="The constant rate factor, as in ffmpeg: lower values give better quality "
        "and larger files. For libx264 the maximum is 51, and the default is 20 (22 for a "
        "recording, 23 for a stream).",
        examples=[20],
    )
    bitrate: Bitrate | None = Field(
        None,
        description="The maximum bitrate of encoded video in bits per second, such as 4M or "
        "800k. Video that is copied without re-encoding keeps its own bitrate.",
        examples=["4M"],
    )
    encoder_preset: str | None = Field(
        None,
        min_length=1,
        description="The encoder's speed preset, like ffmpeg's -preset. For libx264 the default "
        "is veryfast (superfast for a recording, ultrafast for a stream).",
        examples=["veryfast"],
    )
    pixel_format: Annotated[str, LowerCase] | None = Field(
        None,
        min_length=1,
        description="The output pixel format, like ffmpeg's -pix_fmt, or 'keep' to stay close to "
        "the source's format. yuv420p plays everywhere. By default, 8-bit H.264 and H.265 are "
        "written as 4:2:0.",
        examples=["yuv420p"],
    )
    copy_clear: bool = Field(
        False,
        description="Keep the original video when there is no haze: pass a camera's packets "
        "through without re-encoding, and copy a haze-free file byte for byte.",
    )

    @property
    def forced_format(self) -> str | None:
        """Return the pixel format that the user chose, or None if it is unset or "keep"."""
        return None if self.pixel_format == "keep" else self.pixel_format

    def size_limit(self, *, is_portrait: bool) -> tuple[int, int] | None:
        """Return the largest display width and height that `size` allows, or None for no limit.

        For portrait video, the sides of a size such as 720p are swapped. Those of an explicit WxH
        are not.
        """
        if self.size is None:
            return None
        if self.size.endswith("p"):
            short = int(self.size[:-1])
            long = 2 * math.ceil(short * 8 / 9)  # The ratio is 16:9, rounded up to an even size.
            return (short, long) if is_portrait else (long, short)
        width, height = map(int, self.size.split("x"))
        return width, height

    def crf_for(self, codec: str) -> str:
        """Return the `crf` setting, which must be set, as an option value for the encoder `codec`.

        A value above the encoder's maximum is capped with a warning, where x264 would cap it
        silently.
        """
        assert self.crf is not None
        if self.crf > (limit := _LOWER_CRF_LIMITS.get(codec, self.crf)):
            _log.warning(
                "The highest crf for %s is %d, which is used in place of %g.",
                codec,
                limit,
                self.crf,
            )
        return f"{min(self.crf, limit):g}"
