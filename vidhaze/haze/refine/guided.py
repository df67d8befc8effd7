"""The guided filter, as in Lisani and Hessel 2024, Algorithm 4.

In every window the map is fitted by a straight line in the guide. Each pixel then takes the mean
of the lines of the windows that hold it, so the map has an edge only where the picture has one.
"""

from typing import NamedTuple

import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.box_filter import (
    Window,
    add_to_columns,
    mean_at,
    move_down,
    slide_across,
    window_over,
)
from vidhaze.kernels.jit import Map, aligned, kernel
from vidhaze.kernels.simd import LANES, load, maximum, store
from vidhaze.settings.method import Method


class _Fit(NamedTuple):
    values: Dark | Map
    guide: Map
    epsilon: float
    slope: Map
    intercept: Map
    """If these two have fewer rows than the guide, their rows are used in turn."""


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    guide = frame.luma if method.guided_by == "luma" else mean_of_colours(frame)
    return guided_filter(rough, guide, method.guided_radius, method.guided_epsilon)


def mean_of_colours(frame: WorkingFrame) -> Map:
    mean = np.empty(frame.shape, np.float32)
    _mix(frame.ycc.reshape(3, -1), frame.matrix.to_rgb().mean(axis=0), mean.reshape(1, -1))
    return mean


def guided_filter(rough: Dark, guide: Map, radius: int, epsilon: float) -> Map:
    """Lines are averaged as soon as they are fitted, so only a window's height of them is kept."""
    height, width = guide.shape
    lines = aligned((2, min(2 * radius + 2, height), width))
    fitting, averaging = (window_over(guide.shape, radius, maps) for maps in (4, 2))
    refined = np.empty(guide.shape, np.float32)
    _filter(_Fit(rough, guide, epsilon, lines[0], lines[1]), fitting, averaging, refined)
    return refined


def fit_lines(values: Map, guide: Map, radius: int, epsilon: float) -> tuple[Map, Map]:
    """The slope and the intercept of the ridge regression in each pixel's window."""
    fit = _Fit(values, guide, epsilon, np.empty_like(guide), np.empty_like(guide))
    window = window_over(guide.shape, radius, 4)
    for step in range(len(window.rows)):
        _fit_step(fit, window, step)
    return fit.slope, fit.intercept


@kernel
def _mix(ycc: Map, shares: Map, mixed: Map) -> None:
    luma, cb, cr = shares
    for x in range(0, mixed.shape[1], LANES):
        store(mixed, 0, x, luma * load(ycc, 0, x) + cb * load(ycc, 1, x) + cr * load(ycc, 2, x))


@kernel
def _fit_step(fit: _Fit, window: Window, step: int) -> None:
    """Take the window one row down, and once it is full, fit the lines of its middle row."""
    values, guide, epsilon, slope, intercept = fit
    y, entering, leaving, leaves = move_down(window, step)
    # Measured from the middle of their ranges, the sums of products lose less to rounding.
    grey, half = 0.5, DARK_ONE / 2
    for x in range(0, guide.shape[1], LANES):
        new_guide, new = load(guide, entering, x) - grey, load(values, entering, x) - half
        old_guide = (load(guide, leaving, x) - grey) * leaves
        old = (load(values, leaving, x) - half) * leaves
        add_to_columns(window, 0, x, new_guide - old_guide)
        add_to_columns(window, 1, x, new - old)
        add_to_columns(window, 2, x, new_guide * new_guide - old_guide * old_guide)
        add_to_columns(window, 3, x, new_guide * new - old_guide * old)
    if y < 0:
        return
    slide_across(window)
    kept = y % len(slope)
    for x in range(0, guide.shape[1], LANES):
        mean_guide, mean = mean_at(window, 0, x), mean_at(window, 1, x)
        variance = maximum(mean_at(window, 2, x) - mean_guide * mean_guide, 0)
        rise = (mean_at(window, 3, x) - mean_guide * mean) / (variance + epsilon)
        store(slope, kept, x, rise)
        store(intercept, kept, x, mean + half - rise * (mean_guide + grey))


@kernel
def _filter(fit: _Fit, fitting: Window, window: Window, refined: Map) -> None:
    _, guide, _, slope, intercept = fit
    fitted = 0
    for step in range(len(window.rows)):
        y, entering, leaving, leaves = move_down(window, step)
        while fitted < entering + window.side:
            _fit_step(fit, fitting, fitted)
            fitted += 1
        new, old = entering % len(slope), leaving % len(slope)
        for x in range(0, guide.shape[1], LANES):
            add_to_columns(window, 0, x, load(slope, new, x) - load(slope, old, x) * leaves)
            add_to_columns(window, 1, x, load(intercept, new, x) - load(intercept, old, x) * leaves)
        if y < 0:
            continue
        slide_across(window)
        for x in range(0, guide.shape[1], LANES):
            store(refined, y, x, mean_at(window, 0, x) * load(guide, y, x) + mean_at(window, 1, x))
