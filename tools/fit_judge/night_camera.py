"""A surveillance camera's night mode: no colour, high gain, heavy noise, and often infrared."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge import camera, weather
from tools.fit_judge.drawing import Image, blurred, clouds, coloured, grey, grid, log_uniform, over
from tools.fit_judge.scenes import Scene


def clear_night(rng: Generator, scene: Scene) -> Image:
    """Return the scene under street lamps, the glow of a town or the camera's own light."""
    image = _lit(rng, scene)
    if rng.random() < 0.4:
        return image
    return weather.lamps(rng, image, log_uniform(rng, 0.03, 0.25) * (rng.random() < 0.4))


def foggy_night(rng: Generator, scene: Scene, cover: Image) -> Image:
    """Return the same in fog, which glows more towards the sky and around each lamp."""
    down = grid(cover.shape)[0]
    skyward = np.tanh((rng.uniform(0.3, 0.7) - down) * log_uniform(rng, 2, 15))
    shade = rng.uniform(0.03, 0.25) * clouds(rng, cover.shape, 2, 2)
    shade += rng.uniform(-0.1, 0.5) * skyward
    glow = coloured(np.exp(shade), np.full(3, rng.uniform(0.2, 0.45)))
    image = over(blurred(_lit(rng, scene), rng.uniform(0.5, 2)), glow, cover)
    if rng.random() < 0.3:
        return image
    return weather.lamps(rng, image, log_uniform(rng, 0.3, 3), most=6)


def recorded(rng: Generator, image: Image, *, is_hazy: bool) -> Image:
    """Return what the camera makes of a night scene, after its automatic gain."""
    luma, (down, across) = grey(image), grid(image.shape)
    luma *= 1 - rng.uniform(0, 1) * ((down - 0.5) ** 2 + (across - 0.5) ** 2)
    level = rng.uniform(0.18, 0.68) if is_hazy else log_uniform(rng, 0.04, 0.45)
    luma *= min(level / max(float(luma.mean()), 1e-3), 6)
    black = rng.uniform(0, 0.12)
    image = coloured((black + (1 - black) * luma).clip(0, 1), np.ones(3))
    return camera.with_noise(rng, image, log_uniform(rng, 0.006, 0.045))


def _lit(rng: Generator, scene: Scene) -> Image:
    if scene.is_night:
        return scene.image
    choice = rng.random()
    if choice < 0.35:
        return weather.at_night(rng, scene).image
    if choice < 0.65:  # Low cloud reflects a town's lights, so the ground is darker than the sky.
        light = scene.sky + (1 - scene.sky) * rng.uniform(0.3, 0.9)
        return cv2.multiply(scene.image, coloured(light, np.full(3, 0.5)))
    across = grid(scene.sky.shape)[1]
    beam = np.exp(-rng.uniform(0.5, 3) * scene.depth - rng.uniform(0, 6) * (across - 0.5) ** 2)
    # Infrared makes leaves and clothes pale, so the beam's falloff is most of the contrast.
    return coloured(grey(scene.image).clip(0) ** rng.uniform(0.4, 1) * beam, np.ones(3))
