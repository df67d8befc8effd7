"""What the judge sees of a frame: a few figures for each small tile."""

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, WHITE, darkest_channel
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_figures

JUDGED_PIXELS = 32400
"""The size of frame that the weights were fitted on."""
FEATURES = 12
_TILE = 6
_BLACK = 0.08
"""A tile with nothing brighter may be a mask or a bar."""
_DIM, _NOISE = 0.02, 0.004
"""Added before a logarithm, so that it does not magnify rounding."""


def tile_features(frame: WorkingFrame) -> Map:
    """Rows x columns x `FEATURES`, each in about -2..2.

    Contrast is in logarithms, where a change of exposure is only an offset. It is taken up and down
    apart, because lamps stand out in any weather and shadows do not. The first two are the whole
    frame's: its deepest shadows, and its palest area.
    """
    low, mean, high = tile_figures(frame.luma, _TILE)
    cb, cr = (tile_figures(plane, _TILE)[1] for plane in frame.ycc[1:])
    darkest = tile_figures(darkest_channel(frame, WHITE), _TILE)[0] / DARK_ONE
    grain = tile_figures(cv2.absdiff(frame.luma, cv2.blur(frame.luma, (3, 3))), _TILE)[1]
    lit = np.maximum(mean, 0) + _DIM
    is_pictured = high >= min(_BLACK, high.max())
    features = (
        np.full_like(mean, 6 * quantile(darkest[is_pictured], 0.03) - 1),
        np.full_like(mean, 4 * quantile(low[is_pictured], 0.96) - 2),
        4 * mean - 2,
        np.log(lit) + 1,
        4 * darkest - 1,
        np.log(darkest + _DIM) + 1.5,
        np.log(mean - low + _NOISE) + 3,
        np.log(high - mean + _NOISE) + 3,
        np.log(grain + _NOISE / 4) + 4.5,
        4 * cb / (lit + 0.1),
        4 * cr / (lit + 0.1),
        np.log(np.hypot(cb, cr) + 2 * _NOISE) + 3.5,
    )
    return np.moveaxis(np.array(features, np.float32), 0, -1)
