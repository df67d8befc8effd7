"""Draw random noise fields, shapes and colours for synthetic training images.

Colour images are float32 BGR arrays in 0..1. Masks and noise fields have a single channel.
"""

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


def sometimes(rng: Generator, value: float, probability: float) -> float:
    """Return `value` with the given probability, and otherwise 0."""
    return value if rng.random() < probability else 0.0


def random_tint(rng: Generator, spread: float) -> Image:
    """Return random gains for B, G and R that vary mostly from blue to amber, as real light does.

    `spread` is the standard deviation of the logarithm of the blue gain.
    """
    warm, green = rng.normal(0, spread), rng.normal(0, spread / 3)
    return np.exp(np.array([-warm, green, 0.7 * warm], np.float32))


@functools.cache
def grid(shape: Shape) -> tuple[Image, Image]:
    """Return a column of y and a row of x coordinates, both in 0..1."""
    ys, xs = (np.linspace(0, 1, length, dtype=np.float32) for length in shape[:2])
    return ys[:, None], xs[None]


def fractal_noise(rng: Generator, shape: Shape, cells: int = 3, octaves: int = 4) -> Image:
    """Return cloud-like fractal noise with a standard deviation of about 1.

    The coarsest octave has `cells` x `cells` values, and each further octave doubles that.
    """
    field = rng.standard_normal((cells, cells), np.float32)
    for octave in range(1, octaves):
        side = cells << octave
        field = cv2.resize(field, (side, side), interpolation=cv2.INTER_CUBIC)
        field += 0.5**octave * rng.standard_normal((side, side), np.float32)
    return cv2.resize(field, shape[1::-1], interpolation=cv2.INTER_CUBIC)


def texture(rng: Generator, shape: Shape, scale: float, roughness: float) -> Image:
    """Return a noise texture whose amplitude spectrum falls as frequency ** -roughness.

    Its standard deviation is about 1. A `scale` below 1 magnifies the texture.
    """
    rows, columns = np.indices(shape[:2], np.float32)
    return _sampled(rng, columns * scale, rows * scale, roughness)


def perspective_texture(
    rng: Generator, shape: Shape, height: Image, scale: float, roughness: float, squash: float = 1
) -> Image:
    """Return a noise texture on a horizontal plane, such as the ground, seen in perspective.

    `height` is each row's distance from the horizon, as a fraction of the frame's height. A
    `squash` above 1 makes the pattern wider than it is deep, like waves.
    """
    distance = scale / (height + rng.uniform(0.15, 0.4))
    xs = (grid(shape)[1] - 0.5) * distance * (shape[1] / shape[0])
    return _sampled(rng, xs, (squash * distance).repeat(shape[1], 1), roughness)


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
    """Return white noise, cropped at random from a cached field because that is faster."""
    top, left = (rng.integers(_TEXTURE_SIDE - length) for length in shape[:2])
    return _periodic_noise(0, 0)[top : top + shape[0], left : left + shape[1]]


def blurred(image: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def polygon(shape: Shape, corners: list[tuple[float, float]]) -> Image:
    """Return the antialiased mask of a polygon whose corners are (x, y) pairs in 0..1."""
    mask = np.zeros(shape[:2], np.uint8)
    points = (np.array(corners) * shape[1::-1] * 16).astype(np.int32)
    return cv2.fillPoly(mask, [points], 255, cv2.LINE_AA, 4) / np.float32(255)


def vehicle_mask(rng: Generator, shape: Shape, x: float, bottom: float, half_width: float) -> Image:
    """Return the mask of a car-like trapezoid whose base is centred at (`x`, `bottom`).

    All coordinates, and `half_width`, are fractions of the image's size.
    """
    top, roof = bottom - half_width * rng.uniform(1.5, 3), half_width * rng.uniform(0.5, 1)
    return polygon(
        shape,
        [(x - half_width, bottom), (x + half_width, bottom), (x + roof, top), (x - roof, top)],
    )


def solid_image(shape: Shape, colour: Image) -> Image:
    return cv2.merge([np.full(shape[:2], value, np.float32) for value in colour])


def colourize(shade: Image, colour: Image) -> Image:
    """Return a BGR image that is the single-channel map `shade` multiplied by `colour`."""
    return cv2.merge([shade * np.float32(value) for value in colour])


def composite(back: Image, front: Image, mask: Image) -> Image:
    """Blend `front` over `back`, using `mask` (0..1) as the opacity of `front`."""
    return cv2.blendLinear(front, back, mask, 1 - mask)


def grey(image: Image) -> Image:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
