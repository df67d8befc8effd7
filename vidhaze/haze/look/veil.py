"""The haze and its light in whole neighbourhoods and in the whole frame, steadied in time."""

import math
from typing import NamedTuple, cast

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.look.survey import Nearby
from vidhaze.haze.look.tone import haze_at
from vidhaze.haze.smoothing import Eased, ease
from vidhaze.kernels.jit import Map, inlined, kernel, repeat_ends, scratch_rows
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
"""The plain dark channel and the blurred luma."""

_NEAREST = 0.1
"""The share of the frame that counts as its nearest things."""
_THIN, _LEFT = 0.3, 0.35
"""Haze thinner than the first is reduced by this share of the difference. Taking it all out would
reveal little, and sink a foreground that is dark already."""
_UNLIT = 0.1, 0.3
"""A tile with no haze, beside one with no highlight, is a mask or a dashboard. It has no weight."""
_FLOOR_WEIGHT = 0.02
"""Where no tile nearby has any weight, the frame's floor decides."""
_UNEVEN, _DIMMEST = 0.8, 0.3
"""At night the ambient light follows the local glow this far, down to that share of the frame's."""
_STILL_EASING, _FLOOR_EASING, _NEARBY_EASING = 0.4, 1.0, 1.5
_MOTION = 0.08
"""A change in a neighbourhood's haze that means something has moved. It is followed at once."""


class Tiles(NamedTuple):
    """Maps with one value for each tile."""

    light: Map
    """The luma of the local ambient light."""
    haze: Map
    weight: Map
    """How much the tile counts in its neighbourhood and in the frame's floor."""
    glow: Map
    highlight: Map
    """These two are `Nearby`, eased."""


class WideVeil:
    """Follows the haze that each neighbourhood shares, which is `wide`."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._side = tile_side(shape)
        self._floor: Eased[float] = Eased(_FLOOR_EASING)
        self.wide, *tiles = np.zeros((6, *tile_centres(np.empty(shape), self._side).shape), "f4")
        self.tiles = Tiles(*tiles)

    def follow(
        self, planes: Planes, nearby: Nearby, lighting: tuple[float, float], step: float
    ) -> float:
        """Renew `tiles` and `wide`, and return the haze that even the nearest things have.

        `lighting` is the `light` and the `night` of the `Tone`.
        """
        age = math.inf if self._floor.value is None else step
        share = ease(age, _NEARBY_EASING)
        nearest = measure_tiles(planes, self._side, nearby, share, lighting, self.tiles)
        floor = self._floor.towards(nearest, step)
        follow_wide(self.tiles, floor, ease(age, _STILL_EASING), self.wide)
        return floor


@inlined
def tile_from(
    seen: tuple[Float32s, Float32s], nearby: tuple[Float32s, Float32s], light: float, night: float
) -> tuple[Float32s, Float32s, Float32s]:
    """Return a tile's light, haze and weight, from the `Planes` at its centre and its `Nearby`."""
    (dark, base), (glow, highlight) = seen, nearby
    local = light + _UNEVEN * night * (minimum(maximum(glow, _DIMMEST * light), light) - light)
    haze = haze_at(dark / DARK_ONE, base, local, light, night)
    haze = maximum(haze - _LEFT * maximum(_THIN - haze, 0), 0)
    return local, haze, ramp(maximum(highlight / local, haze), _UNLIT[0], _UNLIT[1])


@inlined
def _eased(values: Map, goal: Map, share: float, y: int, x: int) -> Float32s:
    eased = load(values, y, x) + share * (load(goal, y, x) - load(values, y, x))
    store(values, y, x, eased)
    return eased


@kernel
def measure_tiles(
    planes: Planes,
    side: int,
    nearby: Nearby,
    share: float,
    lighting: tuple[float, float],
    tiles: Tiles,
) -> float:
    """Fill `tiles`, easing `nearby` in by this share. Return the haze of the nearest things."""
    (dark, base), (light, haze, weight, glow, highlight) = planes, tiles
    top, left = min(side, dark.shape[0]) // 2, min(side, dark.shape[1]) // 2
    for y in range(len(haze)):
        for x in range(haze.shape[1]):  # The inputs are gathered where the results will go.
            at = top + y * side, left + x * side
            light[y, x], haze[y, x] = dark[at], base[at]
        for x in range(0, haze.shape[1], LANES):
            near = (
                _eased(glow, nearby.glow, share, y, x),
                _eased(highlight, nearby.highlight, share, y, x),
            )
            tile = tile_from((load(light, y, x), load(haze, y, x)), near, *lighting)
            for index in range(len(tile)):
                store(tiles[index], y, x, tile[index])
    return weighted_quantile(haze, weight, _NEAREST)


@inlined
def _steadied(before: Float32s, now: Float32s, share: float) -> Float32s:
    change = now - before
    return before + change * minimum(share + change * change * (1 / _MOTION**2), 1)


def follow_wide_reference(tiles: Tiles, floor: float, share: float, wide: Map) -> Map:
    """Return what `follow_wide` makes of `wide`, in plain NumPy and OpenCV."""
    lowest = np.minimum(cv2.erode(tiles.haze + 1 - tiles.weight, np.ones((3, 3))), 1)
    veils, weights = (
        cv2.blur(values, (5, 5), borderType=cv2.BORDER_REPLICATE)
        for values in (tiles.weight * lowest, tiles.weight)
    )
    return cast(
        Map, _steadied(wide, (veils + _FLOOR_WEIGHT * floor) / (weights + _FLOOR_WEIGHT), share)
    )


@inlined
def _candidate(haze: Map, weight: Map, y: int, x: int) -> Float32s:
    """Return the haze, raised where the tile has no weight so that it is not the lowest."""
    return load(haze, y, x) + 1 - load(weight, y, x)


def follow_wide(tiles: Tiles, floor: float, share: float, wide: Map) -> None:
    """Move `wide` towards a weighted mean of the lowest haze around each tile."""
    padded = scratch_rows(3 * len(wide), wide.shape[1] + 4 + LANES)
    _follow_wide(tiles.haze, tiles.weight, floor, share, padded, wide)


@kernel
def _follow_wide(
    haze: Map, weight: Map, floor: float, share: float, padded: Map, wide: Map
) -> None:
    rows, columns = wide.shape
    lows, veils, weights = 0, rows, 2 * rows  # Each is a first row in `padded`.
    for y in range(rows):
        above, below = max(y - 1, 0), min(y + 1, rows - 1)
        for x in range(0, columns, LANES):
            lowest = minimum(_candidate(haze, weight, above, x), _candidate(haze, weight, below, x))
            store_padded(padded, lows, x + 1, minimum(lowest, _candidate(haze, weight, y, x)))
        repeat_ends(padded, lows, 1, columns, 1)
        for x in range(0, columns, LANES):
            lowest = broadcast(1)
            for beside in range(x, x + 3):
                lowest = minimum(lowest, load_padded(padded, lows, beside))
            store_padded(padded, veils + y, x + 2, load(weight, y, x) * lowest)
            store_padded(padded, weights + y, x + 2, load(weight, y, x))
        for each in veils, weights:
            repeat_ends(padded, each + y, 2, columns, 2)
    for y in range(rows):
        for x in range(0, columns, LANES):
            veil, total = broadcast(25 * _FLOOR_WEIGHT * floor), broadcast(25 * _FLOOR_WEIGHT)
            for near in range(y - 2, y + 3):
                row = min(max(near, 0), rows - 1)
                for beside in range(x, x + 5):
                    veil += load_padded(padded, veils + row, beside)
                    total += load_padded(padded, weights + row, beside)
            store(wide, y, x, _steadied(load(wide, y, x), veil / total, share))
