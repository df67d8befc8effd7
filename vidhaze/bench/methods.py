"""Benchmark the presets that implement published methods against baselines."""

import functools
import importlib.util
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from vidhaze.bench.plain_methods import plain_guided, pymatting_solve
from vidhaze.bench.timing import Work, median_ms
from vidhaze.dehazer import Dehazer
from vidhaze.haze.airlight import find_airlight
from vidhaze.haze.dark_channel import DARK_ONE, dark_channel
from vidhaze.haze.refine import refine
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.resize.area import downscale
from vidhaze.media.arrays import picture_of
from vidhaze.picture import BT601, Samples
from vidhaze.settings.declaration import HazeSettings
from vidhaze.settings.presets import PRESETS
from vidhaze.settings.resolve import Layer, resolve

Row = dict[str, Any]

_PAPER_SIZE = 600, 400
_REAL_TIME_SETTINGS: dict[str, dict[str, object]] = {
    "modified-dc": {"working_size": "480x270", "patch": 11},
    "guided": {"working_size": "480x270", "patch": 5, "guided_radius": 8},
    "matting": {"working_size": "160x90", "patch": 3, "matting_lambda": 0.01},
    "bilateral": {"working_size": "480x270", "patch": 5, "bilateral_space": 4},
    "underwater": {"working_size": "480x270", "patch": 5, "guided_radius": 8},
}
"""These settings make each preset fast enough for real time, as docs/methods.md describes.

Patch sizes and radii are in pixels of the working size, so they are reduced along with it.
"""
_FRAME_MS = 1000 / 30


def compare_methods(bgr_1080p: Samples) -> list[Row]:
    """Time the published methods on a 1080p BGR image, and return one row for each comparison.

    A row has the keys "what", "ms", "yardstick" (the baseline's name), "yardstick_ms" and "ratio".
    A ratio above 1 means that the method is faster than its baseline. Times are medians of CPU time
    on one thread.
    """
    return [*_compare_with_libraries(bgr_1080p), *_compare_with_30_fps(bgr_1080p)]


def _compare_with_libraries(bgr: Samples) -> Iterator[Row]:
    yield _side_by_side(
        ("guided, 1080p", _still_image_work("guided", bgr)),
        ("plain NumPy and OpenCV", lambda: plain_guided(bgr)),
    )
    small = cv2.resize(bgr, _PAPER_SIZE, interpolation=cv2.INTER_AREA)
    settings = resolve(HazeSettings, Layer({"preset": "bilateral"}))
    frame = WorkingFrame(small.shape[:2], _PAPER_SIZE, BT601)
    downscale(picture_of(small), frame.ycc)
    rough, _ = dark_channel(frame, find_airlight(frame, settings), settings)
    normalized, rgb = rough / np.float32(DARK_ONE), frame.rgb().astype(np.float64)
    matting = "matting, 600x400", _still_image_work("matting", small)
    if importlib.util.find_spec("pymatting"):
        solve = functools.partial(pymatting_solve, rgb, normalized, settings.matting_lambda)
        yield _side_by_side(matting, ("pymatting's Laplacian and Jacobi CG", solve))

    space, sigma_range = settings.bilateral_space, settings.bilateral_range / 255
    # The bilateral grid's blur has a radius of two sigmas, so OpenCV gets the same window.
    window = 4 * round(space) + 1
    opencv = functools.partial(cv2.bilateralFilter, normalized, window, sigma_range, space)
    yield _side_by_side(
        ("bilateral's refinement, 600x400", lambda: refine(rough, frame, settings)),
        (f"cv2.bilateralFilter, {window} wide", opencv),
    )
    yield _side_by_side(
        ("bilateral, 600x400 (the paper's ratio: 46)", _still_image_work("bilateral", small)),
        matting,
    )


def _compare_with_30_fps(bgr: Samples) -> Iterator[Row]:
    for preset, real_time_settings in _REAL_TIME_SETTINGS.items():
        for values in {}, real_time_settings:
            size = (PRESETS[preset] | values)["working_size"]
            work = functools.partial(Dehazer(preset, order="bgr", **values).process, bgr)
            (ms,) = median_ms(work)
            yield _row(f"{preset}, 1080p video, working size {size}", ms, "30 fps", _FRAME_MS)


def _still_image_work(preset: str, bgr: Samples) -> Work:
    """Return a function that dehazes `bgr` and estimates the ambient light on every call."""
    return functools.partial(Dehazer(preset, airlight_interval=0).process, bgr)


def _side_by_side(ours: tuple[str, Work], theirs: tuple[str, Work]) -> Row:
    ms, yardstick_ms = median_ms(ours[1], theirs[1])
    return _row(ours[0], ms, theirs[0], yardstick_ms)


def _row(what: str, ms: float, yardstick: str, yardstick_ms: float) -> Row:
    measured = {"what": what, "ms": ms, "yardstick": yardstick, "yardstick_ms": yardstick_ms}
    return measured | {"ratio": yardstick_ms / ms}
