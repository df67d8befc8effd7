"""Warn when an output uses a pixel format that many players cannot play."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from contextvars import ContextVar

import av
from av import VideoFrame

from vidhaze.media import frames
from vidhaze.outputs.encoding.pixel_formats import YUV420P, formats_of

_log = logging.getLogger(__name__)

_COMMON_PROFILES = {
    "h264": ("H.264", 8),
    "hevc": ("H.265", 10),
    "vp9": ("VP9", 10),
    "av1": ("AV1", 10),
    "mpeg2video": ("MPEG-2", 8),
}
"""This maps each codec to its display name and the highest bit depth that plays widely in 4:2:0."""

_warning_lock: ContextVar[threading.Lock] = ContextVar("warning_lock")
"""This lock limits the pixel format warning to one per run.

The first encoder that warns acquires the lock, and nothing releases it.
"""


@contextlib.contextmanager
def warning_once() -> Iterator[None]:
    """Let the pipelines that start inside this block log only one pixel format warning in total."""
    token = _warning_lock.set(threading.Lock())
    try:
        yield
    finally:
        _warning_lock.reset(token)


def warn_if_unusual(codec: av.Codec, frame: VideoFrame) -> None:
    """Warn if many players cannot play the pixel format of `frame` in this codec.

    Nothing is logged unless `--pixel-format yuv420p` would solve the problem.
    """
    if codec.canonical_name not in _COMMON_PROFILES:
        return
    name, most_bits = _COMMON_PROFILES[codec.canonical_name]
    bits, steps = frames.bit_depth(frame.format), frames.chroma_steps(frame.format)
    is_common = bits <= most_bits and steps == (2, 2)
    if is_common or YUV420P not in formats_of(codec):
        return
    if _warning_lock.get(threading.Lock()).acquire(blocking=False):
        size = frame.width, frame.height
        is_odd = steps == (1, 1) and any(side % 2 for side in size)
        _log.warning(
            "The result is %d-bit %s in %s%s, which many players do not support. "
            "Add --pixel-format %s for video that plays everywhere.",
            bits,
            name,
            frame.format.name,
            " at the odd size of {}x{}".format(*size) if is_odd else "",
            YUV420P,
        )
