"""An ambient light that keeps step with the camera's exposure, and that a white lorry, a lamp or a
caption cannot carry off."""

import math

import numpy as np

from vidhaze.haze.jit import Map
from vidhaze.haze.tiles import quantile, tile_centres, tile_side
from vidhaze.haze.timing import Eased, EasedEstimate, between
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.picture import Colour
from vidhaze.settings.method import Method

_DRIFT = 0.007
"""The share by which the light may change per easing time with no sign from the scene."""
_DIMMEST = 1 / 255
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
        self._samples = tile_centres(frame.luma, 2 * self._side)
        self._last = self._logarithms()
        self._exposure = 0.0
        """Its logarithm, against the first frame."""
        self._lagging: EasedEstimate[tuple[float]] = EasedEstimate()

    def watch(self, seconds_since: float) -> None:
        """Compare the frame with its recent past. A few times a second is enough."""
        frame, side = self._frame, self._side
        colours = frame.matrix.to_rgb() @ frame.ycc[:, ::side, ::side].reshape(3, -1)
        colours = np.maximum(colours, _DIMMEST)
        ratios = np.sort(colours / self._remembered.towards(colours, seconds_since))
        self._allowed = _DRIFT + 2 * float(np.abs(ratios[:, ratios.shape[1] // 2] - 1).max())

    def caught_up(self, estimate: Colour, step: float) -> Colour:
        """The estimate at this frame's exposure. It is cached and eased, and would lag in steps."""
        change = self._change_of_exposure()
        self._exposure += change
        if self._light is not None:
            self._light = _exposed(self._light, change)
        (lagging,) = self._lagging.follow(
            lambda: (self._exposure,), step, self._interval, self._easing
        )
        return _exposed(estimate, self._exposure - lagging)

    def follow(self, estimate: Colour, step: float) -> Colour:
        if self._light is not None and self._easing:
            pairs = zip(estimate, self._light, strict=True)
            farthest = max([abs(new / old - 1) for new, old in pairs]) + 1e-9
            share = min(self._allowed * step / self._easing / farthest, 1)
            estimate = between(self._light, estimate, share)
        self._light = estimate
        return estimate

    def _change_of_exposure(self) -> float:
        """The least change that most of the frame shows, and its palest part too.

        Noise and motion change as many places up as down. Thickening fog leaves the sky alone.
        """
        last, self._last = self._last, self._logarithms()
        changes = (self._last - last)[last.argsort()]
        palest = quantile(changes[int((1 - _PALEST) * changes.size) :], 0.5)
        changes.sort()
        most = int(_AGREEING * changes.size)
        low, high = float(changes[-1 - most]), float(changes[most])
        return max(min(low, palest), 0.0) + min(max(high, palest), 0.0)

    def _logarithms(self) -> Map:
        return np.log(np.maximum(self._samples, _DIMMEST)).ravel()


def _exposed(light: Colour, logarithm: float) -> Colour:
    red, green, blue = [min(max(each * math.exp(logarithm), _DIMMEST), 1.0) for each in light]
    return red, green, blue
