"""Split the work on a large frame into bands of rows, and run the bands on several threads."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import cv2

_MIN_BAND_PIXELS = 2_000_000
"""A frame is split only into bands of at least this many pixels.

Processing a smaller band takes about as long as waking a thread.
"""
_MAX_BANDS = 4
_worker_ids: list[int] = []


class Band(NamedTuple):
    """A `Band` is one of `total` equal horizontal strips of a frame, numbered from 0 at the top."""

    number: int
    total: int

    def rows(self, height: int) -> range:
        """Return the rows that this band covers in a plane that is `height` rows high."""
        return range(height * self.number // self.total, height * (self.number + 1) // self.total)


FULL_FRAME = Band(0, 1)


def band_count(size: tuple[int, int]) -> int:
    """Return how many bands (1 to 4) to split a frame of `size` (width, height) into."""
    return max(min(size[0] * size[1] // _MIN_BAND_PIXELS, _MAX_BANDS, cv2.getNumberOfCPUs()), 1)


def in_bands(work: Callable[[Band], None], count: int) -> None:
    """Call `work` for each of `count` bands in parallel, and wait for all of them to finish.

    The calling thread processes the first band, and then any band that no worker thread has
    started.
    """
    if count == 1:
        work(FULL_FRAME)
        return
    _keep_workers_off_this_core()
    others = [
        (band, _pool().submit(work, band)) for band in (Band(n, count) for n in range(1, count))
    ]
    work(Band(0, count))
    for band, future in others:
        if future.cancel():
            work(band)
        else:
            future.result()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(
        _MAX_BANDS - 1, "band", lambda: _worker_ids.append(threading.get_native_id())
    )


def _keep_workers_off_this_core() -> None:
    """Set the CPU affinity of the worker threads to exclude the calling thread's core.

    In a virtual machine, Linux wakes a thread on the core of the thread that woke it, even when
    other cores are idle.
    """
    if sys.platform == "linux":
        others = os.sched_getaffinity(0) - {_c_library().sched_getcpu()}
        # This fails if there is no other core, or if a sandbox forbids it.
        with contextlib.suppress(OSError):
            for worker_id in _worker_ids:
                os.sched_setaffinity(worker_id, others)


@functools.cache
def _c_library() -> ctypes.PyDLL:
    return ctypes.PyDLL(None)
