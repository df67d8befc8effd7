"""Generate synthetic skies for the haze classifier's training images.

Clouds are as pale and as smooth as fog, but they end at a sharp skyline.
"""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier.drawing import (
    Image,
    Shape,
    colourize,
    composite,
    fractal_noise,
    grid,
    log_uniform,
    perspective_texture,
    random_tint,
    solid_image,
    sometimes,
)


def random_sky(rng: Generator, shape: Shape, horizon: float) -> Image:
    """Return a full-frame sky of a random kind, for a `horizon` from 0 (top) to 1 (bottom)."""
    draw = (overcast, stormy, stormy, fair)[rng.integers(4)]
    return draw(rng, shape, horizon)


def overcast(rng: Generator, shape: Shape, horizon: float) -> Image:
    """Return a nearly blank grey sky."""
    shade = rng.uniform(0.5, 1.05) + rng.uniform(0, 0.04) * fractal_noise(rng, shape)
    return colourize(
        shade + rng.normal(0, 0.1) * (grid(shape)[0] - horizon), random_tint(rng, 0.04)
    )


def stormy(rng: Generator, shape: Shape, horizon: float) -> Image:
    """Return a sky with banks of dark cloud, often with a band of light above the horizon."""
    height = np.abs(horizon - grid(shape)[0])
    billows = perspective_texture(rng, shape, height, log_uniform(rng, 8, 35), roughness=1.7)
    banks = perspective_texture(rng, shape, height, log_uniform(rng, 8, 30), roughness=1.6)
    edges = np.tanh(banks * log_uniform(rng, 1, 8))
    shade = np.exp(rng.uniform(0.05, 0.22) * billows + rng.uniform(0, 0.2) * edges)
    shade *= rng.uniform(0.3, 0.75) * np.exp(-rng.uniform(-0.3, 1) * height)
    sky = colourize(shade, random_tint(rng, 0.07) * np.array([1.06, 1, 0.95]))
    if rng.random() < 0.5:
        gap = ((rng.uniform(0.02, 0.15) + 0.03 * banks - height) * rng.uniform(5, 40)).clip(0, 1)
        sky = composite(sky, solid_image(shape, rng.uniform(0.6, 0.95) * _horizon_colour(rng)), gap)
    return sky.clip(0, 1)


def fair(rng: Generator, shape: Shape, horizon: float) -> Image:
    """Return a blue or evening sky that pales towards the horizon, with scattered clouds."""
    height = np.abs(horizon - grid(shape)[0])
    blue = solid_image(
        shape, rng.uniform(0.55, 1) * np.array([1, 0.72, 0.5]) ** rng.uniform(0.4, 1.6)
    )
    glow = np.exp(-height * rng.uniform(2, 8)).repeat(shape[1], 1)
    light = rng.uniform(0.7, 1) * _horizon_colour(rng)
    sky = composite(blue, solid_image(shape, light), glow * rng.uniform(0.3, 1))
    field = perspective_texture(rng, shape, height, log_uniform(rng, 12, 50), roughness=1.5)
    cloud_mask = ((field - rng.uniform(-0.5, 2)) * rng.uniform(0.5, 4)).clip(0, 1)
    relief = 0.9 + 0.25 * cv2.Sobel(field, -1, 0, 1).clip(-3, 3) / 3 - 0.1 * field
    return composite(sky, colourize(relief, light), cloud_mask)


def _horizon_colour(rng: Generator) -> Image:
    """Return a random BGR colour for the horizon: white, or the orange of a low sun."""
    return np.array([0.45, 0.72, 1], np.float32) ** sometimes(rng, rng.uniform(0, 1.5), 0.35)
