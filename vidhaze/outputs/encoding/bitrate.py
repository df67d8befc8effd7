"""The upper limit on a video's bitrate: asking an encoder to keep it, and checking that it did."""

import logging
from typing import Any

from av import Packet, VideoCodecContext

from vidhaze.errors import UsageError
from vidhaze.outputs.encoding import encoders

_log = logging.getLogger(__name__)

_SHARE_OF_LIMIT = 0.95
"""Encoders are given less than the limit, because they tend to overshoot by a few percent."""
_FILE_BUFFER_SECONDS, _STREAM_BUFFER_SECONDS = 1.0, 0.5
_INITIAL_BUFFER_SECONDS = 0.25
"""What the buffer holds at the start is spent on top of the rate, which matters in a short clip."""
_LARGEST_BUFFER = 2**31 - 1
_HIGHEST_SVT_RATE = 100_000_000
_QUANTIZER_PER_CRF = 0.75
"""With this minimum quantizer, CBR makes easy video about as large as crf would."""

_TOLERANCE = 1.05
_WINDOW_SECONDS = 10
_SHORTEST_SECONDS = 2
"""A shorter video is mostly its first key frame, and may take as many bits as one this long."""


def apply_limit(context: VideoCodecContext, limit: int, *, is_stream: bool) -> None:
    """Change the options of an encoder that is not yet open, so that it stays under `limit`."""
    name, options = context.name, context.options
    _refuse_lossless(context)
    rate = round(_SHARE_OF_LIMIT * limit)
    if name == "libsvtav1":
        rate = min(rate, _HIGHEST_SVT_RATE)
    # An encoder without constant quality has a target already, which a limit must not raise.
    target = min(context.bit_rate or rate, rate) if encoders.needs_bit_rate(context.codec) else rate

    if name in ("libx264", "libx264rgb"):
        # The zerolatency tuning would go by the stated frame rate. Timestamps cost a frame's delay.
        encoders.add_parameters(options, "x264-params", "force-cfr=0")
    elif name == "libsvtav1" and not is_stream:
        encoders.add_parameters(options, "svtav1-params", "mbr-overshoot-pct=0")
    elif name in ("libsvtav1", "libvpx", "libvpx-vp9"):
        # These keep a limit only in CBR mode. They add no padding, so with a minimum quantizer
        # easy video stays small.
        rate = target
        options |= {"b": str(rate), "minrate": str(rate), "qmax": "63"}
        if crf := options.pop("crf", None):
            options["qmin"] = str(round(_QUANTIZER_PER_CRF * float(crf)))
    elif name.endswith("_qsv"):
        options["b"] = str(round(0.9 * rate))  # A target equal to maxrate selects CBR, not QVBR.
    elif name != "libx265" and not name.endswith("_nvenc"):
        options["b"] = str(target)
        options.pop("qmax", None)  # It holds mpeg4 and mjpeg at one quality.

    seconds = _STREAM_BUFFER_SECONDS if is_stream else _FILE_BUFFER_SECONDS
    frame_seconds = float(1 / context.framerate)  # At a low frame rate, a frame must still fit.
    for option, length in (("bufsize", seconds), ("rc_init_occupancy", _INITIAL_BUFFER_SECONDS)):
        options[option] = str(min(round(rate * max(length, frame_seconds)), _LARGEST_BUFFER))
    options["maxrate"] = str(rate)


def _refuse_lossless(context: VideoCodecContext) -> None:
    if context.codec.lossless and not context.codec.lossy:
        raise UsageError(
            f"the encoder {context.name} is lossless, so it cannot limit its bitrate. "
            "Leave out bitrate, or choose another codec."
        )
    if encoders.is_lossless_crf(context.codec, float(context.options.get("crf", 1))):
        raise UsageError(
            f"a crf below 1 asks {context.name} for lossless video, so it cannot limit its "
            "bitrate. Leave out bitrate, or raise crf."
        )


class BitrateCheck:
    """Warns once if a track is over the limit, either for ten seconds or as a whole."""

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
            # A window may also spend what the encoder's buffer saved in the one before.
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
                *(self._encoder, bits / seconds / 1000, self._limit / 1000),
            )
