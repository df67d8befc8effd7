"""The judge's forward pass: six 3 x 3 convolutions, the mean and the maximum, two dense layers."""

import functools
from collections.abc import Callable
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidhaze.kernels.jit import Map, aligned, kernel
from vidhaze.kernels.simd import LANES, load_padded, maximum, store_padded

STRIDES = 1, 2, 1, 2, 1, 2
_AT_ONCE = 4
"""Pixels that share each load of weights. Their sums are independent, so they overlap in time."""


class Layer(NamedTuple):
    weights: Map
    """Inputs x outputs. A convolution's inputs are in the order row, column, channel."""
    biases: Map
    """1 x outputs."""


@functools.cache
def fitted_layers() -> tuple[Layer, ...]:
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
    """The three outputs, for rows x columns x channels of features."""
    return _through_layers(features, _convolved)


def forward_reference(features: Map) -> Map:
    """`forward` in plain NumPy."""
    return _through_layers(features, _convolved_reference)


def _through_layers(features: Map, convolved: Callable[[Map, Layer, int], Map]) -> Map:
    *convolutions, hidden, output = fitted_layers()
    maps = features
    for layer, stride in zip(convolutions, STRIDES, strict=True):
        maps = convolved(maps, layer, stride)
    pooled = np.concatenate([maps.mean(axis=(0, 1)), maps.max(axis=(0, 1))])
    active = np.maximum(pooled @ hidden.weights + hidden.biases, 0)
    return np.ravel(active @ output.weights + output.biases)


def _convolved_reference(maps: Map, layer: Layer, stride: int) -> Map:
    padded = np.pad(maps, ((1, 1), (1, 1), (0, 0)))
    windows = sliding_window_view(padded, (3, 3, maps.shape[2]))[::stride, ::stride]
    sums = windows.reshape(*windows.shape[:2], -1) @ layer.weights + layer.biases
    return np.asarray(np.maximum(sums, 0))


def _convolved(maps: Map, layer: Layer, stride: int) -> Map:
    height, width, channels = maps.shape
    rows, columns = -(-height // stride), -(-width // stride)
    whole = columns + -columns % _AT_ONCE
    padded = np.zeros((height + 2, whole * stride + 2, channels), np.float32)
    padded[1 : height + 1, 1 : width + 1] = maps
    out = np.empty((rows, whole * layer.biases.size), np.float32)
    _convolve(padded.reshape(height + 2, -1), layer, stride, out)
    return out.reshape(rows, whole, -1)[:, :columns]


@kernel
def _convolve(padded: Map, layer: Layer, stride: int, out: Map) -> None:
    """With the rectifier. A row holds its pixels' channels one after another."""
    weights, biases = layer
    run, outputs = len(weights) // 3, weights.shape[1]
    step = stride * run // 3
    for y in range(len(out)):
        for x in range(0, out.shape[1] // outputs, _AT_ONCE):
            for first in range(0, outputs, 2 * LANES):
                second = min(first + LANES, outputs - LANES)
                a = b = c = d = load_padded(biases, 0, first)
                e = f = g = h = load_padded(biases, 0, second)
                for row in range(3):
                    line = padded[stride * y + row, x * step :]
                    line_b, line_c, line_d = line[step:], line[2 * step :], line[3 * step :]
                    for i in range(run):
                        one = load_padded(weights, row * run + i, first)
                        two = load_padded(weights, row * run + i, second)
                        a, e = a + one * line[i], e + two * line[i]
                        b, f = b + one * line_b[i], f + two * line_b[i]
                        c, g = c + one * line_c[i], g + two * line_c[i]
                        d, h = d + one * line_d[i], h + two * line_d[i]
                for pixel, (left, right) in enumerate(((a, e), (b, f), (c, g), (d, h))):
                    store_padded(out, y, (x + pixel) * outputs + first, maximum(left, 0))
                    store_padded(out, y, (x + pixel) * outputs + second, maximum(right, 0))
