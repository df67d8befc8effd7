"""Generate images of man-made surfaces, which lack shadows like fog but have sharp marks."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_classifier.drawing import (
    Image,
    Shape,
    blurred,
    colourize,
    composite,
    fractal_noise,
    grid,
    log_uniform,
    polygon,
    random_tint,
    sometimes,
    texture,
    vehicle_mask,
)
from tools.fit_classifier.scenes import paving


def bare_surface(rng: Generator, photo: Image) -> Image:
    """Return a wall, or a floor seen from above, with a few marks and objects cut from `photo`."""
    shape, image = photo.shape, paving(rng, photo.shape)
    # This imitates a surface that is wet, or that a codec has smoothed.
    if rng.random() < 0.5:
        sheen = 1 + rng.uniform(0.03, 0.15) * fractal_noise(rng, shape, 2, 2)
        image = blurred(image, rng.uniform(1, 4)) * sheen[..., None]
    paint = np.zeros(shape[:2], np.uint8)
    for _ in range(rng.integers(1, 6)):
        start = rng.uniform(0, 1, 2) * shape[1::-1]
        ends = np.array([start, start + rng.normal(0, log_uniform(rng, 8, 50), 2)], int).tolist()
        cv2.line(paint, ends[0], ends[1], 255, int(rng.integers(1, 4)), cv2.LINE_AA)
    image += (paint * np.float32(rng.uniform(0.1, 0.45) / 255))[..., None]
    image += _specks(rng, shape)
    for _ in range(rng.integers(-1, 4)):
        object_mask = vehicle_mask(
            rng, shape, rng.uniform(), rng.uniform(0, 1.2), rng.uniform(0.03, 0.2)
        )
        image = composite(
            image, photo + np.float32(sometimes(rng, rng.uniform(0, 0.6), 0.4)), object_mask
        )
    return image


def asphalt(rng: Generator, photo: Image) -> Image:
    """Return a road or a car park that fills the frame, with worn lanes, paint and kerbs."""
    shape, side = photo.shape, 300
    wear = texture(rng, (1, side), 1, 1.5) * rng.uniform(0.01, 0.07)
    stains = texture(rng, (side, side), 1, rng.uniform(1, 1.8)) * log_uniform(rng, 0.01, 0.07)
    top_view = colourize(1 + wear + stains, rng.uniform(0.28, 0.62) * random_tint(rng, 0.04))
    white, spacing = rng.uniform(0.12, 0.45), int(rng.integers(25, 110))
    for x in range(rng.integers(spacing), side, spacing):
        paint = white * np.array([-0.3, 0.4, 0.6] if rng.random() < 0.2 else [1, 1, 1], np.float32)
        dash = rng.integers(10, 60) if rng.random() < 0.6 else side
        top_view[np.arange(side) // dash % 2 == 0, x : x + rng.integers(2, 5)] += paint
    for _ in range(rng.integers(0, 4)):
        start = rng.integers(0, side, 2)
        ends = np.array([start, start + rng.normal(0, (5, 30))], int).tolist()
        cv2.arrowedLine(top_view, *ends, [float(top_view[0, 0, 1]) + white] * 3, 3, tipLength=0.3)
    if rng.random() < 0.5:
        top_view[:, : rng.integers(30, 110)] *= rng.uniform(0.6, 1.4) * random_tint(rng, 0.12)
    view = np.vstack([cv2.getRotationMatrix2D((150, 150), rng.uniform(0, 360), 1), [0, 0, 1]])
    view = view @ [[1, 0, 150 - shape[1] / 2], [0, 1, 40], [0, rng.uniform(0, 0.004), 1]]
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    image = cv2.warpPerspective(top_view, view, shape[1::-1], None, flags, cv2.BORDER_REFLECT)
    image += _specks(rng, shape)
    for _ in range(rng.integers(-2, 4)):
        car = vehicle_mask(rng, shape, rng.uniform(), rng.uniform(0, 1.2), rng.uniform(0.03, 0.12))
        image = composite(image, photo, car)
    return image


def interior(rng: Generator, photo: Image) -> Image:
    """Return an image of a room or a tunnel with plain, lamp-lit walls and objects from `photo`."""
    shape, (ys, xs) = photo.shape, grid(photo.shape)
    (x, y), half = rng.uniform(0.3, 0.7, 2), log_uniform(rng, 0.04, 0.35)
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    image = photo * rng.uniform(0.3, 1)
    for side in zip(corners, corners[1:] + corners[:1], strict=True):
        near, far = ([(x + u * extent, y + v * extent) for u, v in side] for extent in (1, half))
        image = composite(image, paving(rng, shape), polygon(shape, near + far[::-1]))
    for angle in rng.uniform(0, 2 * np.pi, rng.integers(2, 10)):
        ends = [(x + 2 * np.cos(a), y + 2 * np.sin(a)) for a in (angle, angle + 0.03)]
        image = composite(image, image * log_uniform(rng, 0.3, 2), polygon(shape, [(x, y), *ends]))
    for _ in range(rng.integers(1, 5)):
        object_mask = vehicle_mask(
            rng, shape, rng.uniform(), rng.uniform(y, 1.2), log_uniform(rng, 0.03, 0.25)
        )
        image = composite(image, photo, object_mask)
    falloff = np.exp(-rng.uniform(0, 2) * np.hypot(ys - y, xs - x) + fractal_noise(rng, shape) / 8)
    sodium = np.array([0.08, 0.5, 1]) ** sometimes(rng, rng.uniform(0.3, 1.3), 0.5)
    return cv2.multiply(image, colourize(falloff, rng.uniform(0.8, 1.5) * sodium))


def _specks(rng: Generator, shape: Shape) -> Image:
    """Return sparse spots that imitate grit, leaves or stains when added to an image."""
    specks = (rng.random(shape[:2]) < log_uniform(rng, 2e-4, 1e-2)) * rng.uniform(-0.1, 0.35)
    return blurred(specks.astype(np.float32), 0.5)[..., None]
