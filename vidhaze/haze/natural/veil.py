"""The haze of whole neighbourhoods and of the whole frame, steadied in time."""

from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.bars import Area
from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.jit import Map, inlined, kernel
from vidhaze.haze.lanes import Lanes, least, most
from vidhaze.haze.tiles import quantile, tile_side
from vidhaze.haze.timing import Eased, ease

Places = NDArray[np.intp]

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
_STILL_EASING, _FLOOR_EASING = 0.4, 1.0
_MOTION = 0.08
"""A change in a neighbourhood's haze that means something has moved. It is followed at once."""


class WideVeil:
    def __init__(self, shape: tuple[int, int], patch: int) -> None:
        self._shape, self._patch = shape, patch
        self._floor: Eased[float] = Eased(_FLOOR_EASING)
        self.keep_inside((slice(0, shape[0]), slice(0, shape[1])))
        self._tiles = np.zeros((4, *self._places.shape), np.float32)

    def keep_inside(self, inside: Area) -> None:
        """Sample the tiles' centres, moved in until their patches are clear of any black bars."""
        lines, reach = [], self._patch // 2
        for length, picture in zip(self._shape, inside, strict=True):
            count = max(round(length / tile_side(self._shape)), 1)
            centres = ((np.arange(count) + 0.5) * length / count).astype(np.intp)
            first = picture.start + reach * (picture.start > 0)
            last = picture.stop - 1 - reach * (picture.stop < length)
            lines.append(centres.clip(first, last) if first <= last else centres)
        self._places = lines[0][:, None] * self._shape[1] + lines[1]

    def follow(self, plain: Dark, texture: Map, step: float) -> tuple[Map, float]:
        """A smooth map of the tiles, and the level that even the nearest things have."""
        share = 1.0 if self._floor.value is None else ease(step, _STILL_EASING)
        update_tiles(plain, texture, self._places, share, self._tiles)
        return self._tiles[3], self._floor.towards(quantile(self._tiles[0], _NEAREST), step)


@inlined
def _veil(dark: Lanes, texture: Lanes) -> Lanes:
    clear = most(1 - dark / DARK_ONE, 0.01)
    bare = most(clear - most(texture - _ROUNDING, 0) / _TEXTURED, 0)
    return most(1 - clear - _OWN_GREY * bare - _LEFT * most(clear - (1 - _THIN), 0), 0)


@inlined
def _steadied(before: Lanes, now: Lanes, share: float) -> Lanes:
    return before + (now - before) * least(share + ((now - before) / _MOTION) ** 2, 1)


def update_tiles_reference(
    plain: Dark, texture: Map, places: Places, share: float, steady: Map
) -> Map:
    """`update_tiles` in plain NumPy and OpenCV: the new steady veil."""
    tiles = _veil(plain.take(places), texture.take(places))
    wide = cv2.blur(cv2.erode(tiles, np.ones((3, 3))), (5, 5), borderType=cv2.BORDER_REPLICATE)
    return cast(Map, _steadied(steady, wide, share))


@kernel
def update_tiles(plain: Dark, texture: Map, places: Places, share: float, tiles: Map) -> None:
    """`tiles` holds each tile's own veil, two stages on the way, and the steady wide veil."""
    (rows, columns), darks, textures = places.shape, plain.reshape(-1), texture.reshape(-1)
    for y, x in np.ndindex(rows, columns):
        tiles[0, y, x] = _veil(darks[places[y, x]], textures[places[y, x]])
    for y, x in np.ndindex(rows, columns):
        lowest = tiles[0, y, x]
        for near in range(max(y - 1, 0), min(y + 2, rows)):
            left, right = tiles[0, near, max(x - 1, 0)], tiles[0, near, min(x + 1, columns - 1)]
            lowest = min(lowest, left, tiles[0, near, x], right)
        tiles[1, y, x] = lowest
    for y, x in np.ndindex(rows, columns):
        across = 0.0
        for near in range(x - 2, x + 3):
            across += tiles[1, y, min(max(near, 0), columns - 1)]
        tiles[2, y, x] = across
    for y, x in np.ndindex(rows, columns):
        down = 0.0
        for near in range(y - 2, y + 3):
            down += tiles[2, min(max(near, 0), rows - 1), x]
        tiles[3, y, x] = _steadied(tiles[3, y, x], down / 25, share)
