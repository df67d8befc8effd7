"""Where the frame has structure."""

from typing import NamedTuple

from vidhaze.kernels.blur import blur
from vidhaze.kernels.jit import Map
from vidhaze.kernels.tiles import tile_side

_BLUR, _NEARBY = 0.35, 0.24
"""In tiles: the sigma that parts detail from the shapes behind it, and the one that averages it."""


class Texture(NamedTuple):
    base: Map
    """Luma without its detail."""
    strength: Map
    """The mean size of the detail nearby."""


def measure_texture(luma: Map, texture: Texture, scratch: tuple[Map, Map]) -> None:
    """Fill `texture`."""
    side, (detail, spare) = tile_side(luma.shape), scratch
    blur(luma, _BLUR * side, texture.base, detail)
    blur(detail, _NEARBY * side, texture.strength, spare)
