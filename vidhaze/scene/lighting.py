"""Define the scene's sunny, overcast and night lighting, and paint the sky for each."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from .texture import Canvas, Colour, Texture, noise, scaled

LAMPLIGHT = (255, 214, 150)


@dataclass(frozen=True)
class Lighting:
    """A `Lighting` holds the light, sky colours and shadows for one weather or time of day.

    The sun is behind the camera and to its left.
    """

    lit: Colour
    """The colour of a surface that faces the sun is multiplied by this RGB gain."""
    shaded: Colour
    """The colour of a surface that faces away from the sun is multiplied by this RGB gain."""
    zenith: Colour
    horizon: Colour
    cloud: Colour
    shadow_offset: tuple[float, float]
    """A point one metre above the ground casts its shadow at this (x, z) offset, in metres."""
    shadow_blur: float
    """Shadows are blurred by a Gaussian with this sigma, in metres."""
    lamps_on: bool = False


LIGHTINGS = {
    "sunny": Lighting(
        (1.2, 1.14, 1.02), (0.48, 0.54, 0.66),
        (62, 118, 196), (176, 204, 232), (250, 249, 246), (0.65, 0.7), 0.04,
    ),
    "overcast": Lighting(
        (0.96, 0.96, 0.96), (0.68, 0.69, 0.72),
        (192, 198, 207), (207, 210, 214), (213, 215, 218), (0.15, 0.1), 0.7,
    ),
    "night": Lighting(
        (0.25, 0.22, 0.21), (0.16, 0.16, 0.2),
        (5, 8, 20), (30, 30, 44), (28, 28, 38), (0.1, 0.1), 0.7, lamps_on=True,
    ),
}  # fmt: skip


def paint_sky(rng: Generator, light: Lighting) -> Texture:
    """Paint the sky texture: clouds on a colour gradient, with distant trees on the horizon."""
    sky = Canvas(2, 1, 512)
    x, y = np.meshgrid(np.linspace(-1, 1, sky.size[0]), np.linspace(1, 0, sky.size[1]))
    # The clouds lie on a horizontal plane, so they look smaller and flatter towards the horizon.
    lookup = np.array([384 + 100 * x / (y + 0.28), 210 / (y + 0.28) - 150], np.float32)
    density = cv2.remap(noise(rng, (768, 640), 44, 6), lookup[0], lookup[1], cv2.INTER_LINEAR)
    cover = np.clip(density * 1.1 - 0.3, 0, 1) * np.clip(y * 9, 0, 1)
    cloud_shading = 1 - 0.05 * np.clip(density - 1.2, 0, 1.5)
    height = np.minimum(y * 1.4, 1) ** 0.7
    for channel in range(3):
        air = light.horizon[channel] + height * (light.zenith[channel] - light.horizon[channel])
        sky.pixels[..., 2 - channel] = air + cover * (light.cloud[channel] * cloud_shading - air)
    for gain, top in ((0.62, 0.04), (0.4, 0.022)):
        crest = top + 0.004 * noise(rng, (400, 1), 8, 3)[0]
        wood = [(0, -1), *zip(np.linspace(0, 2, 400), crest, strict=True), (2, -1)]
        red, green, blue = scaled(light.horizon, gain)
        sky.polygon(wood, (0.85 * red, green, 0.88 * blue))
    return sky.texture()
