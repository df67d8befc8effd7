"""Simulate a surveillance camera's night mode: monochrome, noisy and often lit by infrared."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier import camera, weather
from tools.fit_classifier.drawing import (
    Image,
    blurred,
    colourize,
    composite,
    fractal_noise,
    grey,
    grid,
    log_uniform,
    sometimes,
)
from tools.fit_classifier.scenes import Scene


def clear_night(rng: Generator, scene: Scene) -> Image:
    """Render the scene on a clear night, lit by lamps, a town's glow or the camera's infrared."""
    image = _lit(rng, scene)
    if rng.random() < 0.4:
        return image
    return weather.lamps(rng, image, sometimes(rng, log_uniform(rng, 0.03, 0.25), 0.4))


def foggy_night(rng: Generator, scene: Scene, opacity: Image) -> Image:
    """Render the scene at night in fog that glows around lamps and usually towards the sky.

    `opacity` is the fog's map of 1 - transmission.
    """
    ys = grid(opacity.shape)[0]
    skyward = np.tanh((rng.uniform(0.3, 0.7) - ys) * log_uniform(rng, 2, 15))
    shade = rng.uniform(0.03, 0.25) * fractal_noise(rng, opacity.shape, 2, 2)
    shade += rng.uniform(-0.1, 0.5) * skyward
    glow = colourize(np.exp(shade), np.full(3, rng.uniform(0.2, 0.45)))
    image = composite(blurred(_lit(rng, scene), rng.uniform(0.5, 2)), glow, opacity)
    if rng.random() < 0.3:
        return image
    return weather.lamps(rng, image, log_uniform(rng, 0.3, 3), max_count=6)


def recorded(rng: Generator, image: Image, *, is_hazy: bool) -> Image:
    """Return a night image as a monochrome camera records it, with automatic gain and noise."""
    luma, (ys, xs) = grey(image), grid(image.shape)
    luma *= 1 - rng.uniform(0, 1) * ((ys - 0.5) ** 2 + (xs - 0.5) ** 2)
    level = rng.uniform(0.18, 0.68) if is_hazy else log_uniform(rng, 0.04, 0.45)
    luma *= min(level / max(float(luma.mean()), 1e-3), 6)
    black = rng.uniform(0, 0.12)
    image = colourize((black + (1 - black) * luma).clip(0, 1), np.ones(3))
    return camera.with_noise(rng, image, log_uniform(rng, 0.006, 0.045))


def _lit(rng: Generator, scene: Scene) -> Image:
    """Return the scene's image under one of several kinds of night lighting, chosen at random."""
    if scene.is_night:
        return scene.image
    choice = rng.random()
    if choice < 0.35:
        return weather.at_night(rng, scene).image
    # Low cloud reflects a town's lights, so the ground is darker than the sky.
    if choice < 0.65:
        light = scene.sky + (1 - scene.sky) * rng.uniform(0.3, 0.9)
        return cv2.multiply(scene.image, colourize(light, np.full(3, 0.5)))
    xs = grid(scene.sky.shape)[1]
    beam = np.exp(-rng.uniform(0.5, 3) * scene.depth - rng.uniform(0, 6) * (xs - 0.5) ** 2)
    # Infrared makes leaves and clothes pale, so the beam's falloff is most of the contrast.
    return colourize(grey(scene.image).clip(0) ** rng.uniform(0.4, 1) * beam, np.ones(3))
