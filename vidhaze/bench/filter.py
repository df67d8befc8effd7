"""The filter alone: a frame in memory to a frame in memory."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from vidhaze.bench.timing import Work, median_ms
from vidhaze.bench.yardsticks import clahe, numpy_algorithm_2
from vidhaze.dehazer import Dehazer
from vidhaze.media.frames import VideoFrame, convert, picture_of

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160)}
_PRESETS = "auto", "modified-dc"
_RUN = 24
"""Frames in one timing, at 30 a second, so that what is cached is also renewed."""


def measure_filter(
    frames: Sequence[VideoFrame], sizes: dict[str, tuple[int, int]]
) -> Iterator[dict[str, Any]]:
    """CPU time a frame, and how many times as long each yardstick takes."""
    for name, size in sizes.items():
        yuv = [convert(frame, "yuv420p", size) for frame in frames]
        bgr = [frame.to_ndarray(format="bgr24") for frame in yuv]
        cases = [(p, f) for p in _PRESETS for f in ("yuv420p", "bgr")]
        clahe_ms, numpy_ms, *times = median_ms(
            _equalising(yuv),
            functools.partial(_next_through, numpy_algorithm_2, itertools.cycle(bgr)),
            _copying([picture_of(frame).planes for frame in yuv]),
            _copying([(image,) for image in bgr]),
            *(_dehazing(preset, yuv if kind == "yuv420p" else bgr) for preset, kind in cases),
        )
        for (preset, kind), run_ms in zip(cases, times[2:], strict=True):
            ms = run_ms / _RUN
            yield {
                "size": name,
                "preset": preset,
                "format": kind,
                "ms": ms,
                "clahe_ratio": clahe_ms / ms,
                "numpy_ratio": numpy_ms / ms,
                "copy_ratio": times[kind == "bgr"] / run_ms,
            }


def measure_clear(frames: Sequence[VideoFrame]) -> dict[str, float]:
    """The same for `auto` on yuv420p frames with no haze."""
    clahe_ms, run_ms = median_ms(_equalising(frames), _dehazing("auto", frames))
    return {"ms": run_ms / _RUN, "clahe_ratio": clahe_ms * _RUN / run_ms}


def _next_through(yardstick: Callable[[Any], object], images: Iterator[Any]) -> None:
    yardstick(next(images))


def _equalising(frames: Sequence[VideoFrame]) -> Work:
    lumas = itertools.cycle([picture_of(frame).planes[0] for frame in frames])
    return functools.partial(_next_through, clahe, lumas)


def _dehazing(preset: str, frames: Sequence[Any]) -> Work:
    dehazer, to_and_fro = Dehazer(preset), itertools.cycle([*frames, *frames[-2:0:-1]])
    clock = itertools.count(step=1 / 30)

    def work() -> None:
        for frame in itertools.islice(to_and_fro, _RUN):
            dehazer.process(frame, next(clock))

    return work


def _copying(frames: Sequence[Sequence[Any]]) -> Work:
    def work() -> None:
        for planes in itertools.islice(itertools.cycle(frames), _RUN):
            for plane in planes:
                plane.copy()

    return work
