"""What is learnt about the scene about once a second, and eased in between."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.shrink import WorkingFrame
from vidhaze.haze.smoothing import share_of
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_centres, tile_figures, tile_side

_SOLID = 0.12 / 255, 0.9 / 255
"""The relief of the palest tiles, from open sky to an object. It is too coarse to be noise."""
_BLANK = 2 / 255, 8 / 255
"""The range of luma, from a blank frame, such as a camera sends when it fails, to a picture."""
_UPPER = 0.65
"""The sky is sought in this share of the height. Below, white is a caption, a van or snow."""
_CLIPPED = 0.97
_AROUND = np.ones((5, 5), np.uint8)


class Survey(NamedTuple):
    """Figures for the whole frame."""

    exposure: float
    """The count of `SteadyLight` at the time, with which the next two are brought up to date."""
    brightness: float
    """The luma of the brighter tiles. It is 0 in a blank frame, so that daylight leaves that."""
    ceiling: float
    """The luma of the palest part that is high enough in the frame to be haze."""
    openness: float
    """How surely that palest part is sky or fog, and not an object."""
    flat_texture: float
    """The texture of the flattest parts."""
    blueness: float
    redness: float
    """The haze's Cb and Cr, divided by its luma."""


class Nearby(NamedTuple):
    """Figures for the surroundings of each tile."""

    glow: Map
    """The luma of the palest broad thing."""
    highlight: Map
    """The dimmest of the tiles' highlights. It is low beside a dashboard or a mask."""


def survey(frame: WorkingFrame, base: Map, texture: Map, exposure: float) -> tuple[Survey, Nearby]:
    """Examine the frame tile by tile. `base` and `texture` are as in `Measures`."""
    side = tile_side(frame.shape)
    low, mean, high = tile_figures(frame.luma, side)
    upper = np.s_[: int(_UPPER * len(low)) + 1]
    is_palest = low[upper] >= quantile(low[upper], 0.94)
    ceiling = float(mean[upper][is_palest].mean())
    relief = tile_figures(cv2.absdiff(base, cv2.blur(base, (side | 1,) * 2)), side)[1]
    # The ambient light's own colour would not do: it is found where the haze is often clipped.
    weights = np.clip(low / max(ceiling, 1e-3), 0, 1) ** 6 * (mean < _CLIPPED)
    luma = float(np.vdot(weights, mean)) + 1  # The 1 keeps a tile or two from deciding.
    cb, cr = (float(np.vdot(weights, tile_figures(plane, side)[1])) for plane in frame.ycc[1:])
    found = Survey(
        exposure=exposure,
        brightness=quantile(mean, 0.85) * share_of(float(high.max() - low.min()), *_BLANK),
        ceiling=ceiling,
        openness=1 - share_of(quantile(relief[upper][is_palest], 0.4), *_SOLID),
        flat_texture=quantile(tile_centres(texture, side), 0.15),
        blueness=cb / luma,
        redness=cr / luma,
    )
    glow = cv2.blur(cv2.dilate(low, _AROUND), (7, 7), borderType=cv2.BORDER_REPLICATE)
    return found, Nearby(np.asarray(glow), np.asarray(cv2.erode(high, _AROUND)))
