"""Measure how far each pixel of an image is from a given colour."""

import numpy as np

from vidhaze.kernels.jit import Map, kernel
from vidhaze.kernels.simd import LANES, load, maximum, store
from vidhaze.picture import Colour, Matrix


def distance_from(ycc: Map, matrix: Matrix, colour: Colour) -> Map:
    """Return each pixel's largest absolute difference from `colour` in R, G or B.

    `ycc` holds Y, Cb and Cr planes (3 x height x width), which `matrix` converts to RGB. `colour`
    is RGB in 0..1. The result is height x width.
    """
    distance = np.empty(ycc.shape[1:], np.float32)
    _distance(ycc.reshape(3, -1), matrix.to_rgb(), colour, distance.reshape(1, -1))
    return distance


@kernel
def _distance(ycc: Map, to_rgb: Map, colour: Colour, distance: Map) -> None:
    (_, _, red_cr), (_, green_cb, green_cr), (_, blue_cb, _) = to_rgb[0], to_rgb[1], to_rgb[2]
    red, green, blue = colour
    for x in range(0, distance.shape[1], LANES):
        luma, cb, cr = load(ycc, 0, x), load(ycc, 1, x), load(ycc, 2, x)
        a, b = luma + red_cr * cr - red, luma + green_cb * cb + green_cr * cr - green
        c = luma + blue_cb * cb - blue
        store(
            distance,
            0,
            x,
            maximum(maximum(maximum(a, 0 - a), maximum(b, 0 - b)), maximum(c, 0 - c)),
        )
