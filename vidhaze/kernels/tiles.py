"""Divide a downscaled plane into square tiles, and compute tile statistics and quantiles."""

import math

import numpy as np

from vidhaze.kernels.jit import Map, inlined, kernel, scratch_rows
from vidhaze.kernels.simd import LANES, broadcast, load, maximum, minimum, reduce_sum, store_padded
from vidhaze.picture import Samples

_BISECTION_STEPS = 13
_TILES_PER_FRAME = 510
"""A frame of any size is divided into about this many tiles, which is 30 x 17 at 16:9."""


def tile_side(shape: tuple[int, ...]) -> int:
    """Return the tile side in pixels that divides a plane of `shape` into about 510 tiles."""
    return max(round(math.sqrt(shape[0] * shape[1] / _TILES_PER_FRAME)), 1)


def tile_centres(values: Samples, side: int) -> Samples:
    """Return a 2-D view that holds the centre pixel of each tile of `side` x `side` pixels."""
    down, across = (min(side, length) // 2 for length in values.shape)
    return values[down::side, across::side]


def tile_stats(values: Samples, side: int) -> Map:
    """Return the minimum, mean and maximum of each tile of `side` x `side` pixels.

    The result is 3 x tile rows x tile columns, on the same grid as `tile_centres`.
    """
    # Converting the input means that numba compiles only one variant of the kernel.
    values = np.ascontiguousarray(values, np.float32)
    stats = np.empty((3, *tile_centres(values, side).shape), np.float32)
    _compute_stats(values, side, scratch_rows(3, values.shape[1] + LANES), stats)
    return stats


def tile_stats_reference(values: Map, side: int) -> Map:
    """Compute the same result as `tile_stats` in plain NumPy, for tests to compare against."""
    stats = np.empty((3, *tile_centres(values, side).shape), np.float32)
    for y, x in np.ndindex(stats.shape[1:]):
        tile = values[y * side :, x * side :][:side, :side]
        stats[:, y, x] = tile.min(), tile.mean(), tile.max()
    return stats


def quantile(values: Samples, fraction: float) -> float:
    """Return the quantile of `values` at `fraction`, which must be at least 0 and below 1.

    It does not interpolate. On arrays as small as a grid of tiles, `np.quantile` takes ten times as
    long.
    """
    return float(np.sort(values, axis=None)[int(fraction * values.size)])


@kernel
def weighted_quantile(values: Map, weights: Map, fraction: float) -> float:
    """Return the approximate value below which `fraction` of the total weight lies.

    `values` and `weights` are 2-D arrays of the same shape. The value is found by bisection, which
    is faster than sorting inside a numba kernel. Other kernels can call this function.
    """
    low = high = values[0, 0]
    for y in range(len(values)):
        for x in range(values.shape[1]):
            value = values[y, x]
            low, high = value if value < low else low, value if value > high else high
    target_weight = fraction * _weight_below(values, weights, high + np.float32(1))
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / np.float32(2)
        is_too_low = _weight_below(values, weights, middle) <= target_weight
        low, high = (middle, high) if is_too_low else (low, middle)
    return float(low)


@inlined
def _weight_below(values: Map, weights: Map, bound: float) -> float:
    below = broadcast(0)
    for y in range(len(values)):
        for x in range(0, values.shape[1], LANES):
            below += load(weights, y, x) * (load(values, y, x) < bound)
    return reduce_sum(below)


@kernel
def _compute_stats(values: Map, side: int, columns: Map, stats: Map) -> None:
    height, width = values.shape
    for row in range(stats.shape[1]):
        top, bottom = row * side, min(row * side + side, height)
        for x in range(0, width, LANES):
            lows = sums = highs = load(values, top, x)
            for y in range(top + 1, bottom):
                lanes = load(values, y, x)
                lows, sums, highs = minimum(lows, lanes), sums + lanes, maximum(highs, lanes)
            store_padded(columns, 0, x, lows)
            store_padded(columns, 1, x, sums)
            store_padded(columns, 2, x, highs)
        for column in range(stats.shape[2]):
            left, right = column * side, min(column * side + side, width)
            low, total, high = columns[0, left], columns[1, left], columns[2, left]
            for x in range(left + 1, right):
                low, total = min(low, columns[0, x]), total + columns[1, x]
                high = max(high, columns[2, x])
            stats[0, row, column], stats[2, row, column] = low, high
            stats[1, row, column] = total / ((bottom - top) * (right - left))
