"""The dark channel of whole neighbourhoods and of the whole frame, steadied in time."""

import functools
from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.bars import Area
from vidhaze.haze.dark_channel import DARK_ONE, Dark
from vidhaze.haze.jit import Map
from vidhaze.haze.tiles import quantile, tile_side
from vidhaze.haze.timing import Eased

OWN_GREY, BARE = 0.2, 0.015
NEAREST = 0.1
"""The share of the frame that counts as its nearest things."""
WIDE_EASING, FLOOR_EASING = 0.15, 1.0
_AROUND = np.ones((3, 3), np.uint8)


class WideVeil:
    def __init__(self) -> None:
        self._tiles: Eased[Map] = Eased(WIDE_EASING)
        self._floor: Eased[float] = Eased(FLOOR_EASING)

    def follow(self, plain: Dark, texture: Map, patch: int, inside: Area, step: float) -> tuple[Map, float]:
        """A smooth map at the working size, and the level that even the nearest things have."""
        side = tile_side(plain.shape)
        rows, columns = (
            _sample_lines(length, side, lines.start, lines.stop, patch // 2)
            for length, lines in zip(plain.shape, inside, strict=True)
        )
        tiles = plain.take(rows, axis=0).take(columns, axis=1) * np.float32(1 / DARK_ONE)
        clear = np.maximum(1 - tiles, 0.01)
        tiles -= OWN_GREY * clear * np.maximum(1 - texture.take(rows, axis=0).take(columns, axis=1) / (BARE * clear), 0)
        np.maximum(tiles, 0, out=tiles)
        floor = self._floor.towards(quantile(tiles, NEAREST), step)
        wide = self._tiles.towards(cast(Map, cv2.blur(cv2.erode(tiles, _AROUND), (5, 5))), step)
        return cast(Map, cv2.resize(wide, plain.shape[::-1])), floor


@functools.lru_cache(maxsize=64)
def _sample_lines(length: int, side: int, start: int, stop: int, reach: int) -> NDArray[np.intp]:
    """The tiles' centres, moved in until their patches are clear of any black bars."""
    count = max(round(length / side), 1)
    centres = ((np.arange(count) + 0.5) * length / count).astype(np.intp)
    first, last = start + reach if start else 0, stop - 1 - (reach if stop < length else 0)
    return centres.clip(first, last) if first <= last else centres
