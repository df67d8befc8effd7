"""Random fields, shapes and colours. An image is float32 BGR in 0..1."""

import functools

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Image = NDArray[np.float32]
Shape = tuple[int, ...]

_TEXTURE_SIDE = 512


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def tint(rng: Generator, spread: float) -> Image:
    """Return gains for B, G and R that vary mostly from blue to amber, as real light does."""
    warm, green = rng.normal(0, spread), rng.normal(0, spread / 3)
    return np.exp(np.array([-warm, green, 0.7 * warm], np.float32))


@functools.cache
def grid(shape: Shape) -> tuple[Image, Image]:
    """Return a column of y and a row of x coordinates, both in 0..1."""
    down, across = (np.linspace(0, 1, length, dtype=np.float32) for length in shape[:2])
    return down[:, None], across[None]


def clouds(rng: Generator, shape: Shape, cells: int = 3, octaves: int = 4) -> Image:
    """Return fractal noise with a deviation of about 1."""
    field = rng.standard_normal((cells, cells), np.float32)
    for octave in range(1, octaves):
        side = cells << octave
        field = cv2.resize(field, (side, side), interpolation=cv2.INTER_CUBIC)
        field += 0.5**octave * rng.standard_normal((side, side), np.float32)
    return cv2.resize(field, shape[1::-1], interpolation=cv2.INTER_CUBIC)


def texture(rng: Generator, shape: Shape, scale: float, roughness: float) -> Image:
    """Return noise with a deviation of about 1, whose amplitude falls as frequency ** -roughness.

    A `scale` below 1 magnifies it.
    """
    rows, columns = np.indices(shape[:2], np.float32)
    return _sampled(rng, columns * scale, rows * scale, roughness)


def receding(
    rng: Generator, shape: Shape, height: Image, scale: float, roughness: float, squash: float = 1
) -> Image:
    """Return a texture on a level plane, in perspective.

    `height` is each row's distance from the horizon, as a share of the frame. `squash` makes the
    pattern wider than it is deep, as waves are.
    """
    distance = scale / (height + rng.uniform(0.15, 0.4))
    across = (grid(shape)[1] - 0.5) * distance * (shape[1] / shape[0])
    return _sampled(rng, across, (squash * distance).repeat(shape[1], 1), roughness)


def _sampled(rng: Generator, x: Image, y: Image, roughness: float) -> Image:
    left, top = rng.uniform(0, _TEXTURE_SIDE, 2).tolist()
    field = _periodic_noise(round(roughness, 1), int(rng.integers(4)))
    return cv2.remap(field, x + left, y + top, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)


@functools.cache
def _periodic_noise(roughness: float, variant: int) -> Image:
    white = np.random.default_rng(variant).standard_normal((_TEXTURE_SIDE, _TEXTURE_SIDE))
    frequency = np.hypot(np.fft.fftfreq(_TEXTURE_SIDE)[:, None], np.fft.rfftfreq(_TEXTURE_SIDE))
    field = np.fft.irfft2(np.fft.rfft2(white) * (frequency + 0.01) ** -roughness)
    return ((field - field.mean()) / field.std()).astype(np.float32)


def white_noise(rng: Generator, shape: Shape) -> Image:
    """Return a random part of a stored field, which is much quicker than drawing new noise."""
    top, left = (rng.integers(_TEXTURE_SIDE - length) for length in shape[:2])
    return _periodic_noise(0, 0)[top : top + shape[0], left : left + shape[1]]


def blurred(image: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def polygon(shape: Shape, corners: list[tuple[float, float]]) -> Image:
    """Return the mask of a polygon whose corners are x and y in 0..1."""
    mask = np.zeros(shape[:2], np.uint8)
    points = (np.array(corners) * shape[1::-1] * 16).astype(np.int32)
    return cv2.fillPoly(mask, [points], 255, cv2.LINE_AA, 4) / np.float32(255)


def box(rng: Generator, shape: Shape, x: float, foot: float, half: float) -> Image:
    """Return the mask of a car-like shape that extends by `half` to either side of `x`."""
    top, roof = foot - half * rng.uniform(1.5, 3), half * rng.uniform(0.5, 1)
    return polygon(shape, [(x - half, foot), (x + half, foot), (x + roof, top), (x - roof, top)])


def flat(shape: Shape, colour: Image) -> Image:
    return cv2.merge([np.full(shape[:2], value, np.float32) for value in colour])


def coloured(shade: Image, colour: Image) -> Image:
    return cv2.merge([shade * np.float32(value) for value in colour])


def over(back: Image, front: Image, mask: Image) -> Image:
    return cv2.blendLinear(front, back, mask, 1 - mask)


def grey(image: Image) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
