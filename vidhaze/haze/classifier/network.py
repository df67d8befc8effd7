"""Run the haze classifier's neural network without a machine-learning framework.

The network has six 3 x 3 convolutions with ReLU, global mean and max pooling, and two dense layers.
"""

import functools
from collections.abc import Callable
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidhaze.kernels.jit import Map, aligned, kernel
from vidhaze.kernels.simd import LANES, load_padded, maximum, store_padded

STRIDES = 1, 2, 1, 2, 1, 2
"""The six convolution layers have these strides, in order."""
_PIXELS_PER_PASS = 4
"""The convolution computes this many output pixels for each load of the weights.

Their sums are independent, so the processor can overlap the arithmetic.
"""


class Layer(NamedTuple):
    """A `Layer` holds the trained parameters of one convolution or dense layer."""

    weights: Map
    """The shape is inputs x outputs. A convolution's inputs are ordered by row, column, channel."""
    biases: Map
    """This holds one bias for each of the layer's outputs, as an array with a single row."""


@functools.cache
def trained_layers() -> tuple[Layer, ...]:
    """Load the trained layers from the package's weights.npz, as aligned float32 arrays."""

    def rows(values: Map) -> Map:
        table = aligned((values.size // values.shape[-1], values.shape[-1]))
        table[:] = values.reshape(table.shape)
        return table

    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        stored = np.load(file, allow_pickle=False)
        return tuple(
            Layer(rows(stored[f"weights{index}"]), rows(stored[f"biases{index}"]))
            for index in range(len(STRIDES) + 2)
        )


def forward(features: Map) -> Map:
    """Return the logits of haze, density and night for a rows x columns x 16 feature array."""
    return _run_layers(features, _convolved)


def forward_reference(features: Map) -> Map:
    """Compute `forward` in plain NumPy, as a reference for the tests."""
    return _run_layers(features, _convolved_reference)


def _run_layers(features: Map, convolved: Callable[[Map, Layer, int], Map]) -> Map:
    *convolutions, hidden, output = trained_layers()
    maps = features
    for layer, stride in zip(convolutions, STRIDES, strict=True):
        maps = convolved(maps, layer, stride)
    pooled = np.concatenate([maps.mean(axis=(0, 1)), maps.max(axis=(0, 1))])
    activations = np.maximum(pooled @ hidden.weights + hidden.biases, 0)
    return np.ravel(activations @ output.weights + output.biases)


def _convolved_reference(maps: Map, layer: Layer, stride: int) -> Map:
    padded = np.pad(maps, ((1, 1), (1, 1), (0, 0)))
    windows = sliding_window_view(padded, (3, 3, maps.shape[2]))[::stride, ::stride]
    sums = windows.reshape(*windows.shape[:2], -1) @ layer.weights + layer.biases
    return np.asarray(np.maximum(sums, 0))


def _convolved(maps: Map, layer: Layer, stride: int) -> Map:
    height, width, channels = maps.shape
    rows, columns = -(-height // stride), -(-width // stride)
    padded_columns = columns + -columns % _PIXELS_PER_PASS
    padded = np.zeros((height + 2, padded_columns * stride + 2, channels), np.float32)
    padded[1 : height + 1, 1 : width + 1] = maps
    out = np.empty((rows, padded_columns * layer.biases.size), np.float32)
    _convolve(padded.reshape(height + 2, -1), layer, stride, out)
    return out.reshape(rows, padded_columns, -1)[:, :columns]


@kernel
def _convolve(padded: Map, layer: Layer, stride: int, out: Map) -> None:
    """Apply a 3 x 3 convolution and ReLU to the zero-padded input, and write the result to `out`.

    Each row of `padded` and `out` holds its pixels in order, with their channels interleaved.
    """
    weights, biases = layer
    row_inputs, outputs = len(weights) // 3, weights.shape[1]
    step = stride * row_inputs // 3
    for y in range(len(out)):
        for x in range(0, out.shape[1] // outputs, _PIXELS_PER_PASS):
            for first in range(0, outputs, 2 * LANES):
                second = min(first + LANES, outputs - LANES)
                a = b = c = d = load_padded(biases, 0, first)
                e = f = g = h = load_padded(biases, 0, second)
                for row in range(3):
                    line = padded[stride * y + row, x * step :]
                    line_b, line_c, line_d = line[step:], line[2 * step :], line[3 * step :]
                    for i in range(row_inputs):
                        weights_1 = load_padded(weights, row * row_inputs + i, first)
                        weights_2 = load_padded(weights, row * row_inputs + i, second)
                        a, e = a + weights_1 * line[i], e + weights_2 * line[i]
                        b, f = b + weights_1 * line_b[i], f + weights_2 * line_b[i]
                        c, g = c + weights_1 * line_c[i], g + weights_2 * line_c[i]
                        d, h = d + weights_1 * line_d[i], h + weights_2 * line_d[i]
                for pixel, (left, right) in enumerate(((a, e), (b, f), (c, g), (d, h))):
                    store_padded(out, y, (x + pixel) * outputs + first, maximum(left, 0))
                    store_padded(out, y, (x + pixel) * outputs + second, maximum(right, 0))
