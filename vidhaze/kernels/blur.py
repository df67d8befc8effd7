"""Apply a Gaussian blur that is faster than OpenCV's on small planes of about 240x135."""

import functools

import cv2
import numpy as np

from vidhaze.kernels.jit import Map, kernel, pad_edges, scratch_rows
from vidhaze.kernels.simd import LANES, load, load_padded, maximum, store, store_padded


def blur(values: Map, sigma: float, out: Map, detail: Map) -> None:
    """Write the Gaussian blur of `values` to `out`, and abs(values - out) to `detail`.

    All three are 2-D arrays of the same shape, and `sigma` is in pixels. The edge pixels are
    repeated beyond the borders.
    """
    weights = _weights(sigma)
    margin = len(weights) + -len(weights) % LANES
    rows = scratch_rows(2, values.shape[1] + 2 * margin + LANES)
    _blur(values, weights, margin, rows, out, detail)


def blur_reference(values: Map, sigma: float) -> Map:
    """Compute the same blur as `blur` with OpenCV, for tests to compare against."""
    window = (2 * len(_weights(sigma)) - 1,) * 2
    return np.asarray(cv2.GaussianBlur(values, window, sigma, borderType=cv2.BORDER_REPLICATE))


@functools.cache
def _weights(sigma: float) -> tuple[np.float32, ...]:
    """Return half of the Gaussian's weights, from the centre outwards.

    They are a tuple because numba knows a tuple's length at compile time, so the loops unroll.
    """
    radius = round(2.3 * sigma)
    return tuple(cv2.getGaussianKernel(2 * radius + 1, sigma, cv2.CV_32F)[radius:, 0])


@kernel
def _blur(
    values: Map, weights: tuple[np.float32, ...], margin: int, rows: Map, out: Map, detail: Map
) -> None:
    height, width = values.shape
    # The horizontal pass runs one row behind, so that it does not wait for the latest stores.
    for y in range(height + 1):
        row = y & 1
        for x in range(0, width if y < height else 0, LANES):
            value = weights[0] * load(values, y, x)
            for i in range(1, len(weights)):
                pair = load(values, max(y - i, 0), x) + load(values, min(y + i, height - 1), x)
                value += weights[i] * pair
            store_padded(rows, row, margin + x, value)
        pad_edges(rows, row, margin, width, len(weights) - 1)
        for x in range(margin, margin + width if y else 0, LANES):
            value = weights[0] * load_padded(rows, 1 - row, x)
            for i in range(1, len(weights)):
                pair = load_padded(rows, 1 - row, x - i) + load_padded(rows, 1 - row, x + i)
                value += weights[i] * pair
            before = load(values, y - 1, x - margin)
            store(out, y - 1, x - margin, value)
            store(detail, y - 1, x - margin, maximum(before - value, value - before))
