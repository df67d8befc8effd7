"""The threads of this process's codecs and filters: how many, and for how long."""

import gc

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


def free_filter_graphs() -> None:
    """To be called once an audio encoder or a deinterlacer has been dropped.

    Each has a filter graph, which refers to itself and owns threads. A run allocates so little
    that Python might not get round to an old one in months.
    """
    gc.collect()
