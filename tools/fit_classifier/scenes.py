"""Build clear scenes with synthetic depth maps, to which fog can then be added.

Roads and overcast skies make tourist photos look more like surveillance and dashcam footage.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier import skies
from tools.fit_classifier.drawing import (
    Image,
    Shape,
    blurred,
    colourize,
    composite,
    fractal_noise,
    grey,
    grid,
    log_uniform,
    polygon,
    random_tint,
    vehicle_mask,
    white_noise,
)

SKY_DEPTH = 4.0
"""The sky lies at this depth, on a scale where the farthest objects are at about 1."""


class Scene(NamedTuple):
    """A `Scene` is a haze-free BGR image with a depth map and a sky mask."""

    image: Image
    depth: Image
    """This map holds each pixel's relative distance, which is about 1 for the farthest objects."""
    sky: Image
    is_night: bool = False


def layout_of(photo: Image) -> Image:
    """Return three depth cues for a photo, as the channels of one image.

    They are a sky mask, the y position (0..1) of the bottom of each pixel's region of similar
    colour, and the dark channel.
    """
    smooth = cv2.bilateralFilter(photo, 7, 0.12, 4)
    ys = grid(photo.shape)[0] * np.ones(photo.shape[1], np.float32)
    edges = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, np.ones((3, 3))).max(axis=2)
    luma = grey(smooth)
    is_sky_coloured = (luma > 0.75 * np.quantile(luma, 0.9)) | (
        smooth[..., 0] > 1.15 * smooth[..., 2] + 0.03
    )
    parts = cv2.connectedComponents(
        ((edges < 0.06) & is_sky_coloured).astype(np.uint8), connectivity=4
    )[1]
    high = [part for part in np.unique(parts[:8]) if part and ys[parts == part].mean() < 0.42]
    sky = cv2.dilate(np.isin(parts, high).astype(np.float32), np.ones((3, 3)))
    sky = cv2.morphologyEx(sky, cv2.MORPH_CLOSE, np.ones((3, 3)))

    bands = (blurred(smooth, 1.5) * 4).astype(np.uint8) @ np.array([1, 5, 25], np.uint8)
    bottom = ys.copy()
    for band in np.unique(bands):
        inside = bands == band
        _, regions, boxes, _ = cv2.connectedComponentsWithStats(inside.view(np.uint8))
        bottoms = (boxes[:, cv2.CC_STAT_TOP] + boxes[:, cv2.CC_STAT_HEIGHT]) / len(photo)
        bottom[inside] = bottoms[regions[inside]]
    dark = cv2.morphologyEx(photo.min(axis=2), cv2.MORPH_OPEN, np.ones((11, 11)))
    return cv2.merge([sky, cv2.medianBlur(bottom, 5), blurred(dark, 1.5)])


def from_photo(rng: Generator, photo: Image, layout: Image) -> Scene:
    """Return a scene whose depth is randomly synthesized from the cues that `layout_of` returns."""
    sky, bottom, dark = cv2.split(layout)
    ys, xs = grid(photo.shape)
    bottom_weight = rng.uniform(0, 0.7)
    height = bottom_weight * bottom + (1 - bottom_weight) * ys
    depth = cv2.pow(1.02 - height, rng.uniform(0.8, 2.5))
    depth = depth * (1 - rng.uniform(0, 1.2) * np.abs(xs - rng.uniform(0.2, 0.8))).clip(0.15)
    depth = depth / depth.max() + rng.uniform(0, 0.8) * dark
    return Scene(photo, depth + SKY_DEPTH * sky, sky)


def overcast(rng: Generator, scene: Scene) -> Scene:
    """Replace the scene's sky with grey or stormy cloud, and dim the rest.

    The skyline stays sharp, so the result still counts as clear.
    """
    draw = skies.stormy if rng.random() < 0.4 else skies.overcast
    sky = draw(rng, scene.image.shape, float(scene.sky.mean()) + 0.1)
    dulled = scene.image * np.float32(rng.uniform(0.45, 1))
    return scene._replace(image=composite(dulled, sky, scene.sky))


def paving(rng: Generator, shape: Shape) -> Image:
    """Return an even, pale surface with stains and grain, such as concrete or a wall."""
    shade = 1 + log_uniform(rng, 0.01, 0.12) * fractal_noise(rng, shape, int(rng.integers(2, 8)))
    shade += log_uniform(rng, 0.004, 0.04) * white_noise(rng, shape)
    return colourize(
        shade, rng.uniform(0.2, 0.95 if rng.random() < 0.3 else 0.68) * random_tint(rng, 0.06)
    )


def with_road(rng: Generator, scene: Scene) -> Scene:
    """Cover the lower part of the scene with a road or a square that has markings and vehicles."""
    shape, horizon, x = scene.sky.shape, rng.uniform(0.3, 0.65), rng.uniform(0.2, 0.8)
    far, near = log_uniform(rng, 0.01, 0.8), rng.uniform(0.5, 3)
    road = polygon(shape, [(x - far, horizon), (x + far, horizon), (x + near, 1), (x - near, 1)])
    surface = paving(rng, shape)
    for line_x in rng.uniform(-0.6, 1.6, rng.integers(0, 5)):
        line = polygon(shape, [(x, horizon), (line_x, 1), (line_x + rng.uniform(0.01, 0.04), 1)])
        surface += colourize(line, np.full(3, rng.uniform(0.05, 0.4)))
    image = composite(scene.image, surface, road)
    ground = (0.08 / (0.08 + (grid(shape)[0] - horizon).clip(0))).astype(np.float32)
    depth = scene.depth + road * (ground - scene.depth)
    for y in np.sort(rng.uniform(horizon, 1, rng.integers(0, 8))):
        half_width = 0.012 + (y - horizon) * rng.uniform(0.04, 0.3)
        vehicle = vehicle_mask(rng, shape, x + rng.normal(0, far + y - horizon), y, half_width)
        body = np.roll(scene.image, rng.integers(0, 99, 2), (0, 1)) * np.float32(
            rng.uniform(0.2, 1)
        )
        image = composite(image, body, vehicle)
        depth += vehicle * (0.08 / (0.08 + y - horizon) - depth)
    return Scene(image, depth.astype(np.float32), scene.sky * (1 - road))
