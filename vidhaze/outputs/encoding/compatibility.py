"""The warning that a result has a pixel format which many players refuse."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from contextvars import ContextVar

import av
from av import VideoFrame

from vidhaze.media import frames
from vidhaze.outputs.encoding.pixel_formats import COMMON, formats_of

_log = logging.getLogger(__name__)

_COMMON_PROFILES = {
    "h264": ("H.264", 8),
    "hevc": ("H.265", 10),
    "vp9": ("VP9", 10),
    "av1": ("AV1", 10),
    "mpeg2video": ("MPEG-2", 8),
}
"""Each codec's usual name, and the most bits that its widely played 4:2:0 profiles have."""

_permit: ContextVar[threading.Lock] = ContextVar("permit")
"""The first encoder of a run that warns takes this lock, and nothing releases it."""


@contextlib.contextmanager
def warning_once() -> Iterator[None]:
    """Allow one warning in all for the pipelines that are started inside this block."""
    token = _permit.set(threading.Lock())
    try:
        yield
    finally:
        _permit.reset(token)


def warn_if_unusual(codec: av.Codec, frame: VideoFrame) -> None:
    """Warn if many players refuse frames like this one in this codec, and a flag would help."""
    if codec.canonical_name not in _COMMON_PROFILES:
        return
    name, most_bits = _COMMON_PROFILES[codec.canonical_name]
    bits, steps = frames.bit_depth(frame.format), frames.chroma_steps(frame.format)
    is_common = bits <= most_bits and steps == (2, 2)
    if is_common or COMMON not in formats_of(codec):
        return
    if _permit.get(threading.Lock()).acquire(blocking=False):
        size = frame.width, frame.height
        is_odd = steps == (1, 1) and any(side % 2 for side in size)
        _log.warning(
            "The result is %d-bit %s in %s%s, which many players refuse. "
            "Add --pixel-format %s for video that plays everywhere.",
            *(bits, name, frame.format.name),
            " at the odd size of {}x{}".format(*size) if is_odd else "",
            COMMON,
        )
