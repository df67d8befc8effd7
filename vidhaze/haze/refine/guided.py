"""The guided filter, as in Lisani and Hessel 2024, Algorithm 4.

In every window the map is fitted by a straight line in the guide. Each pixel then takes the mean
of the lines of the windows that hold it, so the map has an edge only where the picture has one.
"""

import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.jit import Map, kernel
from vidhaze.haze.lanes import LANES, load, most, store
from vidhaze.haze.refine.window import Window, add_to_columns, mean_at, slide_across, window_over
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.settings.method import Method


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    guide = frame.luma if method.guided_by == "luma" else mean_of_colours(frame)
    return guided_filter(rough, guide, method.guided_radius, method.guided_epsilon)


def mean_of_colours(frame: WorkingFrame) -> Map:
    mean = np.empty(frame.shape, np.float32)
    _mix(frame.ycc.reshape(3, -1), frame.matrix.to_rgb().mean(axis=0), mean.reshape(1, -1))
    return mean


def guided_filter(rough: Dark, guide: Map, radius: int, epsilon: float) -> Map:
    slope, intercept = fit_lines(rough, guide, radius, epsilon)
    refined = np.empty(guide.shape, np.float32)
    _apply_lines(slope, intercept, guide, window_over(guide.shape, radius, 2), refined)
    return refined


def fit_lines(values: Dark | Map, guide: Map, radius: int, epsilon: float) -> Map:
    """The slope and the intercept, stacked, of the ridge regression in each pixel's window."""
    lines = np.empty((2, *guide.shape), np.float32)
    _fit_lines(values, guide, epsilon, window_over(guide.shape, radius, 4), lines[0], lines[1])
    return lines


@kernel
def _mix(ycc: Map, shares: Map, mixed: Map) -> None:
    luma, cb, cr = shares
    for x in range(0, mixed.shape[1], LANES):
        store(mixed, 0, x, luma * load(ycc, 0, x) + cb * load(ycc, 1, x) + cr * load(ycc, 2, x))


@kernel
def _fit_lines(
    values: Dark | Map, guide: Map, epsilon: float, window: Window, slope: Map, intercept: Map
) -> None:
    # Measured from the middle of their ranges, the sums of products lose less to rounding.
    grey, half = 0.5, DARK_ONE / 2
    for step, entering in enumerate(window.rows):
        y = step + 1 - window.side
        leaving, leaves = window.rows[max(y - 1, 0)], 1.0 if y > 0 else 0.0
        for x in range(0, guide.shape[1], LANES):
            new_guide, new = load(guide, entering, x) - grey, load(values, entering, x) - half
            old_guide = (load(guide, leaving, x) - grey) * leaves
            old = (load(values, leaving, x) - half) * leaves
            add_to_columns(window, 0, x, new_guide - old_guide)
            add_to_columns(window, 1, x, new - old)
            add_to_columns(window, 2, x, new_guide * new_guide - old_guide * old_guide)
            add_to_columns(window, 3, x, new_guide * new - old_guide * old)
        if y < 0:
            continue
        slide_across(window)
        for x in range(0, guide.shape[1], LANES):
            mean_guide, mean = mean_at(window, 0, x), mean_at(window, 1, x)
            variance = most(mean_at(window, 2, x) - mean_guide * mean_guide, 0)
            rise = (mean_at(window, 3, x) - mean_guide * mean) / (variance + epsilon)
            store(slope, y, x, rise)
            store(intercept, y, x, mean + half - rise * (mean_guide + grey))


@kernel
def _apply_lines(slope: Map, intercept: Map, guide: Map, window: Window, refined: Map) -> None:
    for step, entering in enumerate(window.rows):
        y = step + 1 - window.side
        leaving, leaves = window.rows[max(y - 1, 0)], 1.0 if y > 0 else 0.0
        for x in range(0, guide.shape[1], LANES):
            add_to_columns(
                window, 0, x, load(slope, entering, x) - load(slope, leaving, x) * leaves
            )
            change = load(intercept, entering, x) - load(intercept, leaving, x) * leaves
            add_to_columns(window, 1, x, change)
        if y < 0:
            continue
        slide_across(window)
        for x in range(0, guide.shape[1], LANES):
            store(refined, y, x, mean_at(window, 0, x) * load(guide, y, x) + mean_at(window, 1, x))
