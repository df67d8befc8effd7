"""What a camera and its mounting do to a picture in any weather, so that none of it is a cue."""

import cv2
import numpy as np
from numpy.random import Generator

from tools.fit_judge.drawing import (
    Image,
    blurred,
    box,
    clouds,
    coloured,
    flat,
    grey,
    grid,
    log_uniform,
    over,
    polygon,
    tint,
    white_noise,
)


def with_foreground(rng: Generator, image: Image, photo: Image) -> Image:
    """Add a dashboard, a pillar or a bush cut from `photo`. It is near, and so free of haze."""
    if rng.random() < 0.55:
        top, pillar = rng.uniform(0.45, 0.9), rng.uniform(-0.3, 0.2)
        edge = [(x, top + rng.normal(0, 0.025)) for x in np.linspace(0, 1, 5)]
        mask = polygon(image.shape, [*edge, (1, 1), (0, 1)])
        mask = np.maximum(
            mask, polygon(image.shape, [(-1, 0), (pillar, 0), (pillar / 3, 1), (-1, 1)])
        )
        front = blurred(photo, rng.uniform(0.4, 3)) * np.float32(log_uniform(rng, 0.05, 0.7))
    else:
        down, across = grid(image.shape)
        lean = rng.uniform(0, 5) * down + rng.uniform(0, 8) * np.abs(across - rng.uniform(0.3, 1))
        field = clouds(rng, image.shape, 3, 6) + lean
        mask = (field > np.quantile(field[::4, ::4], rng.uniform(0.6, 0.9))).astype(np.float32)
        front = photo * np.float32(log_uniform(rng, 0.1, 0.9))
    return over(image, front, blurred(mask, rng.uniform(0.4, 1.2)))


def with_lit_dashboard(rng: Generator, image: Image, photo: Image) -> Image:
    """Add a car's dashboard at night, which is black except for instruments cut from `photo`."""
    top = rng.uniform(0.45, 0.85)
    edge = [(x, top + rng.normal(0, 0.03)) for x in np.linspace(0, 1, 5)]
    mask = blurred(polygon(image.shape, [*edge, (1, 1), (0, 1)]), rng.uniform(0.5, 2))
    dials = (3 * (clouds(rng, image.shape, 5) - rng.uniform(0.6, 2))).clip(0, 1)
    front = cv2.multiply(photo**2, coloured(rng.uniform(0.02, 0.15) + 1.5 * dials, tint(rng, 0.5)))
    return over(image, blurred(front, 0.8), mask)


def with_bloom(rng: Generator, image: Image) -> Image:
    """Add floodlights that overload the sensor. Their halos are bright but end quickly."""
    down, across = grid(image.shape)
    colour, (height, width) = tint(rng, 0.2) * np.array([0.6, 0.85, 1]), image.shape[:2]
    for x, y in rng.uniform(0.15, 0.85, (rng.integers(1, 5), 2)).tolist():
        distance = np.hypot((across - x) * width, (down - y) * height) / rng.uniform(1.5, 6)
        image = image + coloured(4 / (1 + distance**2) ** 1.4, colour)
    return image


def with_branches(rng: Generator, image: Image) -> Image:
    """Add dark twigs all over, through which the weather shows only in gaps."""
    height, width = image.shape[:2]
    mask = np.zeros((2 * height, 2 * width), np.uint8)
    count = rng.integers(3, 12)
    starts = np.column_stack([rng.uniform(0, 2 * width, count), np.full(count, 2 * height)])
    ways = np.tile([0, -0.7 * height], (count, 1))
    for thickness in rng.integers(3, 12), 3, 2, 1, 1:
        twigs = np.stack([starts, starts + ways], 1).astype(np.int32)
        cv2.polylines(mask, list(twigs), False, 255, int(thickness))
        forks = rng.integers(2, 4, len(starts))
        starts, ways = (starts + ways).repeat(forks, 0), ways.repeat(forks, 0)
        ways = 0.7 * ways + rng.normal(0, 0.35, ways.shape) * np.hypot(*ways.T)[:, None]
    cover = cv2.resize(mask, (width, height), interpolation=cv2.INTER_AREA) / np.float32(255)
    return over(image, flat(image.shape, rng.uniform(0.01, 0.15) * tint(rng, 0.2)), cover)


def with_traffic(rng: Generator, image: Image, photo: Image) -> Image:
    """Add vehicles cut from `photo`. They are near enough to be sharp, and may have lights on."""
    (height, width), light = image.shape[:2], np.float32(min(2 * image[::8, ::8].mean(), 1))
    lamps, size, are_on = np.zeros_like(image), log_uniform(rng, 0.06, 0.35), rng.random() < 0.5
    for y in np.sort(rng.uniform(0.4, 1, int(log_uniform(rng, 1, 1.2 / size)))):
        x, half = rng.uniform(0.1, 0.9), size * (y - 0.3)
        body = (
            np.roll(photo, rng.integers(0, 99, 2), (0, 1)) * light * np.float32(rng.uniform(0.3, 1))
        )
        image = over(image, body, box(rng, image.shape, x, y, half) * np.float32(min(y + 0.2, 1)))
        colour = (1.5, 2.2, 2.5) if rng.random() < 0.5 else (0.1, 0.1, 1.5)
        for side in (-0.7, 0.7) if are_on else ():
            place = int((x + side * half) * width), int((y - half) * height)
            cv2.circle(lamps, place, int(half * width / 6), colour, -1)
    return image + blurred(lamps, 0.7) + blurred(lamps, 2.5) / 2 if are_on else image


def with_glare(rng: Generator, image: Image) -> Image:
    """A cheap or dusty lens spreads a bright sky over what is next to it."""
    small = cv2.resize(image, (24, 16), interpolation=cv2.INTER_AREA)
    glare = cv2.resize(blurred(small**2, rng.uniform(0.7, 4)), image.shape[1::-1])
    exposure = rng.uniform(0.95, 1.35)
    return cv2.addWeighted(image, exposure, glare, exposure * rng.uniform(0.05, 0.3), 0)


def developed(rng: Generator, image: Image, palest_black: float) -> Image:
    """Vary the exposure, colour, tone curve, black level, sharpness and noise."""
    is_monochrome = rng.random() < 0.06
    saturation = 0.0 if is_monochrome else min(rng.normal(0.9, 0.25), 1.4)
    image = cv2.addWeighted(image, saturation, cv2.merge([grey(image)] * 3), 1 - saturation, 0)
    exposure = np.exp(rng.normal(0, 0.18)) * (rng.uniform(0.35, 0.8) if rng.random() < 0.15 else 1)
    gains = exposure * tint(rng, 0.22 if rng.random() < 0.12 else 0.04)
    image = cv2.transform(image, np.diag(gains)).clip(0, 1)
    image += rng.normal(0, 0.2) * image * (1 - image)
    if rng.random() < 0.5:
        sample = np.minimum.reduce(cv2.split(image[::3, ::3]))
        room = max(palest_black - np.quantile(sample, 0.01), 0) * min(0.5 + 2 * sample.mean(), 1)
        black = rng.uniform(-0.03, room) * tint(rng, 0.15)
        image = cv2.transform(image, np.column_stack([np.diag(1 - black), black]))
    if rng.random() < 0.3:
        image = blurred(image, rng.uniform(0.4, 1))
    elif rng.random() < 0.3:
        image = cv2.addWeighted(image, 1.5, blurred(image, 0.8), -0.5, 0)
    # Heavy noise without colour means night, so it is left to `night_camera`.
    is_noisy = not is_monochrome and rng.random() < 0.3
    noise = log_uniform(rng, 0.007, 0.035) if is_noisy else log_uniform(rng, 0.0004, 0.007)
    return with_noise(rng, image, noise)


def with_noise(rng: Generator, image: Image, deviation: float) -> Image:
    """Add sensor noise. Demosaicing and compression often correlate it between pixels."""
    noise = white_noise(rng, image.shape)
    if rng.random() < 0.5:
        noise = blurred(noise, rng.uniform(0.3, 0.8))
    return cv2.add(image, coloured(noise, np.full(3, deviation / noise.std()))).clip(0, 1)


def framed(rng: Generator, image: Image) -> Image:
    """Sometimes add black bars, a fisheye's surround, a privacy mask, a vignette or a caption."""
    (down, across), choice = grid(image.shape), rng.random()
    radius = np.sqrt(((down - 0.5) * rng.uniform(0.55, 1)) ** 2 + (across - 0.5) ** 2)
    if choice < 0.05:
        hidden = np.abs(down - 0.5) + 0 * across > rng.uniform(0.28, 0.46)
    elif choice < 0.1:
        hidden = np.abs(across - 0.5) + 0 * down > rng.uniform(0.16, 0.46)
    elif choice < 0.15:
        hidden = radius > rng.uniform(0.3, 0.52)
    elif choice < 0.19:
        hidden = (np.abs(down - rng.uniform()) < 0.25) & (np.abs(across - rng.uniform()) < 0.2)
    else:
        hidden = None
    if hidden is not None:
        black = flat(image.shape, rng.uniform(0, 0.05) * np.ones(3, np.float32))
        image = over(image, black, blurred(hidden.astype(np.float32), 0.6))
    elif choice < 0.3:
        image = image * coloured(1 - np.float32(rng.uniform(0.3, 1.2)) * radius**2, np.ones(3))
    if rng.random() < 0.06:  # Many cameras put their title in a black strip.
        image = image * (down > rng.uniform(0.02, 0.07))[..., None]
    if rng.random() < 0.2:
        image = _captioned(rng, image)
    return image


def _captioned(rng: Generator, image: Image) -> Image:
    height, width = image.shape[:2]
    x, y = int(rng.uniform(0, 0.6) * width), int(rng.choice([0.04, 0.08, 0.85, 0.96]) * height)
    pixels, ink = cv2.convertScaleAbs(image, alpha=255), 255 * int(rng.random() < 0.8)
    if rng.random() < 0.4:
        corners = (x, y - 10), (x + int(rng.integers(40, width)), y + 3)
        cv2.rectangle(pixels, *corners, (255 - ink,) * 3, -1)
    text = " ".join(map(str, rng.integers(0, 9999, rng.integers(1, 6))))
    cv2.putText(pixels, text, (x, y), 0, rng.uniform(0.2, 0.4), (ink,) * 3, 1, cv2.LINE_AA)
    return pixels / np.float32(255)
