"""Compute the haze classifier's input: 16 statistics for each 6 x 6 tile of a small frame."""

from typing import cast

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, WHITE, darkest_channel
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import quantile, tile_stats

CLASSIFIER_PIXELS = 32400
"""The haze classifier was trained on frames of this many pixels (240 x 135 at 16:9)."""
FEATURES = 16
_TILE = 6
_BLACK = 0.08
"""A tile whose luma stays below this value may be a mask or a black bar, not part of the scene."""
_LEVEL_EPSILON, _CONTRAST_EPSILON = 0.02, 0.004
"""These offsets are added before taking a logarithm, so that rounding errors are not magnified."""


def tile_features(frame: WorkingFrame) -> Map:
    """Return the haze classifier's input as tile rows x tile columns x 16 values in about -2..2.

    Contrast features are logarithms, so a change of exposure only shifts them. Contrast is measured
    separately above and below the tile's mean, because lamps stand out in any weather and shadows
    do not. The first three features describe the entire frame: its deepest shadows, its brightest
    area and its noise floor. The last two are the horizontal and vertical gradients of the smoothed
    luma. Noise hardly affects them, and they differ from each other on waves and at a horizon.
    """
    low, mean, high = tile_stats(frame.luma, _TILE)
    cb, cr = (tile_stats(plane, _TILE)[1] for plane in frame.ycc[1:])
    darkest = tile_stats(darkest_channel(frame, WHITE), _TILE)[0] / DARK_ONE
    smooth = cast(Map, cv2.blur(frame.luma, (3, 3)))
    _, mean_detail, max_detail = tile_stats(cv2.absdiff(frame.luma, smooth), _TILE)
    gradient_x, gradient_y = (tile_stats(gradient, _TILE)[1] for gradient in _gradients(smooth))
    log_detail = np.log(mean_detail + _CONTRAST_EPSILON / 4) + 4.5
    brightness = np.maximum(mean, 0) + _LEVEL_EPSILON
    is_scene = high >= min(_BLACK, high.max())
    features = (
        np.full_like(mean, 6 * quantile(darkest[is_scene], 0.03) - 1),
        np.full_like(mean, 4 * quantile(low[is_scene], 0.96) - 2),
        np.full_like(mean, quantile(log_detail[is_scene], 0.15) + 1),
        4 * mean - 2,
        np.log(brightness) + 1,
        4 * darkest - 1,
        np.log(darkest + _LEVEL_EPSILON) + 1.5,
        np.log(mean - low + _CONTRAST_EPSILON) + 3,
        np.log(high - mean + _CONTRAST_EPSILON) + 3,
        log_detail,
        np.log(max_detail + _CONTRAST_EPSILON) + 3,
        4 * cb / (brightness + 0.1),
        4 * cr / (brightness + 0.1),
        np.log(np.hypot(cb, cr) + 2 * _CONTRAST_EPSILON) + 3.5,
        np.log(gradient_x + _CONTRAST_EPSILON / 2) + 4,
        np.log(gradient_y + _CONTRAST_EPSILON / 2) + 4,
    )
    return np.moveaxis(np.array(features, np.float32), 0, -1)


def _gradients(plane: Map) -> tuple[Map, Map]:
    """Return the absolute central differences in x and in y, with zeros at the borders."""
    gradient_x, gradient_y = np.zeros_like(plane), np.zeros_like(plane)
    cv2.absdiff(plane[:, 2:], plane[:, :-2], gradient_x[:, 1:-1])
    cv2.absdiff(plane[2:], plane[:-2], gradient_y[1:-1])
    return gradient_x, gradient_y
