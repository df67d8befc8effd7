"""The haze and its light in whole neighbourhoods and in the whole frame, steadied in time."""

from typing import NamedTuple

import cv2
import numpy as np

from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.jit import Map, inlined, kernel
from vidhaze.haze.lanes import Lanes, least, most, ramp
from vidhaze.haze.natural.survey import Survey
from vidhaze.haze.natural.tone import haze_at
from vidhaze.haze.tiles import tile_centres, tile_side
from vidhaze.haze.timing import Eased, ease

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
_LEAST_SAY = 0.02
_UNEVEN, _DIMMEST = 0.8, 0.3
"""At night a neighbourhood's haze has this far a light of its own, which is at least that share of
the ambient light."""
_STILL_EASING, _FLOOR_EASING = 0.4, 1.0
_MOTION = 0.08
"""A change in a neighbourhood's haze that means something has moved. It is followed at once."""


class Lighting(NamedTuple):
    light: float
    """The ambient light's luma."""
    night: float


class Tiles(NamedTuple):
    wide: Map
    """The steady veil."""
    shade: Map
    """The haze's light, as a share of the ambient light."""
    own: Map
    """Each tile's own veil."""
    say: Map


class WideVeil:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._side = tile_side(shape)
        self._floor: Eased[float] = Eased(_FLOOR_EASING)
        grid = tile_centres(np.empty(shape), self._side).shape
        self.tiles = Tiles(*np.zeros((len(Tiles._fields), *grid), np.float32))

    def follow(
        self, planes: tuple[Dark, Map, Map], scene: Survey, light: float, step: float
    ) -> float:
        """Renew `tiles` from the plain dark channel, the blurred luma and the texture.

        Returns the level that even the nearest things have.
        """
        share = 1.0 if self._floor.value is None else ease(step, _STILL_EASING)
        lighting = Lighting(light, scene.night)
        update_tiles(planes, self._side, (scene.glow, scene.lit), lighting, share, self.tiles)
        heard = np.sort(self.tiles.own[self.tiles.say > 0.5])
        floor = float(heard[int(_NEAREST * heard.size)]) if heard.size else 0.0
        return self._floor.towards(floor, step)


@inlined
def _tile(
    dark: Lanes, base: Lanes, texture: Lanes, glow: Lanes, lit: Lanes, lighting: Lighting
) -> tuple[Lanes, Lanes, Lanes]:
    """Its shade, its own veil and its say."""
    light, night = lighting
    shade = 1 + _UNEVEN * night * (least(most(glow / light, _DIMMEST), 1) - 1)
    clear = most(1 - haze_at(dark / DARK_ONE, base / light, shade, night), 0.01)
    bare = most(clear - most(texture - _ROUNDING, 0) / _TEXTURED, 0)
    veil = most(1 - clear - _OWN_GREY * bare - _LEFT * most(clear - (1 - _THIN), 0), 0)
    return shade, veil, ramp(most(lit / (light * shade), veil), _UNLIT[0], _UNLIT[1])


@inlined
def _steadied(before: Lanes, now: Lanes, share: float) -> Lanes:
    return before + (now - before) * least(share + ((now - before) / _MOTION) ** 2, 1)


def update_tiles_reference(
    planes: tuple[Dark, Map, Map],
    side: int,
    nearby: tuple[Map, Map],
    lighting: Lighting,
    share: float,
    steady: Map,
) -> Tiles:
    """`update_tiles` in plain NumPy and OpenCV."""
    dark, base, texture = (tile_centres(plane, side) for plane in planes)
    shade, own, say = _tile(dark, base, texture, *nearby, lighting)
    lowest = np.minimum(cv2.erode(own + 1 - say, np.ones((3, 3))), 1)
    veils, says = (
        cv2.blur(values, (5, 5), borderType=cv2.BORDER_REPLICATE)
        for values in (say * lowest + _LEAST_SAY * own, say + _LEAST_SAY)
    )
    return Tiles(_steadied(steady, veils / says, share), shade, own, say)


@kernel
def update_tiles(
    planes: tuple[Dark, Map, Map],
    side: int,
    nearby: tuple[Map, Map],
    lighting: Lighting,
    share: float,
    tiles: Tiles,
) -> None:
    """The wide veil is a mean, weighted by say, of the lowest veil round each tile."""
    (dark, base, texture), (glow, lit), (wide, shade, own, say) = planes, nearby, tiles
    (rows, columns), (height, width) = wide.shape, dark.shape
    for y, x in np.ndindex(rows, columns):
        at = y * side + min(side, height) // 2, x * side + min(side, width) // 2
        shade[y, x], own[y, x], say[y, x] = _tile(
            dark[at], base[at], texture[at], glow[y, x], lit[y, x], lighting
        )
    veils, across = np.empty_like(own), np.zeros((2, rows, columns), np.float32)
    for y, x in np.ndindex(rows, columns):
        lowest = np.float32(0)
        for near in range(max(y - 1, 0), min(y + 2, rows)):
            for beside in max(x - 1, 0), x, min(x + 1, columns - 1):
                lowest = min(lowest, own[near, beside] - say[near, beside])
        veils[y, x] = say[y, x] * (lowest + 1) + _LEAST_SAY * own[y, x]
    for y, x in np.ndindex(rows, columns):
        for near in range(x - 2, x + 3):
            across[0, y, x] += veils[y, min(max(near, 0), columns - 1)]
            across[1, y, x] += say[y, min(max(near, 0), columns - 1)]
    for y, x in np.ndindex(rows, columns):
        veil, says = 0.0, 25 * _LEAST_SAY
        for near in range(y - 2, y + 3):
            veil += across[0, min(max(near, 0), rows - 1), x]
            says += across[1, min(max(near, 0), rows - 1), x]
        wide[y, x] = _steadied(wide[y, x], veil / says, share)
