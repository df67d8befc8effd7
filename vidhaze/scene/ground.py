"""Paint the ground texture: road, markings, kerbs, verges, pavements, shadows and lamplight."""

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.random import Generator

from .camera import STREET_LENGTH
from .lighting import LAMPLIGHT, Lighting
from .raster import Quad
from .texture import Canvas, Colour, Texture, noise

GROUND_WIDTH = 22.0
KERB = 5.4
"""The kerb starts this many metres from the road's centre line."""
PAVEMENT = 7.0
"""The pavement starts this many metres from the road's centre line."""
GARDEN = 9.0
"""The front gardens start this many metres from the road's centre line."""

_TILE_LENGTH = 24.0
"""The road surface repeats after this many metres, and its lighting after `STREET_LENGTH`."""
_DENSITY = 64
_SQUASH = 0.375
"""The texel density along the road is this fraction of the density across it.

The road is seen foreshortened, so it needs fewer texels in that direction.
"""
_LIGHT_DENSITY = 12
_MARKING = (214, 212, 200)


def paint_ground(
    rng: Generator, quads: list[Quad], lamps: list[tuple[float, float]], light: Lighting
) -> Texture:
    """Paint the ground texture for one repeat of the street.

    `quads` are the objects that cast shadows. `lamps` are the (x, z) positions of the street lamps
    in metres, which light the ground at night.
    """
    tile = _surface(rng).pixels
    ground = np.tile(tile, (round(STREET_LENGTH / _TILE_LENGTH), 1, 1))
    shadow = _shadows(quads, light)
    wear = 1 + 0.04 * noise(rng, shadow.shape[::-1], 5 * _LIGHT_DENSITY, 4)
    pools = _lamp_light(lamps, shadow.shape) if light.lamps_on else 0
    gains = [
        cv2.convertScaleAbs((lit + shadow * (0.85 * shaded - lit) + pools * lamp) * wear, alpha=128)
        for lit, shaded, lamp in zip(light.lit, light.shaded, LAMPLIGHT, strict=True)
    ]
    gain = cv2.resize(cv2.merge([*gains[::-1], gains[0]]), ground.shape[1::-1])
    return Texture(cv2.multiply(ground, gain, ground, 1 / 128))


def _surface(rng: Generator) -> Canvas:
    tile = Canvas(GROUND_WIDTH, _TILE_LENGTH * _SQUASH, _DENSITY)
    middle = GROUND_WIDTH / 2

    def strips(
        inner: float, outer: float, colour: Colour, z: float = 0, length: float = _TILE_LENGTH
    ) -> None:
        for left in (middle + inner, middle - outer):
            tile.box(left, z * _SQUASH, outer - inner, length * _SQUASH, colour)

    tile.fill((68, 90, 34))
    tile.weather(rng, 0.25, 0.12, 2)
    tile.weather(rng, 0.025, 0.22)
    strips(PAVEMENT, GARDEN + 0.6, (142, 132, 118))
    for x in np.arange(PAVEMENT, GARDEN + 0.6, 0.65).tolist():
        strips(x, x + 0.02, (70, 66, 56))
    strips(0, KERB, (60, 60, 62))
    strips(KERB - 0.22, KERB, (26, 25, 22))
    strips(KERB, KERB + 0.25, (156, 152, 142))
    for z in np.arange(0, _TILE_LENGTH, 1.0).tolist():
        strips(PAVEMENT, GARDEN + 0.6, (78, 72, 62), z, 0.02)
        strips(KERB, KERB + 0.25, (60, 58, 52), z, 0.02)
    tile.box(middle - 2.6, 5, 1.3, 1.6, (48, 48, 51))
    tile.disc(middle + 0.9, 3.6, 0.36, (34, 32, 30), _SQUASH)
    tile.disc(middle + 0.9, 3.6, 0.29, (66, 58, 50), _SQUASH)
    for _ in range(9):
        start = rng.uniform((middle - 4, 1), (middle + 4, 7))
        crack = start + rng.normal((0, 0.04), (0.06, 0.03), (30, 2)).cumsum(axis=0)
        tile.line(crack.tolist(), 0.01, (32, 32, 34))
    strips(3.25, 3.37, _MARKING)
    for z in (1, 9, 17):
        strips(0, 0.065, _MARKING, z, 3.2)
    # Tyres polish two tracks into each lane.
    x = np.abs(np.linspace(-middle, middle, 200))
    tile.shade([1 - 0.11 * np.cos((x - 0.9) * 2 * np.pi / 1.6) * np.exp(-(((x - 1.7) / 1.4) ** 4))])
    tile.weather(rng, 0.5, 0.035, 4)
    tile.weather(rng, 1 / _DENSITY, 0.14)
    return tile


def _shadows(quads: list[Quad], light: Lighting) -> MatLike:
    """Return a map of the fraction of sunlight that the quads block at each point of the ground."""
    width, length = round(GROUND_WIDTH * _LIGHT_DENSITY), round(STREET_LENGTH * _LIGHT_DENSITY)
    margin = 20 * _LIGHT_DENSITY
    shadow = np.zeros((margin + length, width), np.uint8)
    offset_x, offset_z = light.shadow_offset
    cast = np.array([[1, offset_x, 0], [0, -offset_z, -1]]) * _LIGHT_DENSITY
    for quad in quads:
        outline = cv2.extractChannel(quad.texture.filtered(1 / 100, 1 / 100), 3)
        rows, columns = outline.shape
        across, up, origin = (cast @ edge for edge in (quad.across, quad.up, quad.origin))
        origin += (width / 2, margin + length)
        top = max(int(origin[1] - margin), 0)
        band = shadow[top : top + 2 * margin]
        to_band = np.column_stack([across / columns, -up / rows, origin + up - (0, top)])
        if abs(np.linalg.det(to_band[:, :2])) > 1e-6:
            np.maximum(band, cv2.warpAffine(outline, to_band, band.shape[::-1]), out=band)
    # The street repeats, so shadows that fall past its end wrap around to its start.
    np.maximum(shadow[-margin:], shadow[:margin], out=shadow[-margin:])
    blocked = shadow[margin:].astype(np.float32) / 255
    return cv2.GaussianBlur(blocked, (0, 0), light.shadow_blur * _LIGHT_DENSITY)


def _lamp_light(lamps: list[tuple[float, float]], shape: tuple[int, ...]) -> MatLike:
    x = np.linspace(-GROUND_WIDTH / 2, GROUND_WIDTH / 2, shape[1], dtype=np.float32)
    z = np.linspace(STREET_LENGTH, 0, shape[0], dtype=np.float32)[:, None]
    pools = np.zeros(shape, np.float32)
    for lamp_x, lamp_z in lamps:
        along = (z - lamp_z + STREET_LENGTH / 2) % STREET_LENGTH - STREET_LENGTH / 2
        pools += 1 / (1 + ((x - lamp_x) ** 2 + along**2) / 30) ** 2
    return pools * (1.3 / 255)
