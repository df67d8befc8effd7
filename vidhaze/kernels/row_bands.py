"""The two passes over a large frame, shared out among threads by rows."""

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

_PIXELS_A_BAND = 2_000_000
"""Less is done in about the time that it takes to wake a thread."""
_MOST_BANDS = 4
_helper_ids: list[int] = []


class Band(NamedTuple):
    number: int
    of: int

    def rows(self, height: int) -> range:
        return range(height * self.number // self.of, height * (self.number + 1) // self.of)


WHOLE = Band(0, 1)


def band_count(size: tuple[int, int]) -> int:
    return max(min(size[0] * size[1] // _PIXELS_A_BAND, _MOST_BANDS, cv2.getNumberOfCPUs()), 1)


def in_bands(work: Callable[[Band], None], count: int) -> None:
    """This thread takes the first band, and any that no other thread has been free to start."""
    if count == 1:
        work(WHOLE)
        return
    _keep_helpers_off_this_core()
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
        _MOST_BANDS - 1, "band", lambda: _helper_ids.append(threading.get_native_id())
    )


def _keep_helpers_off_this_core() -> None:
    """In a virtual machine Linux wakes a thread on the waker's core, though others are idle."""
    if sys.platform == "linux":
        others = os.sched_getaffinity(0) - {_c_library().sched_getcpu()}
        with contextlib.suppress(OSError):  # there is no other core, or a sandbox forbids it
            for helper in _helper_ids:
                os.sched_setaffinity(helper, others)


@functools.cache
def _c_library() -> ctypes.PyDLL:
    return ctypes.PyDLL(None)
