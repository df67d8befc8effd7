"""A small plane as a coarse grid, for what is judged by region."""

import math

import numpy as np

from vidhaze.kernels.jit import Map, inlined, kernel, scratch_rows
from vidhaze.kernels.simd import LANES, broadcast, load, maximum, minimum, reduce_sum, store_padded
from vidhaze.picture import Samples

_HALVINGS = 13
_TILES = 510
"""30 by 17 in a wide frame, whatever its size."""


def tile_side(shape: tuple[int, ...]) -> int:
    return max(round(math.sqrt(shape[0] * shape[1] / _TILES)), 1)


def tile_centres(values: Samples, side: int) -> Samples:
    down, across = (min(side, length) // 2 for length in values.shape)
    return values[down::side, across::side]


def tile_figures(values: Samples, side: int) -> Map:
    """The lowest, the mean and the highest value of each tile that `tile_centres` gives."""
    values = np.ascontiguousarray(values, np.float32)  # one kernel serves all
    figures = np.empty((3, *tile_centres(values, side).shape), np.float32)
    _summarise(values, side, scratch_rows(3, values.shape[1] + LANES), figures)
    return figures


def tile_figures_reference(values: Map, side: int) -> Map:
    """`tile_figures` in plain NumPy."""
    figures = np.empty((3, *tile_centres(values, side).shape), np.float32)
    for y, x in np.ndindex(figures.shape[1:]):
        tile = values[y * side :, x * side :][:side, :side]
        figures[:, y, x] = tile.min(), tile.mean(), tile.max()
    return figures


def quantile(values: Samples, share: float) -> float:
    """For a share below 1. On so few values `np.quantile` takes ten times as long."""
    return float(np.sort(values, axis=None)[int(share * values.size)])


@kernel
def weighted_quantile(values: Map, weights: Map, share: float) -> float:
    """For kernels. It halves the range, which is quicker there than a sort."""
    low = high = values[0, 0]
    for y in range(len(values)):
        for x in range(values.shape[1]):
            value = values[y, x]
            low, high = value if value < low else low, value if value > high else high
    wanted = share * _weight_below(values, weights, high + np.float32(1))
    for _ in range(_HALVINGS):
        middle = (low + high) / np.float32(2)
        is_too_low = _weight_below(values, weights, middle) <= wanted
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
def _summarise(values: Map, side: int, columns: Map, figures: Map) -> None:
    height, width = values.shape
    for row in range(figures.shape[1]):
        top, bottom = row * side, min(row * side + side, height)
        for x in range(0, width, LANES):
            lows = sums = highs = load(values, top, x)
            for y in range(top + 1, bottom):
                lanes = load(values, y, x)
                lows, sums, highs = minimum(lows, lanes), sums + lanes, maximum(highs, lanes)
            store_padded(columns, 0, x, lows)
            store_padded(columns, 1, x, sums)
            store_padded(columns, 2, x, highs)
        for column in range(figures.shape[2]):
            left, right = column * side, min(column * side + side, width)
            low, area, high = columns[0, left], columns[1, left], columns[2, left]
            for x in range(left + 1, right):
                low, area = min(low, columns[0, x]), area + columns[1, x]
                high = max(high, columns[2, x])
            figures[0, row, column], figures[2, row, column] = low, high
            figures[1, row, column] = area / ((bottom - top) * (right - left))
