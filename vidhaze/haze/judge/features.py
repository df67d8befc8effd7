"""What the judge sees of a frame: a few figures for each small tile."""

from typing import cast

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, WHITE, darkest_channel
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_figures

JUDGED_PIXELS = 32400
"""The size of frame that the weights were fitted on."""
FEATURES = 16
_TILE = 6
_BLACK = 0.08
"""A tile with nothing brighter may be a mask or a bar."""
_DIM, _NOISE = 0.02, 0.004
"""Added before a logarithm, so that it does not magnify rounding."""


def tile_features(frame: WorkingFrame) -> Map:
    """Return an array of rows x columns x `FEATURES`, with values in about -2..2.

    Contrast is given in logarithms, where a change of exposure is only an offset. It is measured
    separately above and below the mean, because lamps stand out in any weather and shadows do not.
    The first three features describe the whole frame: its deepest shadows, its palest area and
    its noise floor. The last two are slopes of the smoothed luma, which noise hardly affects, and
    which differ from each other on waves and at a horizon.
    """
    low, mean, high = tile_figures(frame.luma, _TILE)
    cb, cr = (tile_figures(plane, _TILE)[1] for plane in frame.ycc[1:])
    darkest = tile_figures(darkest_channel(frame, WHITE), _TILE)[0] / DARK_ONE
    smooth = cast(Map, cv2.blur(frame.luma, (3, 3)))
    _, grain, sharpest = tile_figures(cv2.absdiff(frame.luma, smooth), _TILE)
    across, down = (tile_figures(slope, _TILE)[1] for slope in _slopes(smooth))
    log_grain = np.log(grain + _NOISE / 4) + 4.5
    lit = np.maximum(mean, 0) + _DIM
    is_pictured = high >= min(_BLACK, high.max())
    features = (
        np.full_like(mean, 6 * quantile(darkest[is_pictured], 0.03) - 1),
        np.full_like(mean, 4 * quantile(low[is_pictured], 0.96) - 2),
        np.full_like(mean, quantile(log_grain[is_pictured], 0.15) + 1),
        4 * mean - 2,
        np.log(lit) + 1,
        4 * darkest - 1,
        np.log(darkest + _DIM) + 1.5,
        np.log(mean - low + _NOISE) + 3,
        np.log(high - mean + _NOISE) + 3,
        log_grain,
        np.log(sharpest + _NOISE) + 3,
        4 * cb / (lit + 0.1),
        4 * cr / (lit + 0.1),
        np.log(np.hypot(cb, cr) + 2 * _NOISE) + 3.5,
        np.log(across + _NOISE / 2) + 4,
        np.log(down + _NOISE / 2) + 4,
    )
    return np.moveaxis(np.array(features, np.float32), 0, -1)


def _slopes(plane: Map) -> tuple[Map, Map]:
    """Return the absolute differences between each pixel's neighbours, across and then down."""
    across, down = np.zeros_like(plane), np.zeros_like(plane)
    cv2.absdiff(plane[:, 2:], plane[:, :-2], across[:, 1:-1])
    cv2.absdiff(plane[2:], plane[:-2], down[1:-1])
    return across, down
