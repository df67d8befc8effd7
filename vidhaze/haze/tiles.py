"""The working frame as a coarse grid, for what is judged by region."""

import math

import cv2
import numpy as np

from vidhaze.picture import Samples

_TILES = 510
"""30 by 17 in a wide frame, whatever the working size."""


def tile_side(shape: tuple[int, ...]) -> int:
    return max(round(math.sqrt(shape[0] * shape[1] / _TILES)), 1)


def tile_centres(values: Samples, side: int) -> Samples:
    down, across = (min(side, length) // 2 for length in values.shape)
    return values[down::side, across::side]


def tile_minima(values: Samples, side: int) -> Samples:
    return tile_centres(cv2.erode(values, np.ones((side, side), np.uint8)), side)


def tile_maxima(values: Samples, side: int) -> Samples:
    return tile_centres(cv2.dilate(values, np.ones((side, side), np.uint8)), side)


def tile_means(values: Samples, side: int) -> Samples:
    return tile_centres(cv2.blur(values, (side, side)), side)


def quantile(values: Samples, share: float) -> float:
    """For a share below 1. On so few values `np.quantile` takes ten times as long."""
    return float(np.sort(values, axis=None)[int(share * values.size)])
