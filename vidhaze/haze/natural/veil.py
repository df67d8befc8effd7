"""The haze of whole neighbourhoods and of the whole frame, steadied in time."""

import functools
from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.bars import Area
from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.jit import Map
from vidhaze.haze.tiles import quantile, tile_side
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
_STILL_EASING, _FLOOR_EASING = 0.4, 1.0
_MOTION = 0.08
"""A change in a neighbourhood's haze that means something has moved. It is followed at once."""
_AROUND = np.ones((3, 3), np.uint8)


class WideVeil:
    def __init__(self) -> None:
        self._steady: Map | None = None
        self._floor: Eased[float] = Eased(_FLOOR_EASING)

    def follow(
        self, plain: Dark, texture: Map, patch: int, inside: Area, step: float
    ) -> tuple[Map, float]:
        """A smooth map at the working size, and the level that even the nearest things have."""
        rows, columns = inside
        places = _places(plain.shape, (rows.start, columns.start), (rows.stop, columns.stop), patch)
        clear = np.maximum(1 - plain.take(places) * np.float32(1 / DARK_ONE), 0.01)
        bare = np.maximum(clear - np.maximum(texture.take(places) - _ROUNDING, 0) / _TEXTURED, 0)
        veil = 1 - clear - _OWN_GREY * bare - _LEFT * np.maximum(clear - (1 - _THIN), 0)
        tiles = np.maximum(veil, 0)
        wide = self._steadied(cast(Map, cv2.blur(cv2.erode(tiles, _AROUND), (5, 5))), step)
        floor = self._floor.towards(quantile(tiles, _NEAREST), step)
        return cast(Map, cv2.resize(wide, plain.shape[::-1])), floor

    def _steadied(self, tiles: Map, step: float) -> Map:
        if self._steady is not None:
            change = tiles - self._steady
            share = np.minimum(ease(step, _STILL_EASING) + np.square(change / _MOTION), 1)
            tiles = self._steady + share * change
        self._steady = tiles
        return tiles


@functools.lru_cache(maxsize=64)
def _places(
    shape: tuple[int, int], starts: tuple[int, int], stops: tuple[int, int], patch: int
) -> NDArray[np.intp]:
    """The tiles' centres as flat indices, moved in until their patches are clear of black bars."""
    lines = []
    for length, start, stop in zip(shape, starts, stops, strict=True):
        count = max(round(length / tile_side(shape)), 1)
        centres = ((np.arange(count) + 0.5) * length / count).astype(np.intp)
        first, last = start + patch // 2 * (start > 0), stop - 1 - patch // 2 * (stop < length)
        lines.append(centres.clip(first, last) if first <= last else centres)
    return np.asarray(lines[0][:, None] * shape[1] + lines[1])
