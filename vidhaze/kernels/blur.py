"""A small Gaussian blur, which beats OpenCV's on a frame as small as the working one."""

import functools

import cv2
import numpy as np

from vidhaze.kernels.jit import Map, kernel, repeat_ends, scratch_rows
from vidhaze.kernels.simd import LANES, load, load_padded, maximum, store, store_padded


def blur(values: Map, sigma: float, out: Map, lost: Map) -> None:
    """`lost` gets the size of each change. The edge pixels repeat beyond the borders."""
    weights = _weights(sigma)
    margin = len(weights) + -len(weights) % LANES
    rows = scratch_rows(2, values.shape[1] + 2 * margin + LANES)
    _blur(values, weights, margin, rows, out, lost)


def blur_reference(values: Map, sigma: float) -> Map:
    window = (2 * len(_weights(sigma)) - 1,) * 2
    return np.asarray(cv2.GaussianBlur(values, window, sigma, borderType=cv2.BORDER_REPLICATE))


@functools.cache
def _weights(sigma: float) -> tuple[np.float32, ...]:
    """From the centre outwards. A tuple's length is known when compiling, so the loops unroll."""
    reach = round(2.3 * sigma)
    return tuple(cv2.getGaussianKernel(2 * reach + 1, sigma, cv2.CV_32F)[reach:, 0])


@kernel
def _blur(
    values: Map, weights: tuple[np.float32, ...], margin: int, rows: Map, out: Map, lost: Map
) -> None:
    height, width = values.shape
    # The pass across runs a row behind, so that it does not wait for the stores just made.
    for y in range(height + 1):
        row = y & 1
        for x in range(0, width if y < height else 0, LANES):
            value = weights[0] * load(values, y, x)
            for i in range(1, len(weights)):
                pair = load(values, max(y - i, 0), x) + load(values, min(y + i, height - 1), x)
                value += weights[i] * pair
            store_padded(rows, row, margin + x, value)
        repeat_ends(rows, row, margin, width, len(weights) - 1)
        for x in range(margin, margin + width if y else 0, LANES):
            value = weights[0] * load_padded(rows, 1 - row, x)
            for i in range(1, len(weights)):
                pair = load_padded(rows, 1 - row, x - i) + load_padded(rows, 1 - row, x + i)
                value += weights[i] * pair
            before = load(values, y - 1, x - margin)
            store(out, y - 1, x - margin, value)
            store(lost, y - 1, x - margin, maximum(before - value, value - before))
