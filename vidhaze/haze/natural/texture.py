"""Where the frame has structure."""

from typing import NamedTuple, cast

import cv2

from vidhaze.haze.jit import Map
from vidhaze.haze.natural.blur import blur
from vidhaze.haze.tiles import tile_side

_BLUR = 0.35
"""The sigma that parts detail from the shapes behind it, in tiles."""


class Texture(NamedTuple):
    base: Map
    """Luma without its detail."""
    strength: Map
    """The mean size of the detail nearby."""


def measure_texture(luma: Map, texture: Texture) -> None:
    """Fill `texture`."""
    sigma = _BLUR * tile_side(luma.shape)
    blur(luma, sigma, texture.base)
    blur(cast(Map, cv2.absdiff(luma, texture.base)), sigma, texture.strength)
