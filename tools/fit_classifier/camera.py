"""Simulate camera artefacts and foreground objects for the haze classifier's training images.

They are added to clear and hazy images alike, so that the classifier cannot use them as cues.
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
    polygon,
    random_tint,
    solid_image,
    vehicle_mask,
    white_noise,
)


def with_foreground(rng: Generator, image: Image, photo: Image) -> Image:
    """Add a dashboard with a pillar, or a bush, textured from `photo` and free of haze."""
    if rng.random() < 0.55:
        top, pillar = rng.uniform(0.45, 0.9), rng.uniform(-0.3, 0.2)
        edge = [(x, top + rng.normal(0, 0.025)) for x in np.linspace(0, 1, 5)]
        mask = polygon(image.shape, [*edge, (1, 1), (0, 1)])
        mask = np.maximum(
            mask, polygon(image.shape, [(-1, 0), (pillar, 0), (pillar / 3, 1), (-1, 1)])
        )
        front = blurred(photo, rng.uniform(0.4, 3)) * np.float32(log_uniform(rng, 0.05, 0.7))
    else:
        ys, xs = grid(image.shape)
        bias = rng.uniform(0, 5) * ys + rng.uniform(0, 8) * np.abs(xs - rng.uniform(0.3, 1))
        field = fractal_noise(rng, image.shape, 3, 6) + bias
        mask = (field > np.quantile(field[::4, ::4], rng.uniform(0.6, 0.9))).astype(np.float32)
        front = photo * np.float32(log_uniform(rng, 0.1, 0.9))
    return composite(image, front, blurred(mask, rng.uniform(0.4, 1.2)))


def with_lit_dashboard(rng: Generator, image: Image, photo: Image) -> Image:
    """Add a car's dashboard at night, which is black except for instruments cut from `photo`."""
    top = rng.uniform(0.45, 0.85)
    edge = [(x, top + rng.normal(0, 0.03)) for x in np.linspace(0, 1, 5)]
    mask = blurred(polygon(image.shape, [*edge, (1, 1), (0, 1)]), rng.uniform(0.5, 2))
    instruments = (3 * (fractal_noise(rng, image.shape, 5) - rng.uniform(0.6, 2))).clip(0, 1)
    front = cv2.multiply(
        photo**2, colourize(rng.uniform(0.02, 0.15) + 1.5 * instruments, random_tint(rng, 0.5))
    )
    return composite(image, blurred(front, 0.8), mask)


def with_bloom(rng: Generator, image: Image) -> Image:
    """Add floodlights that overload the sensor, with bright halos that fall off steeply."""
    ys, xs = grid(image.shape)
    colour, (height, width) = random_tint(rng, 0.2) * np.array([0.6, 0.85, 1]), image.shape[:2]
    for x, y in rng.uniform(0.15, 0.85, (rng.integers(1, 5), 2)).tolist():
        distance = np.hypot((xs - x) * width, (ys - y) * height) / rng.uniform(1.5, 6)
        image = image + colourize(4 / (1 + distance**2) ** 1.4, colour)
    return image


def with_branches(rng: Generator, image: Image) -> Image:
    """Add dark branches across the image, so that the scene shows only through the gaps."""
    height, width = image.shape[:2]
    mask = np.zeros((2 * height, 2 * width), np.uint8)
    count = rng.integers(3, 12)
    starts = np.column_stack([rng.uniform(0, 2 * width, count), np.full(count, 2 * height)])
    directions = np.tile([0, -0.7 * height], (count, 1))
    for thickness in rng.integers(3, 12), 3, 2, 1, 1:
        twigs = np.stack([starts, starts + directions], 1).astype(np.int32)
        cv2.polylines(mask, list(twigs), False, 255, int(thickness))
        forks = rng.integers(2, 4, len(starts))
        starts, directions = (starts + directions).repeat(forks, 0), directions.repeat(forks, 0)
        directions = (
            0.7 * directions
            + rng.normal(0, 0.35, directions.shape) * np.hypot(*directions.T)[:, None]
        )
    coverage = cv2.resize(mask, (width, height), interpolation=cv2.INTER_AREA) / np.float32(255)
    return composite(
        image, solid_image(image.shape, rng.uniform(0.01, 0.15) * random_tint(rng, 0.2)), coverage
    )


def with_traffic(rng: Generator, image: Image, photo: Image) -> Image:
    """Add nearby, sharp vehicles that are textured from `photo` and may have their lights on."""
    (height, width), light = image.shape[:2], np.float32(min(2 * image[::8, ::8].mean(), 1))
    lamps, size, are_on = np.zeros_like(image), log_uniform(rng, 0.06, 0.35), rng.random() < 0.5
    for y in np.sort(rng.uniform(0.4, 1, int(log_uniform(rng, 1, 1.2 / size)))):
        x, half_width = rng.uniform(0.1, 0.9), size * (y - 0.3)
        body = (
            np.roll(photo, rng.integers(0, 99, 2), (0, 1)) * light * np.float32(rng.uniform(0.3, 1))
        )
        image = composite(
            image,
            body,
            vehicle_mask(rng, image.shape, x, y, half_width) * np.float32(min(y + 0.2, 1)),
        )
        colour = (1.5, 2.2, 2.5) if rng.random() < 0.5 else (0.1, 0.1, 1.5)
        for side in (-0.7, 0.7) if are_on else ():
            centre = int((x + side * half_width) * width), int((y - half_width) * height)
            cv2.circle(lamps, centre, int(half_width * width / 6), colour, -1)
    return image + blurred(lamps, 0.7) + blurred(lamps, 2.5) / 2 if are_on else image


def with_glare(rng: Generator, image: Image) -> Image:
    """Add veiling glare, as when a cheap or dusty lens scatters light from a bright sky."""
    small = cv2.resize(image, (24, 16), interpolation=cv2.INTER_AREA)
    glare = cv2.resize(blurred(small**2, rng.uniform(0.7, 4)), image.shape[1::-1])
    exposure = rng.uniform(0.95, 1.35)
    return cv2.addWeighted(image, exposure, glare, exposure * rng.uniform(0.05, 0.3), 0)


def with_processing(rng: Generator, image: Image, max_black: float) -> Image:
    """Randomize the image's exposure, colour, tone curve, black level, sharpness and noise.

    The black level is raised only until the darkest pixels reach about `max_black` (0..1).
    """
    is_monochrome = rng.random() < 0.06
    saturation = 0.0 if is_monochrome else min(rng.normal(0.9, 0.25), 1.4)
    image = cv2.addWeighted(image, saturation, cv2.merge([grey(image)] * 3), 1 - saturation, 0)
    exposure = np.exp(rng.normal(0, 0.18)) * (rng.uniform(0.35, 0.8) if rng.random() < 0.15 else 1)
    gains = exposure * random_tint(rng, 0.22 if rng.random() < 0.12 else 0.04)
    image = cv2.transform(image, np.diag(gains)).clip(0, 1)
    image += rng.normal(0, 0.2) * image * (1 - image)
    if rng.random() < 0.5:
        sample = np.minimum.reduce(cv2.split(image[::3, ::3]))
        max_lift = max(max_black - np.quantile(sample, 0.01), 0) * min(0.5 + 2 * sample.mean(), 1)
        black = rng.uniform(-0.03, max_lift) * random_tint(rng, 0.15)
        image = cv2.transform(image, np.column_stack([np.diag(1 - black), black]))
    if rng.random() < 0.3:
        image = blurred(image, rng.uniform(0.4, 1))
    elif rng.random() < 0.3:
        image = cv2.addWeighted(image, 1.5, blurred(image, 0.8), -0.5, 0)
    # Heavy noise without colour is a cue for night, so only `night_camera` produces it.
    is_noisy = not is_monochrome and rng.random() < 0.3
    noise = log_uniform(rng, 0.007, 0.035) if is_noisy else log_uniform(rng, 0.0004, 0.007)
    return with_noise(rng, image, noise)


def with_noise(rng: Generator, image: Image, deviation: float) -> Image:
    """Add luma noise with the given standard deviation, on a scale of 0..1.

    Half of the time the noise is blurred, because demosaicing and compression correlate it between
    pixels.
    """
    noise = white_noise(rng, image.shape)
    if rng.random() < 0.5:
        noise = blurred(noise, rng.uniform(0.3, 0.8))
    return cv2.add(image, colourize(noise, np.full(3, deviation / noise.std()))).clip(0, 1)


def with_overlays(rng: Generator, image: Image) -> Image:
    """Randomly add black bars, a fisheye's border, a privacy mask, a vignette or a caption."""
    (ys, xs), choice = grid(image.shape), rng.random()
    radius = np.sqrt(((ys - 0.5) * rng.uniform(0.55, 1)) ** 2 + (xs - 0.5) ** 2)
    # Adding 0 times the other axis broadcasts a mask of bars to the full image.
    if choice < 0.05:
        hidden = np.abs(ys - 0.5) + 0 * xs > rng.uniform(0.28, 0.46)
    elif choice < 0.1:
        hidden = np.abs(xs - 0.5) + 0 * ys > rng.uniform(0.16, 0.46)
    elif choice < 0.15:
        hidden = radius > rng.uniform(0.3, 0.52)
    elif choice < 0.19:
        hidden = (np.abs(ys - rng.uniform()) < 0.25) & (np.abs(xs - rng.uniform()) < 0.2)
    else:
        hidden = None
    if hidden is not None:
        black = solid_image(image.shape, rng.uniform(0, 0.05) * np.ones(3, np.float32))
        image = composite(image, black, blurred(hidden.astype(np.float32), 0.6))
    elif choice < 0.3:
        image = image * colourize(1 - np.float32(rng.uniform(0.3, 1.2)) * radius**2, np.ones(3))
    # Many cameras put their title in a black strip.
    if rng.random() < 0.06:
        image = image * (ys > rng.uniform(0.02, 0.07))[..., None]
    if rng.random() < 0.2:
        image = _captioned(rng, image)
    return image


def _captioned(rng: Generator, image: Image) -> Image:
    height, width = image.shape[:2]
    x, y = int(rng.uniform(0, 0.6) * width), int(rng.choice([0.04, 0.08, 0.85, 0.96]) * height)
    pixels, ink = cv2.convertScaleAbs(image, alpha=255), 255 if rng.random() < 0.8 else 0
    if rng.random() < 0.4:
        corners = (x, y - 10), (x + int(rng.integers(40, width)), y + 3)
        cv2.rectangle(pixels, *corners, (255 - ink,) * 3, -1)
    text = " ".join(map(str, rng.integers(0, 9999, rng.integers(1, 6))))
    cv2.putText(pixels, text, (x, y), 0, rng.uniform(0.2, 0.4), (ink,) * 3, 1, cv2.LINE_AA)
    return pixels / np.float32(255)
