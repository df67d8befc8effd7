"""Generate landscapes of water, snow and fields, which have few shadows even in clear air.

In these functions, `photo` supplies the texture of objects, and `horizon` is a position from 0
(top) to 1 (bottom).
"""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier.drawing import (
    Image,
    blurred,
    colourize,
    composite,
    grey,
    grid,
    log_uniform,
    perspective_texture,
    random_tint,
    solid_image,
    texture,
    vehicle_mask,
)
from tools.fit_classifier.scenes import SKY_DEPTH, Scene


def open_water(rng: Generator, photo: Image, sky: Image, horizon: float) -> Scene:
    """Return a scene of waves under the image `sky`, with objects textured from `photo`."""
    shape, below = photo.shape, (grid(photo.shape)[0] - horizon).clip(0)
    waves = perspective_texture(
        rng, shape, below, log_uniform(rng, 25, 110), rng.uniform(0.7, 1.3), 2.5
    )
    swell = perspective_texture(rng, shape, below, log_uniform(rng, 5, 20), 1.5, 3)
    shade = 1 + log_uniform(rng, 0.04, 0.25) * waves * (0.5 + below) + 0.06 * swell
    colour = np.array([1, rng.uniform(0.8, 1.08), 0.7]) ** rng.uniform(0, 1.5) * random_tint(
        rng, 0.06
    )
    body = solid_image(shape, sky[::8, ::8].mean() * rng.uniform(0.35, 0.8) * colour)
    mirror = cv2.blur(sky, (9, 25)) * rng.uniform(0.5, 0.85)
    water = cv2.addWeighted(body, (weight := rng.uniform(0.2, 1)), mirror, 1 - weight, 0)
    water = cv2.multiply(water, colourize(shade, np.ones(3)))
    if rng.random() < 0.4:
        foam = ((0.5 * waves + swell - rng.uniform(-0.5, 2)) * rng.uniform(0.3, 1.5)).clip(0, 1)
        water = composite(water, solid_image(shape, rng.uniform(0.65, 0.95) * np.ones(3)), foam)
    return _landscape(rng, photo, sky, water, horizon, has_skyline=rng.random() < 0.5)


def snowfield(rng: Generator, photo: Image, sky: Image, horizon: float) -> Scene:
    """Return a scene of snowdrifts under the image `sky`, with rocks and scrub showing through."""
    shape, below = photo.shape, (grid(photo.shape)[0] - horizon).clip(0)
    drifts = perspective_texture(rng, shape, below, log_uniform(rng, 8, 50), rng.uniform(1.1, 1.7))
    shade = rng.uniform(0.55, 0.95) + log_uniform(rng, 0.008, 0.07) * drifts
    snow = colourize(
        shade, random_tint(rng, 0.03) * np.array([1.03, 0.98, 0.94]) ** rng.uniform(0, 2.5)
    )
    scrub = perspective_texture(rng, shape, below, log_uniform(rng, 20, 90), 1.1)
    bare = ((scrub - rng.uniform(0.8, 3)) * 3).clip(0, 1)
    snow = composite(snow, photo * rng.uniform(0.2, 0.6) + rng.uniform(0.02, 0.12), bare)
    return _landscape(rng, photo, sky, snow, horizon, has_skyline=True)


def plain(rng: Generator, photo: Image, sky: Image, horizon: float) -> Scene:
    """Return a scene of flat grass, crops or sand under the image `sky`."""
    shape, below = photo.shape, (grid(photo.shape)[0] - horizon).clip(0)
    grain = perspective_texture(rng, shape, below, log_uniform(rng, 20, 100), rng.uniform(0.8, 1.4))
    land = colourize(np.exp(log_uniform(rng, 0.07, 0.25) * grain), _land_colour(rng))
    return _landscape(rng, photo, sky, land, horizon, has_skyline=rng.random() < 0.8)


def land_from_above(rng: Generator, photo: Image) -> Scene:
    """Return a scene of fields, woods, roads and roofs, seen from directly above."""
    shape, size = photo.shape, np.array(photo.shape[1::-1])
    image = solid_image(shape, _land_colour(rng))
    for _ in range(rng.integers(0, 7)):
        corners = cv2.boxPoints((size * rng.random(2), rng.uniform(30, 160, 2), rng.uniform(0, 90)))
        cv2.fillConvexPoly(image, corners.astype(np.int32), _land_colour(rng).tolist())
    image = cv2.multiply(image, colourize(1 + 0.1 * texture(rng, shape, 1, 1.1), np.ones(3)))
    crowns = np.exp(0.5 * texture(rng, shape, log_uniform(rng, 0.15, 0.6), 0.4).clip(-3, 1.5))
    woods = (4 * (texture(rng, shape, 0.4, 1.8) + rng.uniform(-1, 2))).clip(0, 1)
    image = composite(image, colourize(crowns, 0.5 * _land_colour(rng)), woods)
    for _ in range(rng.integers(0, 3)):
        start, end = (size * rng.uniform(-0.5, 1.5, (2, 2))).astype(int).tolist()
        cv2.line(image, start, end, [rng.uniform(0.25, 0.6)] * 3, int(rng.integers(2, 16)))
    for _ in range(rng.integers(-6, 12)):
        roof = vehicle_mask(rng, shape, rng.uniform(), rng.uniform(), rng.uniform(0.01, 0.05))
        image = composite(
            composite(image, image * 0.25, np.roll(roof, (2, 2), (0, 1))), photo, roof
        )
    return Scene(blurred(image, 0.5), np.ones(shape[:2], np.float32), np.zeros_like(woods))


def snowed_on(rng: Generator, scene: Scene) -> Scene:
    """Return the scene with snow covering all but the darker parts of its ground."""
    luma = grey(scene.image)
    threshold = float(np.quantile(luma[::4, ::4], rng.uniform(0.05, 0.45)))
    snow_mask = (luma - threshold + rng.uniform(0, 0.4) * (grid(luma.shape)[0] - 0.5)) * 9
    shade = rng.uniform(0.55, 0.9) + rng.uniform(0.05, 0.3) * (luma - 0.4)
    snow = colourize(shade, random_tint(rng, 0.03) * np.array([1.04, 1, 0.97]))
    dull = cv2.addWeighted(scene.image, 0.4, colourize(luma, np.ones(3)), 0.6, 0)
    return scene._replace(image=composite(dull, snow, snow_mask.clip(0, 1) * (1 - scene.sky)))


def _land_colour(rng: Generator) -> Image:
    grass, sand = np.array([0.13, 0.36, 0.25]), np.array([0.42, 0.54, 0.64])
    return (
        (grass + rng.random() ** 2 * (sand - grass))
        * rng.uniform(0.55, 1.2)
        * random_tint(rng, 0.12)
    )


def _landscape(
    rng: Generator, photo: Image, sky: Image, ground: Image, horizon: float, *, has_skyline: bool
) -> Scene:
    """Join the `ground` and `sky` images at the horizon, and add a skyline and a few objects."""
    shape, (ys, xs) = photo.shape, grid(photo.shape)
    below = ys - horizon + rng.normal(0, 0.02) * (xs - 0.5)
    is_ground = (below * shape[0] + 0.5).clip(0, 1)
    image, is_sky = composite(sky, ground, is_ground), 1 - is_ground
    depth = 0.25 / (0.1 + below.clip(0))
    if has_skyline:
        outline = texture(rng, (1, shape[1]), log_uniform(rng, 0.3, 2), rng.uniform(1, 1.8))
        rise = log_uniform(rng, 0.015, 0.2) * (rng.uniform(0, 1.2) + 0.5 * outline)
        land = ((below + rise) * shape[0]).clip(0, 1) * is_sky
        far = solid_image(shape, sky[::8, ::8].mean() * np.array([1.1, 1, 0.9]))
        skyline = cv2.addWeighted(photo, rng.uniform(0.15, 0.6), far, rng.uniform(0.03, 0.3), 0)
        image, is_sky = composite(image, skyline, land), is_sky - land
    for bottom in np.sort(rng.uniform(max(horizon, 0), 1, rng.integers(0, 5))):
        half_width = 0.006 + (bottom - max(horizon, 0)) * log_uniform(rng, 0.03, 0.45)
        object_mask = vehicle_mask(rng, shape, rng.uniform(), bottom, half_width)
        # A ragged outline makes the object look like a rock or a bush.
        if rng.random() < 0.6:
            ragged = blurred(object_mask, 2) * (1 + 0.5 * texture(rng, shape, 1, 0.8))
            object_mask = (6 * ragged - 2).clip(0, 1)
        image = composite(image, photo * rng.uniform(0.3, 1), object_mask)
        is_sky = is_sky * (1 - object_mask)
        depth += object_mask * (0.25 / (0.1 + float(bottom) - horizon) - depth)
    return Scene(image, depth + SKY_DEPTH * is_sky, is_sky)
