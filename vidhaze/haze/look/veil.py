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

Planes = tuple[Dark, Map, Map]
"""The plain dark channel, the blurred luma and the texture."""

_NEAREST = 0.1
"""The share of the frame that counts as its nearest things."""
_OWN_GREY, _TEXTURED = 0.3, 0.011
"""A bare surface, such as a road, has no shadow in it and is at least this light. One whose
texture, once dehazed, reaches the second figure is taken to hold true black."""
_THIN, _LEFT = 0.3, 0.35
"""Haze thinner than the first is reduced by this share of the difference: taking it all out would
reveal little, and sink a foreground that is dark already."""
_ROUNDING = 0.4 / 255
"""The texture that noise and a codec give to any surface."""
_UNLIT = 0.1, 0.3
"""A tile with no veil, beside one with no highlight, is a mask or a dashboard and has no say."""
_FLOOR_SAY = 0.02
"""Where no tile nearby has a say, the frame's floor decides."""
_UNEVEN, _DIMMEST = 0.8, 0.3
"""At night a neighbourhood's haze has this far a light of its own, which is at least that share of
the ambient light."""
_STILL_EASING, _FLOOR_EASING, _NEARBY_EASING = 0.4, 1.0, 1.5
_MOTION = 0.08
"""A change in a neighbourhood's haze that means something has moved. It is followed at once."""


class Tiles(NamedTuple):
    shade: Map
    """The haze's light, as a share of the ambient light."""
    own: Map
    """Each tile's own veil."""
    say: Map
    glow: Map
    lit: Map
    """`Nearby`, eased."""


class WideVeil:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._side = tile_side(shape)
        self._floor: Eased[float] = Eased(_FLOOR_EASING)
        self.wide, *tiles = np.zeros((6, *tile_centres(np.empty(shape), self._side).shape), "f4")
        self.tiles = Tiles(*tiles)

    def follow(
        self, planes: Planes, nearby: Nearby, lighting: tuple[float, float], step: float
    ) -> float:
        """Renew `tiles` and `wide`. Returns the level that even the nearest things have.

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
    seen: tuple[Float32s, Float32s, Float32s],
    nearby: tuple[Float32s, Float32s],
    light: float,
    night: float,
) -> tuple[Float32s, Float32s, Float32s]:
    """Shade, own veil and say, from the `Planes` at a tile's centre, its glow and its highlight."""
    (dark, base, texture), (glow, lit) = seen, nearby
    shade = 1 + _UNEVEN * night * (minimum(maximum(glow / light, _DIMMEST), 1) - 1)
    clear = maximum(1 - haze_at(dark / DARK_ONE, base / light, shade, night), 0.01)
    bare = maximum(clear - maximum(texture - _ROUNDING, 0) / _TEXTURED, 0)
    veil = maximum(1 - clear - _OWN_GREY * bare - _LEFT * maximum(clear - (1 - _THIN), 0), 0)
    return shade, veil, ramp(maximum(lit / (light * shade), veil), _UNLIT[0], _UNLIT[1])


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
    """`nearby` is approached by this share. Returns the veil of the nearest things."""
    (dark, base, texture), (shade, own, say, glow, lit) = planes, tiles
    top, left = min(side, dark.shape[0]) // 2, min(side, dark.shape[1]) // 2
    for y in range(len(own)):
        for x in range(own.shape[1]):  # the results take these places
            at = top + y * side, left + x * side
            shade[y, x], own[y, x], say[y, x] = dark[at], base[at], texture[at]
        for x in range(0, own.shape[1], LANES):
            near = _eased(glow, nearby.glow, share, y, x), _eased(lit, nearby.lit, share, y, x)
            tile = tile_from((load(shade, y, x), load(own, y, x), load(say, y, x)), near, *lighting)
            for index in range(len(tile)):
                store(tiles[index], y, x, tile[index])
    return weighted_quantile(own, say, _NEAREST)


@inlined
def _steadied(before: Float32s, now: Float32s, share: float) -> Float32s:
    change = now - before
    return before + change * minimum(share + change * change * (1 / _MOTION**2), 1)


def follow_wide_reference(tiles: Tiles, floor: float, share: float, wide: Map) -> Map:
    """`follow_wide` in plain NumPy and OpenCV: the new wide veil."""
    lowest = np.minimum(cv2.erode(tiles.own + 1 - tiles.say, np.ones((3, 3))), 1)
    veils, says = (
        cv2.blur(values, (5, 5), borderType=cv2.BORDER_REPLICATE)
        for values in (tiles.say * lowest, tiles.say)
    )
    return cast(Map, _steadied(wide, (veils + _FLOOR_SAY * floor) / (says + _FLOOR_SAY), share))


@inlined
def _heard(own: Map, say: Map, y: int, x: int) -> Float32s:
    return load(own, y, x) + 1 - load(say, y, x)


def follow_wide(tiles: Tiles, floor: float, share: float, wide: Map) -> None:
    """Towards a mean, weighted by say, of the lowest veil round each tile."""
    padded = scratch_rows(3 * len(wide), wide.shape[1] + 4 + LANES)
    _follow_wide(tiles.own, tiles.say, floor, share, padded, wide)


@kernel
def _follow_wide(own: Map, say: Map, floor: float, share: float, padded: Map, wide: Map) -> None:
    rows, columns = wide.shape
    lows, veils, says = 0, rows, 2 * rows  # where each begins in `padded`
    for y in range(rows):
        above, below = max(y - 1, 0), min(y + 1, rows - 1)
        for x in range(0, columns, LANES):
            lowest = minimum(_heard(own, say, above, x), _heard(own, say, below, x))
            store_padded(padded, lows, x + 1, minimum(lowest, _heard(own, say, y, x)))
        repeat_ends(padded, lows, 1, columns, 1)
        for x in range(0, columns, LANES):
            lowest = broadcast(1)
            for beside in range(x, x + 3):
                lowest = minimum(lowest, load_padded(padded, lows, beside))
            store_padded(padded, veils + y, x + 2, load(say, y, x) * lowest)
            store_padded(padded, says + y, x + 2, load(say, y, x))
        for each in veils, says:
            repeat_ends(padded, each + y, 2, columns, 2)
    for y in range(rows):
        for x in range(0, columns, LANES):
            veil, weight = broadcast(25 * _FLOOR_SAY * floor), broadcast(25 * _FLOOR_SAY)
            for near in range(y - 2, y + 3):
                row = min(max(near, 0), rows - 1)
                for beside in range(x, x + 5):
                    veil += load_padded(padded, veils + row, beside)
                    weight += load_padded(padded, says + row, beside)
            store(wide, y, x, _steadied(load(wide, y, x), veil / weight, share))
