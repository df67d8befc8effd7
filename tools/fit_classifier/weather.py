"""Add synthetic fog, smoke and night lighting to clear scenes.

Fog follows the haze model I = J t + A (1 - t), where J is the clear scene, A the ambient light and
t the transmission. An opacity map holds 1 - t for each pixel.
"""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier.drawing import (
    Image,
    blurred,
    colourize,
    composite,
    fractal_noise,
    grey,
    grid,
    log_uniform,
    random_tint,
    solid_image,
)
from tools.fit_classifier.scenes import Scene

_LAMP_COLOURS = np.array([(1, 1, 1), (0.3, 0.7, 1), (0.1, 0.5, 1), (0.15, 0.15, 1), (1, 0.9, 0.6)])


def fog_opacity(rng: Generator, scene: Scene, min_optical_depth: float = 0.42) -> Image:
    """Return a random map of fog opacity (1 - transmission) that grows with the scene's depth.

    The fog ranges from thin haze behind a clear foreground to fog that hides nearly everything.
    `min_optical_depth` is the lowest value of -ln(transmission) for the scene's distant parts.
    """
    depth = scene.depth + np.float32(log_uniform(rng, 0.02, 0.7))
    depth = depth * np.exp(rng.uniform(0, 0.25) * fractal_noise(rng, depth.shape))
    return 1 - np.exp(
        -depth * np.float32(log_uniform(rng, min_optical_depth, 4.5) / _far_depth(depth, scene))
    )


def even_opacity(rng: Generator, scene: Scene) -> Image:
    """Return an opacity map (1 - transmission) for fog over level ground, seen from above."""
    drift = np.exp(log_uniform(rng, 0.02, 0.3) * fractal_noise(rng, scene.sky.shape))
    return 1 - np.exp(-drift * np.float32(log_uniform(rng, 0.45, 1.8)))


def haze_opacity(rng: Generator, scene: Scene) -> Image:
    """Return an opacity map (1 - transmission) for thin, nearly even haze, as over a far town."""
    if rng.random() < 0.6:
        drift = np.exp(rng.uniform(0.05, 0.35) * fractal_noise(rng, scene.sky.shape, 2, 2))
        return 1 - np.exp(-(drift * np.float32(log_uniform(rng, 0.2, 0.8))).clip(0.17))
    depth = (scene.depth / np.float32(_far_depth(scene.depth, scene))).clip(
        0, rng.uniform(1.2, 2.5)
    )
    near = rng.uniform(0.45, 0.8)
    return 1 - np.exp(-(near + (1 - near) * depth) * np.float32(log_uniform(rng, 0.3, 0.7)))


def _far_depth(depth: Image, scene: Scene) -> float:
    """Return the depth of the scene's distant parts, as the 70th percentile outside the sky."""
    ground = depth[scene.sky < 0.5]
    return max(float(np.quantile(ground[::7], 0.7)), 0.05) if ground.size else 1.0


def smoke_opacity(rng: Generator, scene: Scene) -> Image:
    """Return an opacity map (1 - transmission) for billowing smoke, independent of depth."""
    billows = fractal_noise(rng, scene.sky.shape, int(rng.integers(2, 5)), 5)
    billows = (billows - billows.mean()) / billows.std()
    thickness = (rng.uniform(0.2, 0.8) * billows + rng.uniform(0.45, 1.2)).clip(0.03)
    return 1 - np.exp(-thickness * np.float32(rng.uniform(0.6, 1.4)))


def daytime_fog(rng: Generator, scene: Scene, opacity: Image) -> Image:
    """Render the scene behind daytime fog with the given `opacity` map.

    The scene is also dimmed and blurred, because light is weaker and softer after passing through
    fog.
    """
    image = scene.image * np.float32(min(rng.uniform(0.45, 1.2), 1))
    image = composite(image, blurred(image, 1.2), opacity * np.float32(rng.uniform(0, 0.8)))
    shade = 1 + rng.uniform(0, 0.08) * fractal_noise(rng, opacity.shape, 2, 2)
    shade *= 1 - rng.uniform(0, 0.45) * grid(opacity.shape)[0]
    colour = rng.uniform(0.48, 1) * random_tint(rng, 0.25 if rng.random() < 0.25 else 0.05)
    return composite(image, colourize(shade, colour / max(colour.max(), 1)), opacity)


def sunlit_haze(rng: Generator, scene: Scene, opacity: Image) -> Image:
    """Render the scene behind bright, nearly white haze with the given `opacity` map."""
    colour = rng.uniform(0.75, 1) * random_tint(rng, 0.04)
    return composite(
        scene.image, solid_image(opacity.shape, colour / max(colour.max(), 1)), opacity
    )


def shaded_mist(rng: Generator, scene: Scene, opacity: Image) -> Image:
    """Render the scene behind mist that lies in shade, and so is darker than the sky."""
    light = scene.sky + (1 - scene.sky) * rng.uniform(0.3, 0.6)
    shade = rng.uniform(0.26, 0.48) * np.exp(
        rng.uniform(0, 0.2) * fractal_noise(rng, opacity.shape)
    )
    image = cv2.multiply(scene.image, colourize(light, np.ones(3)))
    return composite(
        image, colourize(shade, random_tint(rng, 0.05)), opacity * (1 - scene.sky * rng.random())
    )


def headlit_fog(rng: Generator, scene: Scene, opacity: Image) -> Image:
    """Render the scene behind night fog that is lit by the headlights of the camera's own car."""
    ys, xs = grid(opacity.shape)
    offset = np.hypot(ys - rng.uniform(0.4, 0.8), (xs - rng.uniform(0.3, 0.7)) / 2)
    beam = rng.uniform(0.04, 0.15) + rng.uniform(0.2, 0.6) * np.exp(-offset * rng.uniform(2, 7))
    image = composite(scene.image, colourize(beam, random_tint(rng, 0.2)), opacity)
    return lamps(rng, image, log_uniform(rng, 0.2, 1.5), max_count=4)


def thickened(rng: Generator, foggy: Image) -> Image:
    """Thicken a photo of real fog until hardly anything shows."""
    light = solid_image(foggy.shape, np.quantile(foggy[::6, ::6], 0.75, axis=(0, 1)))
    return composite(foggy, light, np.full(foggy.shape[:2], rng.uniform(0.3, 0.9), np.float32))


def blue_distance(rng: Generator, scene: Scene) -> Image:
    """Add the faint blue tint that distant objects have even on a clear day."""
    far = (scene.depth / np.float32(_far_depth(scene.depth, scene))).clip(0, 1.5) ** 2
    air = solid_image(
        far.shape, rng.uniform(0.6, 1) * np.array([1, 0.9, 0.78]) * random_tint(rng, 0.08)
    )
    return composite(scene.image, air, far * (1 - scene.sky) * np.float32(rng.uniform(0.02, 0.13)))


def lamps(rng: Generator, image: Image, glow: float, max_count: int = 14) -> Image:
    """Add street lamps and headlights, each with the small halo that a lens produces.

    `glow` is the strength of an additional wide halo from fog, or 0 for none. `max_count` limits
    the number of lamps only if there is a glow.
    """
    points = np.zeros_like(image)
    height, width = image.shape[:2]
    main_colour = _lamp_colour(rng)
    for _ in range(int(log_uniform(rng, 2, max_count if glow else 40))):
        centre = int(rng.uniform(0, width)), int(height * rng.normal(0.45, 0.15))
        colour = main_colour if rng.random() < 0.7 else _lamp_colour(rng)
        cv2.circle(
            points, centre, int(rng.integers(0, 3)), (colour * rng.uniform(1, 4)).tolist(), -1
        )
    image = image + blurred(points, 0.7) + rng.uniform(0, 0.7) * blurred(points, 2)
    if glow:
        small = cv2.resize(points, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        halo = blurred(small, 1.2) + 2.5 * blurred(small, 3) + 7 * blurred(small, 8)
        image = image + glow * cv2.resize(halo, (width, height), interpolation=cv2.INTER_CUBIC)
    return image.astype(np.float32)


def _lamp_colour(rng: Generator) -> Image:
    # Some lights are coloured signs or traffic signals.
    if rng.random() < 0.2:
        return rng.permutation([0.1, rng.uniform(0.1, 1), 1])
    return _LAMP_COLOURS[rng.integers(len(_LAMP_COLOURS))]


def at_night(rng: Generator, scene: Scene) -> Scene:
    """Relight a daytime scene with pools of light under a dark sky."""
    pools = np.exp(rng.uniform(0.3, 1) * fractal_noise(rng, scene.sky.shape, 4, 2)) * grey(
        scene.image
    )
    lit = (pools * np.float32(log_uniform(rng, 0.15, 1.1))).clip(0, 1.3)
    image = cv2.multiply(scene.image, colourize(lit, random_tint(rng, 0.4)))
    sky = solid_image(image.shape, log_uniform(rng, 0.01, 0.15) * random_tint(rng, 0.4))
    return scene._replace(image=composite(image, sky, scene.sky), is_night=True)


def foggy_night(rng: Generator, scene: Scene, opacity: Image) -> Image:
    """Render a night scene behind dim, tinted fog, and add lamps with wide halos."""
    shade = np.exp(rng.uniform(0.05, 0.6) * fractal_noise(rng, opacity.shape, 2, 2))
    light = colourize(shade, rng.uniform(0.1, 0.4) * random_tint(rng, rng.uniform(0.1, 0.8)))
    return lamps(rng, composite(scene.image, light, opacity), log_uniform(rng, 0.25, 4))
