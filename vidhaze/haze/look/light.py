"""An ambient light that keeps step with the camera's exposure, and that a white lorry, a lamp or a
caption cannot carry off."""

import math

import numpy as np

from vidhaze.haze.airlight import DIMMEST, within_range
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.haze.smoothing import Eased, EasedEstimate, between
from vidhaze.kernels.jit import Map, kernel
from vidhaze.kernels.tiles import tile_side, weighted_quantile
from vidhaze.picture import Colour
from vidhaze.settings.method import Method

_DRIFT = 0.007
"""The share by which the light may change per easing time with no sign from the scene."""
_PALEST = 0.15
_AGREEING = 0.65
"""The share of the frame that must brighten, or darken, for that to count as a new exposure."""


class SteadyLight:
    """A real change of light or of exposure shows in most of the frame. An intruder does not."""

    def __init__(self, frame: WorkingFrame, method: Method) -> None:
        self._frame, self._side = frame, tile_side(frame.shape)
        self._interval, self._easing = method.airlight_interval, method.airlight_easing
        self._remembered: Eased[Map] = Eased(self._easing)
        self._light: Colour | None = None
        self._allowed = _DRIFT
        self._grid = frame.luma[:: 2 * self._side, :: 2 * self._side]
        self._seen = tuple(np.zeros((3, *self._grid.shape), np.float32))
        self.exposure = 0.0
        """Its logarithm, against the first frame."""
        self._lagging: EasedEstimate[tuple[float]] = EasedEstimate()

    def watch(self, seconds_since: float) -> None:
        """Compare the frame with its recent past. A few times a second is enough."""
        frame, side = self._frame, self._side
        colours = frame.matrix.to_rgb() @ frame.ycc[:, ::side, ::side].reshape(3, -1)
        colours = np.maximum(colours, DIMMEST)
        ratios = np.sort(colours / self._remembered.towards(colours, seconds_since))
        self._allowed = _DRIFT + 2 * float(np.abs(ratios[:, ratios.shape[1] // 2] - 1).max())

    def caught_up(self, estimate: Colour, step: float) -> Colour:
        """The estimate at this frame's exposure. It is cached and eased, and would lag in steps."""
        change = _change_of_exposure(self._grid, *self._seen)
        self.exposure += math.log(change)
        if self._light is not None:
            self._light = _exposed(self._light, change)
        (lagging,) = self._lagging.follow(
            lambda: (self.exposure,), step, self._interval, self._easing
        )
        return _exposed(estimate, math.exp(self.exposure - lagging))

    def follow(self, estimate: Colour, step: float) -> Colour:
        if self._light is not None and self._easing:
            pairs = zip(estimate, self._light, strict=True)
            farthest = max([abs(new / old - 1) for new, old in pairs]) + 1e-9
            share = min(self._allowed * step / self._easing / farthest, 1)
            estimate = between(self._light, estimate, share)
        self._light = estimate
        return estimate


@kernel
def _change_of_exposure(grid: Map, last: Map, ratios: Map, weights: Map) -> float:
    """The least factor that most of a grid of luma has changed by, and its palest part too.

    Noise and motion change as many places up as down. Thickening fog leaves the sky alone.
    `last` holds the last frame's grid, and the other two are scratch.
    """
    for y in range(len(grid)):
        for x in range(grid.shape[1]):
            ratios[y, x] = max(grid[y, x], DIMMEST) / last[y, x] if last[y, x] else 1
            weights[y, x] = 1
    pale = weighted_quantile(last, weights, 1 - _PALEST)
    low = weighted_quantile(ratios, weights, 1 - _AGREEING)
    high = weighted_quantile(ratios, weights, _AGREEING)
    for y in range(len(grid)):
        for x in range(grid.shape[1]):
            weights[y, x], last[y, x] = last[y, x] >= pale, max(grid[y, x], DIMMEST)
    palest = weighted_quantile(ratios, weights, 0.5)
    return max(min(low, palest), 1.0) * min(max(high, palest), 1.0)


def _exposed(light: Colour, factor: float) -> Colour:
    return within_range(each * factor for each in light)
