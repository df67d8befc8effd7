"""Fog by the scattering model, I = J t + A (1 - t), seen through a noisy sensor."""

import cv2
import numpy as np
from numpy.typing import NDArray

from .shot import Shot

_EXTINCTION = 3.0  # at the visibility, contrast is down to exp(-3), about 5 %
_CHROMA_SHARE = 0.1  # of the noise's variance
_BAND = 64  # rows at a time, which keeps the floating-point work in the cache


def transmission(shot: Shot, visibility: float) -> NDArray[np.float32]:
    """The share of each pixel's light that gets through fog of this visibility in metres."""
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
    """The shot in fog, as BGR.

    `visibility` is in metres, and `math.inf` gives no fog. `airlight` is (r, g, b) in 0..255.
    `noise` is each channel's standard deviation in levels; vary `seed` from frame to frame.
    """
    if not noise >= 0:
        raise ValueError(f"noise must not be negative, not {noise}")
    rng = np.random.default_rng(seed)
    air = np.array(airlight[::-1], np.float32)[:, None, None]
    foggy = np.empty_like(shot.clear)
    for top in range(0, len(foggy), _BAND):
        rows = slice(top, top + _BAND)
        band = Shot(shot.clear[rows], shot.depth[rows])
        planes = np.moveaxis(band.clear, 2, 0).astype(np.float32, order="C")
        planes = (planes - air) * transmission(band, visibility) + air
        if noise:
            planes += noise * _sensor_noise(rng, *band.depth.shape)
        foggy[rows] = cv2.merge(list(np.rint(planes).clip(0, 255).astype(np.uint8)))
    return foggy


def _sensor_noise(rng: np.random.Generator, height: int, width: int) -> NDArray[np.float32]:
    """Three planes of unit noise: fine grain in luma, and weaker, coarser blotches of colour."""
    luma = rng.standard_normal((height, width), np.float32) * (1 - _CHROMA_SHARE) ** 0.5
    coarse = rng.standard_normal((3, height // 4 + 1, width // 4 + 1), np.float32)
    chroma = (coarse * _CHROMA_SHARE**0.5).repeat(4, axis=2).repeat(4, axis=1)
    return np.asarray(luma + chroma[:, :height, :width], np.float32)
