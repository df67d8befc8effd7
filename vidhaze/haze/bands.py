"""The two passes over a large frame, shared out among threads by rows."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

_PIXELS_A_BAND = 2_000_000
"""Less is done in about the time that it takes to wake a thread."""
_MOST_BANDS = 4


class Band(NamedTuple):
    number: int
    of: int

    def rows(self, height: int) -> slice:
        return slice(height * self.number // self.of, height * (self.number + 1) // self.of)


WHOLE = Band(0, 1)


def band_count(size: tuple[int, int]) -> int:
    return max(min(size[0] * size[1] // _PIXELS_A_BAND, _MOST_BANDS, os.cpu_count() or 1), 1)


def in_bands(work: Callable[[Band], None], count: int) -> None:
    """This thread takes the first band, and any that no other thread has been free to start."""
    if count == 1:
        work(WHOLE)
        return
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
    return ThreadPoolExecutor(_MOST_BANDS - 1, "band")
