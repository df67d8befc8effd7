"""Generated open country: water, snow and fields, which have few shadows even in clear air."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge.drawing import (
    Image,
    blurred,
    box,
    coloured,
    flat,
    grey,
    grid,
    log_uniform,
    over,
    receding,
    texture,
    tint,
)
from tools.fit_judge.scenes import SKY_DEPTH, Scene


def open_water(rng: Generator, photo: Image, sky: Image, horizon: float) -> Scene:
    """Return waves under `sky`. Here and below, `photo` gives objects their texture."""
    shape, below = photo.shape, (grid(photo.shape)[0] - horizon).clip(0)
    waves = receding(rng, shape, below, log_uniform(rng, 25, 110), rng.uniform(0.7, 1.3), 2.5)
    swell = receding(rng, shape, below, log_uniform(rng, 5, 20), 1.5, 3)
    shade = 1 + log_uniform(rng, 0.04, 0.25) * waves * (0.5 + below) + 0.06 * swell
    colour = np.array([1, rng.uniform(0.8, 1.08), 0.7]) ** rng.uniform(0, 1.5) * tint(rng, 0.06)
    body = flat(shape, sky[::8, ::8].mean() * rng.uniform(0.35, 0.8) * colour)
    mirror = cv2.blur(sky, (9, 25)) * rng.uniform(0.5, 0.85)
    water = cv2.addWeighted(body, (share := rng.uniform(0.2, 1)), mirror, 1 - share, 0)
    water = cv2.multiply(water, coloured(shade, np.ones(3)))
    if rng.random() < 0.4:
        foam = ((0.5 * waves + swell - rng.uniform(-0.5, 2)) * rng.uniform(0.3, 1.5)).clip(0, 1)
        water = over(water, flat(shape, rng.uniform(0.65, 0.95) * np.ones(3)), foam)
    return _landscape(rng, photo, sky, water, horizon, has_skyline=rng.random() < 0.5)


def snowfield(rng: Generator, photo: Image, sky: Image, horizon: float) -> Scene:
    """Return drifts of snow, through which rocks and scrub show."""
    shape, below = photo.shape, (grid(photo.shape)[0] - horizon).clip(0)
    drifts = receding(rng, shape, below, log_uniform(rng, 8, 50), rng.uniform(1.1, 1.7))
    shade = rng.uniform(0.55, 0.95) + log_uniform(rng, 0.008, 0.07) * drifts
    snow = coloured(shade, tint(rng, 0.03) * np.array([1.03, 0.98, 0.94]) ** rng.uniform(0, 2.5))
    scrub = receding(rng, shape, below, log_uniform(rng, 20, 90), 1.1)
    bare = ((scrub - rng.uniform(0.8, 3)) * 3).clip(0, 1)
    snow = over(snow, photo * rng.uniform(0.2, 0.6) + rng.uniform(0.02, 0.12), bare)
    return _landscape(rng, photo, sky, snow, horizon, has_skyline=True)


def plain(rng: Generator, photo: Image, sky: Image, horizon: float) -> Scene:
    """Return grass, crops or sand."""
    shape, below = photo.shape, (grid(photo.shape)[0] - horizon).clip(0)
    grain = receding(rng, shape, below, log_uniform(rng, 20, 100), rng.uniform(0.8, 1.4))
    land = coloured(np.exp(log_uniform(rng, 0.07, 0.25) * grain), _land_colour(rng))
    return _landscape(rng, photo, sky, land, horizon, has_skyline=rng.random() < 0.8)


def land_from_above(rng: Generator, photo: Image) -> Scene:
    """Return fields, woods, roads and roofs as a drone sees them when it looks straight down."""
    shape, size = photo.shape, np.array(photo.shape[1::-1])
    image = flat(shape, _land_colour(rng))
    for _ in range(rng.integers(0, 7)):
        corners = cv2.boxPoints((size * rng.random(2), rng.uniform(30, 160, 2), rng.uniform(0, 90)))
        cv2.fillConvexPoly(image, corners.astype(np.int32), _land_colour(rng).tolist())
    image = cv2.multiply(image, coloured(1 + 0.1 * texture(rng, shape, 1, 1.1), np.ones(3)))
    crowns = np.exp(0.5 * texture(rng, shape, log_uniform(rng, 0.15, 0.6), 0.4).clip(-3, 1.5))
    woods = (4 * (texture(rng, shape, 0.4, 1.8) + rng.uniform(-1, 2))).clip(0, 1)
    image = over(image, coloured(crowns, 0.5 * _land_colour(rng)), woods)
    for _ in range(rng.integers(0, 3)):
        start, end = (size * rng.uniform(-0.5, 1.5, (2, 2))).astype(int).tolist()
        cv2.line(image, start, end, [rng.uniform(0.25, 0.6)] * 3, int(rng.integers(2, 16)))
    for _ in range(rng.integers(-6, 12)):
        roof = box(rng, shape, rng.uniform(), rng.uniform(), rng.uniform(0.01, 0.05))
        image = over(over(image, image * 0.25, np.roll(roof, (2, 2), (0, 1))), photo, roof)
    return Scene(blurred(image, 0.5), np.ones(shape[:2], np.float32), np.zeros_like(woods))


def snowed_on(rng: Generator, scene: Scene) -> Scene:
    """Turn all but the darker parts of a photo's ground into snow."""
    luma = grey(scene.image)
    threshold = float(np.quantile(luma[::4, ::4], rng.uniform(0.05, 0.45)))
    lying = (luma - threshold + rng.uniform(0, 0.4) * (grid(luma.shape)[0] - 0.5)) * 9
    shade = rng.uniform(0.55, 0.9) + rng.uniform(0.05, 0.3) * (luma - 0.4)
    snow = coloured(shade, tint(rng, 0.03) * np.array([1.04, 1, 0.97]))
    dull = cv2.addWeighted(scene.image, 0.4, coloured(luma, np.ones(3)), 0.6, 0)
    return scene._replace(image=over(dull, snow, lying.clip(0, 1) * (1 - scene.sky)))


def _land_colour(rng: Generator) -> Image:
    grass, sand = np.array([0.13, 0.36, 0.25]), np.array([0.42, 0.54, 0.64])
    return (grass + rng.random() ** 2 * (sand - grass)) * rng.uniform(0.55, 1.2) * tint(rng, 0.12)


def _landscape(
    rng: Generator, photo: Image, sky: Image, ground: Image, horizon: float, *, has_skyline: bool
) -> Scene:
    """Join the ground to the sky, and add a skyline and a few objects."""
    shape, (down, across) = photo.shape, grid(photo.shape)
    below = down - horizon + rng.normal(0, 0.02) * (across - 0.5)
    is_ground = (below * shape[0] + 0.5).clip(0, 1)
    image, is_sky = over(sky, ground, is_ground), 1 - is_ground
    depth = 0.25 / (0.1 + below.clip(0))
    if has_skyline:
        outline = texture(rng, (1, shape[1]), log_uniform(rng, 0.3, 2), rng.uniform(1, 1.8))
        rise = log_uniform(rng, 0.015, 0.2) * (rng.uniform(0, 1.2) + 0.5 * outline)
        land = ((below + rise) * shape[0]).clip(0, 1) * is_sky
        far = flat(shape, sky[::8, ::8].mean() * np.array([1.1, 1, 0.9]))
        look = cv2.addWeighted(photo, rng.uniform(0.15, 0.6), far, rng.uniform(0.03, 0.3), 0)
        image, is_sky = over(image, look, land), is_sky - land
    for foot in np.sort(rng.uniform(max(horizon, 0), 1, rng.integers(0, 5))):
        half = 0.006 + (foot - max(horizon, 0)) * log_uniform(rng, 0.03, 0.45)
        thing = box(rng, shape, rng.uniform(), foot, half)
        if rng.random() < 0.6:  # A ragged outline makes a rock or a bush.
            ragged = blurred(thing, 2) * (1 + 0.5 * texture(rng, shape, 1, 0.8))
            thing = (6 * ragged - 2).clip(0, 1)
        image, is_sky = over(image, photo * rng.uniform(0.3, 1), thing), is_sky * (1 - thing)
        depth += thing * (0.25 / (0.1 + float(foot) - horizon) - depth)
    return Scene(image, depth + SKY_DEPTH * is_sky, is_sky)
