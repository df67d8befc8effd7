"""Configure a video encoder to stay under a bitrate limit, and warn if it does not."""

import logging
from typing import Any

from av import Packet, VideoCodecContext

from vidhaze.errors import UsageError
from vidhaze.outputs.encoding import encoders

_log = logging.getLogger(__name__)

_FRACTION_OF_LIMIT = 0.95
"""Encoders get this fraction of the bitrate limit, because they overshoot by a few percent."""
_FILE_BUFFER_SECONDS, _STREAM_BUFFER_SECONDS = 1.0, 0.5
_INITIAL_BUFFER_SECONDS = 0.25
"""The rate control (VBV) buffer starts with this many seconds' worth of bits.

The encoder spends those bits on top of the bitrate, which matters in a short clip.
"""
_LARGEST_BUFFER = 2**31 - 1
_HIGHEST_SVT_RATE = 100_000_000
_QUANTIZER_PER_CRF = 0.75
"""In CBR mode, the minimum quantizer is the crf value times this factor.

Video that is easy to compress then comes out about as large as it would with that crf.
"""

_TOLERANCE = 1.05
_WINDOW_SECONDS = 10
_SHORTEST_SECONDS = 2
"""The final bitrate check allows a shorter video as many bits as one of this many seconds.

Such a video consists mostly of its first keyframe, so its average bitrate may exceed the limit.
"""


def apply_limit(context: VideoCodecContext, limit: int, *, is_stream: bool) -> None:
    """Set an encoder's options so that it stays under `limit` bits per second.

    The encoder must not be open yet. A live stream gets a shorter rate control buffer than a file.
    Raise `UsageError` if the encoder is lossless.
    """
    name, options = context.name, context.options
    _reject_lossless(context)
    rate = round(_FRACTION_OF_LIMIT * limit)
    if name == "libsvtav1":
        rate = min(rate, _HIGHEST_SVT_RATE)
    # An encoder with no constant-quality mode has a target bitrate, which the limit must not raise.
    target = min(context.bit_rate or rate, rate) if encoders.needs_bitrate(context.codec) else rate

    if name in ("libx264", "libx264rgb"):
        # With tune=zerolatency, rate control would use the stated frame rate, which may be wrong.
        # Using the timestamps instead adds one frame of latency.
        encoders.add_parameters(options, "x264-params", "force-cfr=0")
    elif name == "libsvtav1" and not is_stream:
        encoders.add_parameters(options, "svtav1-params", "mbr-overshoot-pct=0")
    elif name in ("libsvtav1", "libvpx", "libvpx-vp9"):
        # These encoders respect a limit only in CBR mode. They add no padding, so a minimum
        # quantizer keeps video that is easy to compress small.
        rate = target
        options |= {"b": str(rate), "minrate": str(rate), "qmax": "63"}
        if crf := options.pop("crf", None):
            options["qmin"] = str(round(_QUANTIZER_PER_CRF * float(crf)))
    elif name.endswith("_qsv"):
        options["b"] = str(round(0.9 * rate))  # A target equal to maxrate selects CBR, not QVBR.
    elif name != "libx265" and not name.endswith("_nvenc"):
        options["b"] = str(target)
        options.pop("qmax", None)  # qmax would pin mpeg4 and mjpeg to a fixed quality.

    seconds = _STREAM_BUFFER_SECONDS if is_stream else _FILE_BUFFER_SECONDS
    # The buffer must hold at least one frame, even at a low frame rate.
    frame_seconds = float(1 / context.framerate)
    for option, length in (("bufsize", seconds), ("rc_init_occupancy", _INITIAL_BUFFER_SECONDS)):
        options[option] = str(min(round(rate * max(length, frame_seconds)), _LARGEST_BUFFER))
    options["maxrate"] = str(rate)


def _reject_lossless(context: VideoCodecContext) -> None:
    if context.codec.lossless and not context.codec.lossy:
        raise UsageError(
            f"the encoder {context.name} is lossless, so it cannot limit its bitrate. "
            "Leave out bitrate, or choose another codec."
        )
    if encoders.is_lossless_crf(context.codec, float(context.options.get("crf", 1))):
        raise UsageError(
            f"a crf below 1 makes {context.name} lossless, so it cannot limit its bitrate. "
            "Leave out bitrate, or raise crf."
        )


class BitrateCheck:
    """A `BitrateCheck` warns once if an encoder's output exceeds `limit` bits per second.

    It checks each window of ten seconds as packets are added, and the whole track in `finish`.
    """

    def __init__(self, limit: int, context: VideoCodecContext) -> None:
        self._limit, self._encoder = limit, context.name
        self._frame_seconds = float(1 / context.framerate)
        self._first_time: float | None = None
        self._seconds = self._window_start = 0.0
        self._bits = self._window_bits = 0
        self._has_warned = False

    def add(self, packet: "Packet[Any]") -> None:
        time = float((packet.pts or 0) * packet.time_base)
        if self._first_time is None:
            self._first_time = time
        duration = float((packet.duration or 0) * packet.time_base) or self._frame_seconds
        self._seconds = max(self._seconds, time + duration - self._first_time)
        self._bits += 8 * packet.size
        self._window_bits += 8 * packet.size
        if (elapsed := self._seconds - self._window_start) >= _WINDOW_SECONDS:
            # The encoder may also spend bits that its buffer saved during the previous window.
            self._check(self._window_bits, elapsed, elapsed + _FILE_BUFFER_SECONDS)
            self._window_start, self._window_bits = self._seconds, 0

    def finish(self) -> None:
        self._check(self._bits, self._seconds, max(self._seconds, _SHORTEST_SECONDS))

    def _check(self, bits: int, seconds: float, allowed_seconds: float) -> None:
        if bits > _TOLERANCE * self._limit * allowed_seconds and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "The encoder %s wrote %.0f kbit/s, which is over the bitrate limit of %.0f kbit/s. "
                "Try a smaller size, a higher bitrate or another codec.",
                self._encoder,
                bits / seconds / 1000,
                self._limit / 1000,
            )
