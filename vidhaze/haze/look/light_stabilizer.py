"""Stabilize the ambient light over time for the natural look.

The ambient light must follow a change of camera exposure immediately, but must not jump when a
white lorry, a lamp or a caption appears. The rules for this are vidhaze's own heuristics.
"""

import math

import numpy as np

from vidhaze.haze.airlight import MIN_LIGHT, clamp_light
from vidhaze.haze.smoothing import ExponentialAverage, PeriodicEstimate, lerp
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.jit import Map, kernel
from vidhaze.kernels.tiles import tile_side, weighted_quantile
from vidhaze.picture import Colour
from vidhaze.settings.method import Method

_BASE_RATE = 0.007
"""In a static scene, the ambient light may change by this fraction of its value per period.

The period is the `airlight_easing` setting, in seconds.
"""
_BRIGHTEST_FRACTION = 0.15
"""This is the fraction of the luma samples that count as the brightest in the frame.

An exposure change is accepted only as far as the median change of these samples confirms it.
"""
_MAJORITY = 0.65
"""This fraction of the frame must brighten, or darken, to count as a change of exposure."""


class LightStabilizer:
    """A `LightStabilizer` lets the ambient light change only as fast as the overall scene does.

    A real change of lighting or exposure affects most of the frame. A bright object that enters the
    view does not, so it has little effect.
    """

    def __init__(self, frame: WorkingFrame, method: Method) -> None:
        self._frame, self._side = frame, tile_side(frame.shape)
        self._interval, self._time_constant = method.airlight_interval, method.airlight_easing
        self._average_colours: ExponentialAverage[Map] = ExponentialAverage(self._time_constant)
        self._light: Colour | None = None
        self._max_rate = _BASE_RATE
        self._grid = frame.luma[:: 2 * self._side, :: 2 * self._side]
        self._buffers = tuple(np.zeros((3, *self._grid.shape), np.float32))
        self.log_exposure = 0.0
        """This is the natural logarithm of the camera's exposure relative to the first frame."""
        self._lagged_exposure: PeriodicEstimate[tuple[float]] = PeriodicEstimate()

    def update_max_rate(self, dt: float) -> None:
        """Set how fast the ambient light may change, from how much the scene's colours changed.

        The frame is compared with a running average that was last updated `dt` seconds ago. This
        need not run on every frame.
        """
        frame, side = self._frame, self._side
        colours = frame.matrix.to_rgb() @ frame.ycc[:, ::side, ::side].reshape(3, -1)
        colours = np.maximum(colours, MIN_LIGHT)
        ratios = np.sort(colours / self._average_colours.update(colours, dt))
        self._max_rate = _BASE_RATE + 2 * float(np.abs(ratios[:, ratios.shape[1] // 2] - 1).max())

    def match_exposure(self, estimate: Colour, dt: float) -> Colour:
        """Return the RGB ambient light `estimate`, rescaled to the camera's current exposure.

        `estimate` is computed only periodically and then smoothed, so it lags behind changes of
        exposure. The measured exposure is passed through the same smoothing to find that lag.
        """
        change = _exposure_ratio(self._grid, *self._buffers)
        self.log_exposure += math.log(change)
        if self._light is not None:
            self._light = _scale_light(self._light, change)
        (lagged,) = self._lagged_exposure.update(
            lambda: (self.log_exposure,), dt, self._interval, self._time_constant
        )
        return _scale_light(estimate, math.exp(self.log_exposure - lagged))

    def limit_rate(self, estimate: Colour, dt: float) -> Colour:
        """Move the ambient light towards `estimate` at a limited rate, and return the result."""
        if self._light is not None and self._time_constant:
            pairs = zip(estimate, self._light, strict=True)
            largest_change = max([abs(new / old - 1) for new, old in pairs]) + 1e-9
            fraction = min(self._max_rate * dt / self._time_constant / largest_change, 1)
            estimate = lerp(self._light, estimate, fraction)
        self._light = estimate
        return estimate


@kernel
def _exposure_ratio(grid: Map, last: Map, ratios: Map, weights: Map) -> float:
    """Return the factor by which exposure changed since the last frame, or 1 for no clear change.

    `grid` holds luma samples. The result is the smaller of two changes: the largest that 65% of the
    samples reach, and the median change of the brightest 15%. It is 1 unless both have the same
    direction. This rejects noise and motion, which brighten as many samples as they darken, and
    thickening fog, which leaves the sky unchanged.

    `last` holds the previous frame's samples and is updated. `ratios` and `weights` are scratch
    space.
    """
    for y in range(len(grid)):
        for x in range(grid.shape[1]):
            ratios[y, x] = max(grid[y, x], MIN_LIGHT) / last[y, x] if last[y, x] else 1
            weights[y, x] = 1
    bright_threshold = weighted_quantile(last, weights, 1 - _BRIGHTEST_FRACTION)
    low = weighted_quantile(ratios, weights, 1 - _MAJORITY)
    high = weighted_quantile(ratios, weights, _MAJORITY)
    for y in range(len(grid)):
        for x in range(grid.shape[1]):
            weights[y, x], last[y, x] = last[y, x] >= bright_threshold, max(grid[y, x], MIN_LIGHT)
    bright_ratio = weighted_quantile(ratios, weights, 0.5)
    return max(min(low, bright_ratio), 1.0) * min(max(high, bright_ratio), 1.0)


def _scale_light(light: Colour, factor: float) -> Colour:
    return clamp_light(channel * factor for channel in light)
