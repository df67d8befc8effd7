"""Refine the dark channel with the guided filter (Lisani and Hessel 2024, Algorithm 4).

In every window, the map D is fitted by a linear function of the grey guide image G. Each pixel then
averages the fits of the windows that cover it (equations 17 to 19 of the paper):

    a = cov(G, D) / (var(G) + epsilon)
    b = mean(D) - a mean(G)
    out = mean(a) G + mean(b)

All statistics are taken over one window. The result has an edge only where the guide has one.
"""

from typing import NamedTuple

import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.box_filter import (
    Window,
    add_to_columns,
    make_window,
    mean_at,
    move_down,
    slide_across,
)
from vidhaze.kernels.jit import Map, aligned, kernel
from vidhaze.kernels.simd import LANES, load, maximum, store
from vidhaze.settings.method import Method


class _Fit(NamedTuple):
    """A `_Fit` holds the inputs and outputs of the guided filter's linear fit in each window.

    `slope` and `intercept` are used as ring buffers if they have fewer rows than `guide`.
    """

    values: Dark | Map
    guide: Map
    epsilon: float
    slope: Map
    intercept: Map


def refine(rough: Dark, frame: WorkingFrame, method: Method) -> Map:
    guide = frame.luma if method.guided_by == "luma" else mean_of_colours(frame)
    return guided_filter(rough, guide, method.guided_radius, method.guided_epsilon)


def mean_of_colours(frame: WorkingFrame) -> Map:
    mean = np.empty(frame.shape, np.float32)
    _weighted_sum(frame.ycc.reshape(3, -1), frame.matrix.to_rgb().mean(axis=0), mean.reshape(1, -1))
    return mean


def guided_filter(rough: Dark, guide: Map, radius: int, epsilon: float) -> Map:
    """Smooth the map `rough` so that it has edges only where the grey image `guide` has them.

    `radius` is the window's radius in pixels. Areas where the guide's variance is well below
    `epsilon` count as flat. Each row of linear fits is averaged as soon as it is ready, so only
    about one window's height of them is kept in memory.
    """
    height, width = guide.shape
    lines = aligned((2, min(2 * radius + 2, height), width))
    fitting, averaging = (make_window(guide.shape, radius, maps) for maps in (4, 2))
    refined = np.empty(guide.shape, np.float32)
    _filter(_Fit(rough, guide, epsilon, lines[0], lines[1]), fitting, averaging, refined)
    return refined


def fit_lines(values: Map, guide: Map, radius: int, epsilon: float) -> tuple[Map, Map]:
    """Fit values = slope * guide + intercept in each pixel's window, and return both maps.

    The fit is a ridge regression in which `epsilon` penalizes the slope.
    """
    fit = _Fit(values, guide, epsilon, np.empty_like(guide), np.empty_like(guide))
    window = make_window(guide.shape, radius, 4)
    for step in range(len(window.rows)):
        _fit_step(fit, window, step)
    return fit.slope, fit.intercept


@kernel
def _weighted_sum(ycc: Map, weights: Map, mixed: Map) -> None:
    luma, cb, cr = weights
    for x in range(0, mixed.shape[1], LANES):
        store(mixed, 0, x, luma * load(ycc, 0, x) + cb * load(ycc, 1, x) + cr * load(ycc, 2, x))


@kernel
def _fit_step(fit: _Fit, window: Window, step: int) -> None:
    """Move the sliding window down one row and, once it is full, fit its middle row of pixels.

    `step` is the number of earlier calls with this window.
    """
    values, guide, epsilon, slope, intercept = fit
    y, entering, leaving, leaving_weight = move_down(window, step)
    # Centring both inputs on zero reduces the rounding error in the sums of products.
    grey, half = 0.5, DARK_ONE / 2
    for x in range(0, guide.shape[1], LANES):
        new_guide, new = load(guide, entering, x) - grey, load(values, entering, x) - half
        old_guide = (load(guide, leaving, x) - grey) * leaving_weight
        old = (load(values, leaving, x) - half) * leaving_weight
        add_to_columns(window, 0, x, new_guide - old_guide)
        add_to_columns(window, 1, x, new - old)
        add_to_columns(window, 2, x, new_guide * new_guide - old_guide * old_guide)
        add_to_columns(window, 3, x, new_guide * new - old_guide * old)
    if y < 0:
        return
    slide_across(window)
    ring_row = y % len(slope)
    for x in range(0, guide.shape[1], LANES):
        mean_guide, mean = mean_at(window, 0, x), mean_at(window, 1, x)
        variance = maximum(mean_at(window, 2, x) - mean_guide * mean_guide, 0)
        fitted_slope = (mean_at(window, 3, x) - mean_guide * mean) / (variance + epsilon)
        store(slope, ring_row, x, fitted_slope)
        store(intercept, ring_row, x, mean + half - fitted_slope * (mean_guide + grey))


@kernel
def _filter(fit: _Fit, fitting: Window, window: Window, refined: Map) -> None:
    _, guide, _, slope, intercept = fit
    fitted = 0
    for step in range(len(window.rows)):
        y, entering, leaving, leaving_weight = move_down(window, step)
        while fitted < entering + window.side:
            _fit_step(fit, fitting, fitted)
            fitted += 1
        new, old = entering % len(slope), leaving % len(slope)
        for x in range(0, guide.shape[1], LANES):
            add_to_columns(window, 0, x, load(slope, new, x) - load(slope, old, x) * leaving_weight)
            add_to_columns(
                window, 1, x, load(intercept, new, x) - load(intercept, old, x) * leaving_weight
            )
        if y < 0:
            continue
        slide_across(window)
        for x in range(0, guide.shape[1], LANES):
            store(refined, y, x, mean_at(window, 0, x) * load(guide, y, x) + mean_at(window, 1, x))
