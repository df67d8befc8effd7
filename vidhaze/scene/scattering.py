"""Add fog and sensor noise to a rendered image, by the scattering model I = J t + A (1 - t)."""

import cv2
import numpy as np
from numpy.typing import NDArray

from .shot import Shot

_EXTINCTION = 3.0
"""At the visibility distance, fog reduces contrast to exp(-_EXTINCTION), which is about 5%."""
_CHROMA_FRACTION = 0.1
"""This fraction of the sensor noise's variance is colour noise, and the rest is luma noise."""
_BAND_ROWS = 64
"""Fog is added to this many rows at a time, so that the float arrays stay in the CPU cache."""


def transmission(shot: Shot, visibility: float) -> NDArray[np.float32]:
    """Return the fraction of each pixel's light that passes through fog of `visibility` metres."""
    if not visibility > 0:
        raise ValueError(f"visibility must be positive, not {visibility}")
    return np.asarray(np.exp(shot.depth * np.float32(-_EXTINCTION / visibility)), np.float32)


def fog(
    shot: Shot,
    visibility: float = 120.0,
    *,
    airlight: tuple[float, float, float] = (205, 208, 212),
    noise: float = 1.5,
    seed: int = 0,
) -> NDArray[np.uint8]:
    """Return the rendered image `shot` with fog and sensor noise added, as 8-bit BGR.

    `visibility` is in metres, and `math.inf` gives no fog. `airlight` is the fog's (r, g, b) colour
    in 0..255. `noise` is each channel's standard deviation in 8-bit levels. Use a different `seed`
    for each frame of a video.
    """
    if not noise >= 0:
        raise ValueError(f"noise must not be negative, not {noise}")
    rng = np.random.default_rng(seed)
    air = np.array(airlight[::-1], np.float32)[:, None, None]
    foggy = np.empty_like(shot.clear)
    for top in range(0, len(foggy), _BAND_ROWS):
        rows = slice(top, top + _BAND_ROWS)
        band = Shot(shot.clear[rows], shot.depth[rows])
        planes = np.moveaxis(band.clear, 2, 0).astype(np.float32, order="C")
        planes = (planes - air) * transmission(band, visibility) + air
        if noise:
            planes += noise * _sensor_noise(rng, *band.depth.shape)
        foggy[rows] = cv2.merge(list(np.rint(planes).clip(0, 255).astype(np.uint8)))
    return foggy


def _sensor_noise(rng: np.random.Generator, height: int, width: int) -> NDArray[np.float32]:
    """Return three planes of unit-variance noise: fine luma grain plus weak colour blotches."""
    luma = rng.standard_normal((height, width), np.float32) * (1 - _CHROMA_FRACTION) ** 0.5
    coarse = rng.standard_normal((3, height // 4 + 1, width // 4 + 1), np.float32)
    chroma = (coarse * _CHROMA_FRACTION**0.5).repeat(4, axis=2).repeat(4, axis=1)
    return np.asarray(luma + chroma[:, :height, :width], np.float32)
