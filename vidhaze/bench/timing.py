"""CPU time on one thread, side by side."""

import contextlib
import statistics
import time
from collections.abc import Callable, Iterator

import cv2

Work = Callable[[], object]

_ROUNDS, _ENOUGH_SECONDS = 15, 3.0


def median_ms(*works: Work) -> list[float]:
    """They take turns, so that a change in the machine's pace touches all alike."""
    with _one_thread():
        for work in works:
            work()  # which may compile
        rounds: list[list[float]] = []
        while len(rounds) < _ROUNDS and sum(map(sum, rounds)) < _ENOUGH_SECONDS:
            rounds.append([_seconds(work) for work in works])
    return [1000 * statistics.median(times) for times in zip(*rounds, strict=True)]


def _seconds(work: Work) -> float:
    """This thread's own: what a yardstick hands to other threads is not held against it."""
    start = time.thread_time()
    work()
    return max(time.thread_time() - start, 1e-6)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(before)
