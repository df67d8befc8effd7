"""Made fog, smoke and night, by I = J t + A (1 - t)."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge.drawing import (
    Image,
    blurred,
    clouds,
    coloured,
    flat,
    grey,
    grid,
    log_uniform,
    over,
    tint,
)
from tools.fit_judge.scenes import Scene

_LAMP_COLOURS = np.array([(1, 1, 1), (0.3, 0.7, 1), (0.1, 0.5, 1), (0.15, 0.15, 1), (1, 0.9, 0.6)])


def fog_cover(rng: Generator, scene: Scene, thinnest: float = 0.42) -> Image:
    """Return 1 - t, from thin haze behind a clear foreground to fog that hides nearly all.

    `thinnest` is the least optical depth of the scene's farther parts.
    """
    depth = scene.depth + np.float32(log_uniform(rng, 0.02, 0.7))
    depth = depth * np.exp(rng.uniform(0, 0.25) * clouds(rng, depth.shape))
    return 1 - np.exp(-depth * np.float32(log_uniform(rng, thinnest, 4.5) / _far(depth, scene)))


def even_cover(rng: Generator, scene: Scene) -> Image:
    """Return 1 - t for fog seen from above, where all of the ground is equally far away."""
    drift = np.exp(log_uniform(rng, 0.02, 0.3) * clouds(rng, scene.sky.shape))
    return 1 - np.exp(-drift * np.float32(log_uniform(rng, 0.45, 1.8)))


def haze_cover(rng: Generator, scene: Scene) -> Image:
    """Return 1 - t for thin and nearly even haze, such as lies over a distant town."""
    if rng.random() < 0.6:
        drift = np.exp(rng.uniform(0.05, 0.35) * clouds(rng, scene.sky.shape, 2, 2))
        return 1 - np.exp(-(drift * np.float32(log_uniform(rng, 0.2, 0.8))).clip(0.17))
    depth = (scene.depth / np.float32(_far(scene.depth, scene))).clip(0, rng.uniform(1.2, 2.5))
    near = rng.uniform(0.45, 0.8)
    return 1 - np.exp(-(near + (1 - near) * depth) * np.float32(log_uniform(rng, 0.3, 0.7)))


def _far(depth: Image, scene: Scene) -> float:
    ground = depth[scene.sky < 0.5]
    return max(float(np.quantile(ground[::7], 0.7)), 0.05) if ground.size else 1.0


def smoke_cover(rng: Generator, scene: Scene) -> Image:
    billows = clouds(rng, scene.sky.shape, int(rng.integers(2, 5)), 5)
    billows = (billows - billows.mean()) / billows.std()
    thickness = (rng.uniform(0.2, 0.8) * billows + rng.uniform(0.45, 1.2)).clip(0.03)
    return 1 - np.exp(-thickness * np.float32(rng.uniform(0.6, 1.4)))


def veiled(rng: Generator, scene: Scene, cover: Image) -> Image:
    """Light that has come through fog is weaker and softer than the sun's."""
    image = scene.image * np.float32(min(rng.uniform(0.45, 1.2), 1))
    image = over(image, blurred(image, 1.2), cover * np.float32(rng.uniform(0, 0.8)))
    shade = 1 + rng.uniform(0, 0.08) * clouds(rng, cover.shape, 2, 2)
    shade *= 1 - rng.uniform(0, 0.45) * grid(cover.shape)[0]
    colour = rng.uniform(0.48, 1) * tint(rng, 0.25 if rng.random() < 0.25 else 0.05)
    return over(image, coloured(shade, colour / max(colour.max(), 1)), cover)


def sunlit_haze(rng: Generator, scene: Scene, cover: Image) -> Image:
    colour = rng.uniform(0.75, 1) * tint(rng, 0.04)
    return over(scene.image, flat(cover.shape, colour / max(colour.max(), 1)), cover)


def shaded_mist(rng: Generator, scene: Scene, cover: Image) -> Image:
    """Return mist that lies in the shade of a hill or a cloud, and is darker than the sky."""
    light = scene.sky + (1 - scene.sky) * rng.uniform(0.3, 0.6)
    shade = rng.uniform(0.26, 0.48) * np.exp(rng.uniform(0, 0.2) * clouds(rng, cover.shape))
    image = cv2.multiply(scene.image, coloured(light, np.ones(3)))
    return over(image, coloured(shade, tint(rng, 0.05)), cover * (1 - scene.sky * rng.random()))


def headlit_fog(rng: Generator, scene: Scene, cover: Image) -> Image:
    """Return night fog that glows in the headlights of the car that carries the camera."""
    down, across = grid(cover.shape)
    offset = np.hypot(down - rng.uniform(0.4, 0.8), (across - rng.uniform(0.3, 0.7)) / 2)
    beam = rng.uniform(0.04, 0.15) + rng.uniform(0.2, 0.6) * np.exp(-offset * rng.uniform(2, 7))
    image = over(scene.image, coloured(beam, tint(rng, 0.2)), cover)
    return lamps(rng, image, log_uniform(rng, 0.2, 1.5), most=4)


def thickened(rng: Generator, foggy: Image) -> Image:
    """Thicken a photo of real fog until hardly anything shows."""
    light = flat(foggy.shape, np.quantile(foggy[::6, ::6], 0.75, axis=(0, 1)))
    return over(foggy, light, np.full(foggy.shape[:2], rng.uniform(0.3, 0.9), np.float32))


def blue_distance(rng: Generator, scene: Scene) -> Image:
    """The clearest day pales a far hill."""
    far = (scene.depth / np.float32(_far(scene.depth, scene))).clip(0, 1.5) ** 2
    air = flat(far.shape, rng.uniform(0.6, 1) * np.array([1, 0.9, 0.78]) * tint(rng, 0.08))
    return over(scene.image, air, far * (1 - scene.sky) * np.float32(rng.uniform(0.02, 0.13)))


def lamps(rng: Generator, image: Image, glow: float, most: int = 14) -> Image:
    """Add street lamps and headlights. A lens gives each a small halo, and fog a wide one."""
    points = np.zeros_like(image)
    height, width = image.shape[:2]
    usual = _lamp_colour(rng)
    for _ in range(int(log_uniform(rng, 2, most if glow else 40))):
        place = int(rng.uniform(0, width)), int(height * rng.normal(0.45, 0.15))
        colour = usual if rng.random() < 0.7 else _lamp_colour(rng)
        cv2.circle(
            points, place, int(rng.integers(0, 3)), (colour * rng.uniform(1, 4)).tolist(), -1
        )
    image = image + blurred(points, 0.7) + rng.uniform(0, 0.7) * blurred(points, 2)
    if glow:
        small = cv2.resize(points, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        halo = blurred(small, 1.2) + 2.5 * blurred(small, 3) + 7 * blurred(small, 8)
        image = image + glow * cv2.resize(halo, (width, height), interpolation=cv2.INTER_CUBIC)
    return image.astype(np.float32)


def _lamp_colour(rng: Generator) -> Image:
    if rng.random() < 0.2:  # a sign or a signal
        return rng.permutation([0.1, rng.uniform(0.1, 1), 1])
    return _LAMP_COLOURS[rng.integers(len(_LAMP_COLOURS))]


def at_night(rng: Generator, scene: Scene) -> Scene:
    """Relight a daytime scene with pools of light under a dark sky."""
    pools = np.exp(rng.uniform(0.3, 1) * clouds(rng, scene.sky.shape, 4, 2)) * grey(scene.image)
    lit = (pools * np.float32(log_uniform(rng, 0.15, 1.1))).clip(0, 1.3)
    image = cv2.multiply(scene.image, coloured(lit, tint(rng, 0.4)))
    sky = flat(image.shape, log_uniform(rng, 0.01, 0.15) * tint(rng, 0.4))
    return scene._replace(image=over(image, sky, scene.sky), is_night=True)


def foggy_night(rng: Generator, scene: Scene, cover: Image) -> Image:
    shade = np.exp(rng.uniform(0.05, 0.6) * clouds(rng, cover.shape, 2, 2))
    light = coloured(shade, rng.uniform(0.1, 0.4) * tint(rng, rng.uniform(0.1, 0.8)))
    return lamps(rng, over(scene.image, light, cover), log_uniform(rng, 0.25, 4))
