"""The settings for reading and writing footage."""

import datetime
import logging
import math
import re
from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, Field

from vidhaze.settings.fields import Count, Group, Number, Word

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
_LONGEST = 10**9
"""Seconds: over thirty years, and still no overflow on any container's clock."""
_SIZE = re.compile(r"([1-9][0-9]{0,4})(?:p|x([1-9][0-9]{0,4}))")
_SMALLEST_SIDE = 16
_BITRATE = re.compile(r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+) ?([kmg]?)")
_BITRATE_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_LOWEST_BITRATE, _HIGHEST_BITRATE = 16_000, 10**9
_CLOCK_TIME = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d*)?)")


def _seconds(value: object) -> object:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, datetime.time):  # TOML's reading of a bare 00:01:30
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
        raise ValueError("should be frames a second, as in 12.5 or 30000/1001") from None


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
        raise ValueError("should be bits a second from 16k to 1G, as in 4M or 800k")
    return round(bits)


Bitrate = Annotated[int, BeforeValidator(_bitrate)]
Size = Annotated[str, BeforeValidator(_size)]
Seconds = Annotated[Number, BeforeValidator(_seconds)]
Rate = Annotated[Number, BeforeValidator(_rate)]


class Footage(Group):
    """Footage"""

    start: Seconds = Field(
        0.0, ge=0, lt=_LONGEST, description="Where to begin in a recording: seconds or [HH:]MM:SS."
    )
    duration: Seconds | None = Field(
        None,
        gt=0,
        lt=_LONGEST,
        description="How much to take: seconds or [HH:]MM:SS. It also ends a live run.",
        examples=["1:30"],
    )
    input_rate: Rate | None = Field(
        None,
        ge=0.001,
        le=1000,
        description="The frames a second of a raw stream or of numbered pictures, as in 12.5 or "
        "30000/1001. If not given, the rate that the stream states, or else 25.",
        examples=[30],
    )
    video_track: Count | None = Field(
        None,
        ge=0,
        description="Which picture to take of a file that has several, by the track number that "
        "the warning gives. If not given, the largest.",
        examples=[1],
    )
    audio: bool = Field(
        True, description="Keep the audio. Switch it off to leave out the audio, with no warning."
    )
    size: Size | None = Field(
        None,
        description="Shrink the picture to fit within this size before it is dehazed: WxH, or "
        "720p for 1280x720, turned for an upright picture. It never enlarges.",
        examples=["720p"],
    )
    codec: str | None = Field(
        None,
        min_length=1,
        description="The video encoder, as in ffmpeg. If not given, libx264; for WebM libvpx-vp9, "
        "or libsvtav1 above 8 bits.",
        examples=["libx264"],
    )
    crf: Number | None = Field(
        None,
        ge=0,
        le=63,
        description="The quality, as in ffmpeg: lower is better and larger. libx264 takes 20 if "
        "none is given, and stops at 51.",
        examples=[20],
    )
    bitrate: Bitrate | None = Field(
        None,
        description="An upper limit on the bitrate of encoded video, such as 4M or 800k. Video "
        "that is copied keeps its own bitrate.",
        examples=["4M"],
    )
    encoder_preset: str | None = Field(
        None,
        min_length=1,
        description="The encoder's speed, as ffmpeg's -preset. veryfast for libx264.",
        examples=["veryfast"],
    )
    pixel_format: Annotated[str, Word] | None = Field(
        None,
        min_length=1,
        description="The output's pixel format, as ffmpeg's -pix_fmt, or keep to stay close to "
        "the source's. yuv420p plays everywhere. If not given, 8-bit H.264 and H.265 are 4:2:0.",
        examples=["yuv420p"],
    )
    copy_clear: bool = Field(
        False,
        description="Keep the original video where there is no haze: pass a camera's packets "
        "through without encoding them, and copy a clear file byte for byte.",
    )

    @property
    def forced_format(self) -> str | None:
        """The pixel format that `pixel_format` names, or None if the source decides."""
        return None if self.pixel_format == "keep" else self.pixel_format

    def size_limit(self, *, is_upright: bool) -> tuple[int, int] | None:
        """The width and height that `size` allows a picture as it is shown."""
        if self.size is None:
            return None
        if self.size.endswith("p"):
            short = int(self.size[:-1])
            long = 2 * math.ceil(short * 8 / 9)  # 16:9, and even
            return (short, long) if is_upright else (long, short)
        width, height = map(int, self.size.split("x"))
        return width, height

    def crf_for(self, codec: str) -> str:
        """`crf`, which must be set, as an option of this encoder. x264 would cap it in silence."""
        assert self.crf is not None
        if self.crf > (limit := _LOWER_CRF_LIMITS.get(codec, self.crf)):
            _log.warning("crf for %s stops at %d, so %g counts as that.", codec, limit, self.crf)
        return f"{min(self.crf, limit):g}"
