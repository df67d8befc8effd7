"""Where the frame has structure, and what that says about the scene."""

from typing import NamedTuple, cast

import cv2

from vidhaze.haze.bars import Area
from vidhaze.haze.jit import Map
from vidhaze.haze.lanes import ramp
from vidhaze.haze.natural.blur import blur
from vidhaze.haze.tiles import quantile, tile_centres, tile_figures, tile_side

_BLUR = 0.27
"""The sigma that parts detail from the shapes behind it, in tiles."""
_SOLID = 0.12 / 255, 0.9 / 255
"""The relief of the palest tiles, from open sky to an object. It is too coarse to be noise."""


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


def openness_and_noise(luma: Map, texture: Texture, inside: Area) -> tuple[float, float]:
    """How surely the palest part is sky or fog and no object, and the flattest parts' texture."""
    side, base = tile_side(luma.shape), texture.base[inside]
    shapes = tile_figures(cv2.absdiff(base, cv2.blur(base, (side | 1,) * 2)), side)[1]
    floors = tile_figures(luma[inside], side)[0]
    palest = shapes[floors >= quantile(floors, 0.96)]
    noise = quantile(tile_centres(texture.strength[inside], side), 0.15)
    return 1 - float(ramp(quantile(palest, 0.4), *_SOLID)), noise
