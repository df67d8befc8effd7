"""How many threads the codecs of this process use."""

import cv2
from av import CodecContext

_limit = 0
"""0 lets each codec use every core."""
_OWN_POOLS = {"libx265": ("x265-params", "pools"), "libsvtav1": ("svtav1-params", "lp")}
"""Encoders that size their pool by an option of their own."""


def limit_threads(count: int) -> None:
    """For a process that shares the machine with others of its kind."""
    global _limit
    _limit = count
    keep_opencv_to_one_thread()


def allot_threads(context: CodecContext) -> None:
    context.thread_type, context.thread_count = "AUTO", _limit
    if _limit and context.name in _OWN_POOLS:
        option, key = _OWN_POOLS[context.name]
        parts = context.options.get(option), f"{key}={_limit}"
        context.options[option] = ":".join(filter(None, parts))


def keep_opencv_to_one_thread() -> None:
    """It works on small maps, where its threads only take cores from the codecs.

    This holds for the whole process, so the program calls it and the library never does.
    """
    cv2.setNumThreads(1)
