"""Control the number, priority and lifetime of the threads that codecs and OpenCV use."""

import contextlib
import gc
import os
import sys
import threading
from pathlib import Path

import cv2
from av import CodecContext

_limit = 0
"""Each codec may use this many threads. 0 lets each codec use every core."""
_POOL_OPTIONS = {"libx265": ("x265-params", "pools"), "libsvtav1": ("svtav1-params", "lp")}
"""These encoders take their thread pool's size from a key inside one of their FFmpeg options.

Each value is (option, key). For example, libx265 takes it from `pools` in `x265-params`.
"""


def limit_threads(count: int) -> None:
    """Limit each codec that this process opens later to `count` threads, and OpenCV to one.

    Call this when several jobs share the machine, as batch workers or cameras do.
    """
    global _limit
    _limit = count
    keep_opencv_to_one_thread()


def configure_threads(context: CodecContext) -> None:
    """Enable threading in a codec that is not yet open, up to the count set by `limit_threads`."""
    context.thread_type, context.thread_count = "AUTO", _limit
    if _limit and context.name in _POOL_OPTIONS:
        option, key = _POOL_OPTIONS[context.name]
        parts = context.options.get(option), f"{key}={_limit}"
        context.options[option] = ":".join(filter(None, parts))


def open_at_current_priority(context: CodecContext) -> None:
    """Open a codec, and undo any change that it makes to the scheduling priority of threads.

    When run as root on Linux, SVT-AV1 gives the calling thread and its own threads the highest
    real-time priority, which would starve every other program on the machine.
    """
    if sys.platform != "linux":
        context.open()
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    older_threads = _thread_ids()
    try:
        context.open()
    finally:
        if (os.sched_getscheduler(0), os.sched_getparam(0)) != (policy, priority):
            for thread_id in (_thread_ids() - older_threads) | {threading.get_native_id()}:
                with contextlib.suppress(ProcessLookupError):  # The thread may have ended.
                    os.sched_setscheduler(thread_id, policy, priority)


def _thread_ids() -> set[int]:
    """Return the Linux IDs of this process's threads, or an empty set if /proc is not mounted."""
    return {int(task.name) for task in Path("/proc/self/task").glob("*")}


def keep_opencv_to_one_thread() -> None:
    """Make OpenCV single-threaded for the whole process.

    OpenCV works on small maps here, so its threads would only take cores from the codecs. The
    command line calls this, but the library API must leave its host program's setting alone.
    """
    cv2.setNumThreads(1)


def free_filter_graphs() -> None:
    """Run the garbage collector to free unused FFmpeg filter graphs and their threads.

    Call this after discarding an audio encoder or a deinterlacer. Each has a filter graph with a
    reference cycle, and a run allocates so little that Python might not collect it for months.
    """
    gc.collect()
