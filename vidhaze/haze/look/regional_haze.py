"""Estimate the haze that is common to each region and to the entire frame, smoothed over time.

Haze varies slowly across a frame, so a local minimum of the dark channel separates it from pale
objects. The estimates are made on a coarse grid of tiles, and are vidhaze's own heuristics.
"""

import math
from typing import NamedTuple, cast

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.look.scene_stats import LocalStats
from vidhaze.haze.look.tone import local_dark_channel
from vidhaze.haze.smoothing import ExponentialAverage, smoothing_weight
from vidhaze.kernels.jit import Map, inlined, kernel, pad_edges, scratch_rows
from vidhaze.kernels.simd import (
    LANES,
    Float32s,
    broadcast,
    load,
    load_padded,
    maximum,
    minimum,
    ramp,
    store,
    store_padded,
)
from vidhaze.kernels.tiles import tile_centres, tile_side, weighted_quantile

Planes = tuple[Dark, Map]
"""This pair holds the dark channel (unrefined patch minima) and the blurred luma.

Both have the size of the downscaled frame on which haze is estimated.
"""

_GLOBAL_QUANTILE = 0.1
"""The haze common to the entire frame is this quantile of the tiles' haze values."""
_THIN_HAZE, _THIN_REDUCTION = 0.3, 0.35
"""A haze estimate h below `_THIN_HAZE` is lowered by `_THIN_REDUCTION` * (`_THIN_HAZE` - h).

Removing such thin haze completely would reveal little, and would darken a foreground that is
already dark.
"""
_WEIGHT_RANGE = 0.1, 0.3
"""A tile's weight in haze averages rises from 0 to 1 as max(haze, highlight) crosses this range.

The highlight is the lowest of the nearby tiles' maximum lumas. Both values are relative to the
local ambient light, and both are low on a masked-out area or a car's dashboard.
"""
_GLOBAL_WEIGHT = 0.02
"""The frame-wide haze has this weight in each region's average.

The nearby tiles together count with the mean of their weights, from 0 to 1. The frame-wide haze
therefore determines the result where no nearby tile has any weight.
"""
_GLOW_WEIGHT = 0.8
"""At night, the local ambient light's luma moves this fraction of the way towards the glow.

It starts from the frame's ambient light. The glow is the luma of the brightest large area nearby.
"""
_MIN_GLOW = 0.3
"""`Tiles.glow` is clamped to at least this fraction of the frame's ambient luma when it is used."""
_REGIONAL_SECONDS, _GLOBAL_SECONDS, _LOCAL_STATS_SECONDS = 0.4, 1.0, 1.5
"""These time constants, in seconds, smooth the regional haze, global haze and `LocalStats`."""
_MOTION_THRESHOLD = 0.08
"""A change of this size in a region's haze indicates motion, and is applied without smoothing."""


class Tiles(NamedTuple):
    """A `Tiles` holds coarse maps that have one value for each tile of the working frame."""

    ambient: Map
    """This is the luma of the local ambient light."""
    haze: Map
    """This map holds each tile's haze (0..1): its dark channel relative to local ambient light."""
    weight: Map
    """This is the tile's weight (0..1) in the regional and frame-wide haze estimates."""
    glow: Map
    """This is the luma of the brightest large area near the tile, smoothed over time."""
    min_highlight: Map
    """This is the lowest of the nearby tiles' maximum lumas, smoothed over time."""


class HazeTracker:
    """A `HazeTracker` estimates the haze that each neighbourhood of tiles has in common.

    The result is the coarse map `regional`, which is smoothed over time where the scene is static.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._side = tile_side(shape)
        self._global_haze: ExponentialAverage[float] = ExponentialAverage(_GLOBAL_SECONDS)
        self.regional, *tiles = np.zeros(
            (6, *tile_centres(np.empty(shape), self._side).shape), "f4"
        )
        self.tiles = Tiles(*tiles)

    def update(
        self, planes: Planes, local_stats: LocalStats, lighting: tuple[float, float], dt: float
    ) -> float:
        """Update `tiles` and `regional` after `dt` seconds, and return the frame-wide haze.

        The frame-wide haze is the dark channel (0..1) of the nearest objects. `lighting` holds the
        ambient light's luma and the night weight in 0..1.
        """
        age = math.inf if self._global_haze.value is None else dt
        alpha = smoothing_weight(age, _LOCAL_STATS_SECONDS)
        measured = measure_tiles(planes, self._side, local_stats, alpha, lighting, self.tiles)
        global_haze = self._global_haze.update(measured, dt)
        update_regional(
            self.tiles, global_haze, smoothing_weight(age, _REGIONAL_SECONDS), self.regional
        )
        return global_haze


@inlined
def tile_estimates(
    centre: tuple[Float32s, Float32s],
    local_stats: tuple[Float32s, Float32s],
    ambient: float,
    night: float,
) -> tuple[Float32s, Float32s, Float32s]:
    """Return a tile's local ambient luma, its haze (0..1) and its weight in haze averages.

    `centre` holds the dark channel and the blurred luma at the tile's centre. `local_stats` holds
    the glow and the lowest highlight around the tile. `ambient` is the luma of the frame's ambient
    light, and `night` is a weight in 0..1.
    """
    (dark, base), (glow, min_highlight) = centre, local_stats
    glow = minimum(maximum(glow, _MIN_GLOW * ambient), ambient)
    local_ambient = ambient + _GLOW_WEIGHT * night * (glow - ambient)
    haze = local_dark_channel(dark / DARK_ONE, base, local_ambient, ambient, night)
    haze = maximum(haze - _THIN_REDUCTION * maximum(_THIN_HAZE - haze, 0), 0)
    weight = ramp(maximum(min_highlight / local_ambient, haze), _WEIGHT_RANGE[0], _WEIGHT_RANGE[1])
    return local_ambient, haze, weight


@inlined
def _blend_into(values: Map, target: Map, alpha: float, y: int, x: int) -> Float32s:
    blended = load(values, y, x) + alpha * (load(target, y, x) - load(values, y, x))
    store(values, y, x, blended)
    return blended


@kernel
def measure_tiles(
    planes: Planes,
    side: int,
    local_stats: LocalStats,
    alpha: float,
    lighting: tuple[float, float],
    tiles: Tiles,
) -> float:
    """Fill the maps in `tiles` for this frame, and return the haze of the nearest objects.

    The result is the weighted 10th percentile of the tiles' haze. Tiles are `side` pixels wide.
    `local_stats` is blended into its running average with the weight `alpha`. `lighting` holds the
    ambient light's luma and the night weight in 0..1.
    """
    (dark, base), (ambient, haze, weight, glow, min_highlight) = planes, tiles
    top, left = min(side, dark.shape[0]) // 2, min(side, dark.shape[1]) // 2
    for y in range(len(haze)):
        # The samples are gathered into the output rows, so that they can be loaded as vectors.
        for x in range(haze.shape[1]):
            position = top + y * side, left + x * side
            ambient[y, x], haze[y, x] = dark[position], base[position]
        for x in range(0, haze.shape[1], LANES):
            smoothed = (
                _blend_into(glow, local_stats.glow, alpha, y, x),
                _blend_into(min_highlight, local_stats.min_highlight, alpha, y, x),
            )
            tile = tile_estimates((load(ambient, y, x), load(haze, y, x)), smoothed, *lighting)
            for index in range(len(tile)):
                store(tiles[index], y, x, tile[index])
    return weighted_quantile(haze, weight, _GLOBAL_QUANTILE)


@inlined
def _smooth_unless_moving(before: Float32s, now: Float32s, alpha: float) -> Float32s:
    """Blend `now` into `before` with the weight `alpha`, or faster if the change is large.

    The weight is min(alpha + (change / 0.08)^2, 1), so moving objects leave no trail.
    """
    change = now - before
    return before + change * minimum(alpha + change * change * (1 / _MOTION_THRESHOLD**2), 1)


def update_regional_reference(tiles: Tiles, global_haze: float, alpha: float, regional: Map) -> Map:
    """Return the map that `update_regional` produces, computed with OpenCV as a test reference."""
    lowest = np.minimum(cv2.erode(tiles.haze + 1 - tiles.weight, np.ones((3, 3))), 1)
    minima, weights = (
        cv2.blur(values, (5, 5), borderType=cv2.BORDER_REPLICATE)
        for values in (tiles.weight * lowest, tiles.weight)
    )
    target = (minima + _GLOBAL_WEIGHT * global_haze) / (weights + _GLOBAL_WEIGHT)
    return cast(Map, _smooth_unless_moving(regional, target, alpha))


@inlined
def _masked_haze(haze: Map, weight: Map, y: int, x: int) -> Float32s:
    """Return a tile's haze plus 1 - weight, so that a minimum filter skips tiles with no weight."""
    return load(haze, y, x) + 1 - load(weight, y, x)


def update_regional(tiles: Tiles, global_haze: float, alpha: float, regional: Map) -> None:
    """Move the map `regional` towards the haze that each tile's neighbourhood has in common.

    The target is a 3 x 3 minimum of the tiles' haze, followed by a weighted 5 x 5 mean. Where no
    nearby tile has any weight, the target is `global_haze`. `alpha` is the weight of the new value
    in the smoothing over time, and large changes are followed faster.
    """
    padded = scratch_rows(3 * len(regional), regional.shape[1] + 4 + LANES)
    _update_regional(tiles.haze, tiles.weight, global_haze, alpha, padded, regional)


@kernel
def _update_regional(
    haze: Map, weight: Map, global_haze: float, alpha: float, padded: Map, regional: Map
) -> None:
    rows, columns = regional.shape
    # These are the first rows of three areas in `padded`: scratch, weighted minima and weights.
    lows, minima, weights = 0, rows, 2 * rows
    for y in range(rows):
        above, below = max(y - 1, 0), min(y + 1, rows - 1)
        for x in range(0, columns, LANES):
            lowest = minimum(
                _masked_haze(haze, weight, above, x), _masked_haze(haze, weight, below, x)
            )
            store_padded(padded, lows, x + 1, minimum(lowest, _masked_haze(haze, weight, y, x)))
        pad_edges(padded, lows, 1, columns, 1)
        for x in range(0, columns, LANES):
            lowest = broadcast(1)
            for column in range(x, x + 3):
                lowest = minimum(lowest, load_padded(padded, lows, column))
            store_padded(padded, minima + y, x + 2, load(weight, y, x) * lowest)
            store_padded(padded, weights + y, x + 2, load(weight, y, x))
        for each in minima, weights:
            pad_edges(padded, each + y, 2, columns, 2)
    for y in range(rows):
        for x in range(0, columns, LANES):
            weighted_sum = broadcast(25 * _GLOBAL_WEIGHT * global_haze)
            total = broadcast(25 * _GLOBAL_WEIGHT)
            for neighbour_y in range(y - 2, y + 3):
                row = min(max(neighbour_y, 0), rows - 1)
                for column in range(x, x + 5):
                    weighted_sum += load_padded(padded, minima + row, column)
                    total += load_padded(padded, weights + row, column)
            smoothed = _smooth_unless_moving(load(regional, y, x), weighted_sum / total, alpha)
            store(regional, y, x, smoothed)
