"""Benchmark the dehazing filter alone, on frames in memory, without decoding or encoding."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from vidhaze.bench.baselines import clahe, numpy_modified_dc
from vidhaze.bench.timing import Work, median_ms
from vidhaze.dehazer import Dehazer
from vidhaze.media.frames import VideoFrame, convert, picture_of

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160)}
_PRESETS = "auto", "modified-dc"
_FRAMES_PER_RUN = 24
"""Each timed run dehazes this many frames, with timestamps at 30 frames per second.

The run is long enough to include most of the periodic updates of the cached estimates.
"""


def measure_filter(
    frames: Sequence[VideoFrame], sizes: dict[str, tuple[int, int]]
) -> Iterator[dict[str, Any]]:
    """Yield a row of timings for each frame size, preset and pixel format.

    `sizes` maps a name to (width, height). In a row, "ms" is the CPU time per frame. Each ratio is
    a baseline's time divided by the filter's, so above 1 the filter is faster. The baselines are
    CLAHE, a plain NumPy dehazer and a frame copy.
    """
    for name, size in sizes.items():
        yuv = [convert(frame, "yuv420p", size) for frame in frames]
        bgr = [frame.to_ndarray(format="bgr24") for frame in yuv]
        cases = [(p, f) for p in _PRESETS for f in ("yuv420p", "bgr")]
        clahe_ms, numpy_ms, yuv_copy_ms, bgr_copy_ms, *times = median_ms(
            _clahe_work(yuv),
            functools.partial(_apply_to_next, numpy_modified_dc, itertools.cycle(bgr)),
            _copy_work([picture_of(frame).planes for frame in yuv]),
            _copy_work([(image,) for image in bgr]),
            *(
                _dehaze_work(preset, yuv if pixel_format == "yuv420p" else bgr)
                for preset, pixel_format in cases
            ),
        )
        for (preset, pixel_format), run_ms in zip(cases, times, strict=True):
            ms = run_ms / _FRAMES_PER_RUN
            copy_ms = bgr_copy_ms if pixel_format == "bgr" else yuv_copy_ms
            yield {
                "size": name,
                "preset": preset,
                "format": pixel_format,
                "ms": ms,
                "clahe_ratio": clahe_ms / ms,
                "numpy_ratio": numpy_ms / ms,
                "copy_ratio": copy_ms / run_ms,
            }


def measure_clear(frames: Sequence[VideoFrame]) -> dict[str, float]:
    """Time the `auto` preset on yuv420p frames that have no haze.

    Return the CPU time per frame as "ms", and CLAHE's time divided by that as "clahe_ratio".
    """
    clahe_ms, run_ms = median_ms(_clahe_work(frames), _dehaze_work("auto", frames))
    return {"ms": run_ms / _FRAMES_PER_RUN, "clahe_ratio": clahe_ms * _FRAMES_PER_RUN / run_ms}


def _apply_to_next(yardstick: Callable[[Any], object], images: Iterator[Any]) -> None:
    yardstick(next(images))


def _clahe_work(frames: Sequence[VideoFrame]) -> Work:
    lumas = itertools.cycle([picture_of(frame).planes[0] for frame in frames])
    return functools.partial(_apply_to_next, clahe, lumas)


def _dehaze_work(preset: str, frames: Sequence[Any]) -> Work:
    dehazer, back_and_forth = Dehazer(preset), itertools.cycle([*frames, *frames[-2:0:-1]])
    timestamps = itertools.count(step=1 / 30)

    def work() -> None:
        for frame in itertools.islice(back_and_forth, _FRAMES_PER_RUN):
            dehazer.process(frame, next(timestamps))

    return work


def _copy_work(frames: Sequence[Sequence[Any]]) -> Work:
    def work() -> None:
        for planes in itertools.islice(itertools.cycle(frames), _FRAMES_PER_RUN):
            for plane in planes:
                plane.copy()

    return work
