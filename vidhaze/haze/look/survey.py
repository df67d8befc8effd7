"""What is learnt of the scene a few times a second, and eased in between."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.look.texture import Texture
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.haze.smoothing import share_of
from vidhaze.kernels.jit import Map
from vidhaze.kernels.simd import ramp
from vidhaze.kernels.tiles import quantile, tile_centres, tile_figures, tile_side

_BLACK = 0.1
"""A tile with nothing brighter may be a mask or a bar."""
_SOLID = 0.12 / 255, 0.9 / 255
"""The relief of the palest tiles, from open sky to an object. It is too coarse to be noise."""
_BLANK = 2 / 255, 8 / 255
"""The range of luma, from a blank frame, such as a camera sends when it fails, to a picture."""
_UPPER = 0.65
"""The sky is sought in this share of the height. Below, white is a caption, a van or snow."""
_HAZIER = (0.4, 0.6), (0.8, 0.8)
"""A tile counts as haze from the first to the second: a quantile, and a share of the ceiling."""
_CLIPPED = 0.97
_AROUND = np.ones((5, 5), np.uint8)


class Survey(NamedTuple):
    exposure: float
    """As `SteadyLight` counted it then. The next two are to be brought up to date by it."""
    brighter: float
    """The luma of the brighter tiles. It is 0 in a blank frame."""
    ceiling: float
    """The luma of the palest part that is high enough in the frame to be haze."""
    openness: float
    """How surely the palest part is sky or fog, and no object."""
    noise: float
    """The texture of the flattest parts."""
    blueness: float
    redness: float
    """Cb and Cr over luma, in the hazier part of the frame."""


class Nearby(NamedTuple):
    """For each tile."""

    glow: Map
    """The luma of the palest broad thing nearby."""
    lit: Map
    """The dimmest of the highlights nearby. It is low beside a dashboard."""


def survey(frame: WorkingFrame, texture: Texture, exposure: float) -> tuple[Survey, Nearby]:
    side = tile_side(frame.shape)
    low, mean, high = tile_figures(frame.luma, side)
    is_pictured = high >= min(_BLACK, high.max() / 2)
    shapes = cv2.absdiff(texture.base, cv2.blur(texture.base, (side | 1,) * 2))
    is_high = is_pictured & (np.arange(len(low)) < _UPPER * len(low))[:, None]
    is_high = is_high if is_high.any() else is_pictured
    is_palest = is_high & (low >= quantile(low[is_high], 0.94))
    palest = tile_figures(shapes, side)[1][is_palest]
    ceiling = float(mean[is_palest].mean())
    start, full = (max(quantile(low[is_pictured], q), share * ceiling) for q, share in _HAZIER)
    blueness, redness = _tint(frame, side, mean, ramp(low, start - 1e-3, full) * (mean < _CLIPPED))
    has_picture = share_of(float(high.max() - low.min()), *_BLANK)
    found = Survey(
        exposure=exposure,
        brighter=has_picture * quantile(mean[is_pictured], 0.85),
        ceiling=ceiling,
        openness=1 - share_of(quantile(palest, 0.4), *_SOLID),
        noise=quantile(tile_centres(texture.strength, side)[is_pictured], 0.15),
        blueness=blueness,
        redness=redness,
    )
    glow = cv2.blur(cv2.dilate(low, _AROUND), (7, 7), borderType=cv2.BORDER_REPLICATE)
    return found, Nearby(np.asarray(glow), np.asarray(cv2.erode(high, _AROUND)))


def _tint(frame: WorkingFrame, side: int, mean: Map, weights: Map) -> tuple[float, float]:
    """Not the ambient light's: that is found where the haze is palest, and often clipped."""
    luma = float(np.sum(weights * mean)) + 1  # a tile or two say little
    cb, cr = (float(np.sum(weights * tile_figures(plane, side)[1])) for plane in frame.ycc[1:])
    return cb / luma, cr / luma
