"""Measure and compare the CPU time of functions on one thread."""

import contextlib
import statistics
import time
from collections.abc import Callable, Iterator

import cv2

Work = Callable[[], object]

_ROUNDS, _TIME_BUDGET_SECONDS = 15, 3.0


def median_ms(*works: Work) -> list[float]:
    """Return the median CPU time of each function in milliseconds.

    The functions run in alternation, so that a change in the machine's speed affects them equally.
    """
    with _one_thread():
        for work in works:
            # The first call may compile kernels, so it is not timed.
            work()
        rounds: list[list[float]] = []
        while len(rounds) < _ROUNDS and sum(map(sum, rounds)) < _TIME_BUDGET_SECONDS:
            rounds.append([_cpu_seconds(work) for work in works])
    return [1000 * statistics.median(times) for times in zip(*rounds, strict=True)]


def _cpu_seconds(work: Work) -> float:
    """Call `work`, and return the CPU seconds that it used on the calling thread.

    Work that a baseline passes to other threads is not counted.
    """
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
