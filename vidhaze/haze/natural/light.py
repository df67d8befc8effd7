"""An ambient light that a white lorry, a lamp or a caption cannot carry off."""

import numpy as np

from vidhaze.haze.jit import Map
from vidhaze.haze.tiles import tile_side
from vidhaze.haze.timing import Eased, between
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.picture import Colour

_DRIFT = 0.007
"""The share by which the light may change per easing time with no sign from the scene."""


class SteadyLight:
    """A real change of light or of exposure shows in most of the frame. An intruder does not."""

    def __init__(self, easing: float) -> None:
        self._easing = easing
        self._remembered: Eased[Map] = Eased(easing)
        self._light: Colour | None = None
        self._allowed = _DRIFT

    def watch(self, frame: WorkingFrame, seconds_since: float) -> None:
        """Compare the frame with its recent past. A few times a second is enough."""
        side = tile_side(frame.shape)
        colours = frame.matrix.to_rgb() @ frame.ycc[:, ::side, ::side].reshape(3, -1)
        colours = np.maximum(colours, 1 / 255)
        ratios = np.sort(colours / self._remembered.towards(colours, seconds_since))
        self._allowed = _DRIFT + 2 * float(np.abs(ratios[:, ratios.shape[1] // 2] - 1).max())

    def follow(self, estimate: Colour, step: float) -> Colour:
        if self._light is not None and self._easing:
            pairs = zip(estimate, self._light, strict=True)
            farthest = max([abs(new / old - 1) for new, old in pairs]) + 1e-9
            share = min(self._allowed * step / self._easing / farthest, 1)
            estimate = between(self._light, estimate, share)
        self._light = estimate
        return estimate
