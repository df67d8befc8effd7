"""Compute the dark channel, which measures the amount of haze at each pixel.

In almost any patch of a haze-free outdoor image, some pixel is nearly black in one colour channel.
A patch's minimum is therefore mostly light that the haze has added:

    D(x) = min over y in patch(x) of min over c in (R, G, B) of I_c(y) / A_c

I is the frame and A the ambient light. The transmission follows as t = 1 - omega D, where omega is
the fraction of the haze to remove (He, Sun and Tang 2011, equations 5 and 12).
"""

import functools
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.jit import Map, kernel
from vidhaze.kernels.morphology import MAX_INPUT_VALUE, min_max_filter
from vidhaze.kernels.simd import LANES, load, maximum, minimum, store
from vidhaze.picture import Colour, Matrix
from vidhaze.settings.method import Method

Dark = NDArray[np.uint16]
"""A dark channel is stored as integers, which are faster to filter, with `DARK_ONE` for 1.0."""

DARK_ONE = 16384
"""This integer stands for a dark channel of 1.0, where a pixel equals the ambient light."""
WHITE = 1.0, 1.0, 1.0


class DarkChannel(NamedTuple):
    """A `DarkChannel` holds one frame's dark channel before and after edge-aware filtering."""

    plain: Dark
    """This is the unrefined dark channel: the minimum over the patch around each pixel."""
    final: Dark | Map
    """This map is the plain or modified dark channel, as configured, after edge refinement."""


def dark_channel(frame: WorkingFrame, light: Colour, method: Method) -> tuple[Dark, Dark]:
    """Return the plain dark channel of `frame` and the variant that `method` selects.

    Both maps are relative to the RGB ambient light `light`, with `DARK_ONE` for 1.0. The second is
    either the modified (edge-preserving) dark channel or the plain one again.
    """
    plain = patch_minimum(darkest_channel(frame, light, method.dark_colours), method.patch)
    if method.dark_channel == "modified":
        return plain, modified_dark_channel(plain, method.patch)
    return plain, plain


def darkest_channel(frame: WorkingFrame, light: Colour, colours: str = "rgb") -> Dark:
    """Return each pixel's lowest colour channel, after dividing by the ambient light `light`.

    The result is scaled so that `DARK_ONE` stands for 1.0. `colours` selects the channels: "rgb",
    "grey" for luma alone, or "green-blue" for underwater scenes, where the water absorbs red (Drews
    et al. 2013, as described by Lisani and Hessel 2024, section 5).
    """
    if colours == "green-blue":
        light = light[1], light[1], light[2]
    elif colours == "grey":
        light = (frame.matrix.ycc_of(light)[0],) * 3
    darkest = np.empty(frame.shape, np.uint16)
    _darkest(frame.flat, _channel_matrix(frame.matrix, colours), light, darkest.reshape(1, -1))
    return darkest


@functools.cache
def _channel_matrix(matrix: Matrix, colours: str) -> Map:
    """Return the 3 x 3 matrix that converts YCbCr to the colour channels named by `colours`.

    If there are fewer than three such channels, rows are repeated.
    """
    if colours == "grey":
        return np.array([[1, 0, 0]] * 3, np.float32)
    return matrix.to_rgb()[[1 if colours == "green-blue" else 0, 1, 2]]


def darkest_channel_reference(frame: WorkingFrame, light: Colour, colours: str = "rgb") -> Dark:
    """Compute `darkest_channel` in plain NumPy, as a reference for the tests."""
    ratios = {
        "rgb": frame.rgb() / light,
        "green-blue": (frame.rgb() / light)[..., 1:],
        "grey": frame.luma[..., None] / (frame.matrix.from_rgb()[0] @ light),
    }[colours]
    return cast(Dark, (ratios.min(axis=2) * DARK_ONE).clip(0, MAX_INPUT_VALUE).astype(np.uint16))


def patch_minimum(darkest: Dark, patch: int) -> Dark:
    """Return the minimum of the `patch` x `patch` square around each pixel.

    Applied to each pixel's lowest colour channel, this erosion gives the plain dark channel (He,
    Sun and Tang 2011, equation 5).
    """
    return min_max_filter(darkest, patch // 2, highest=False)


def modified_dark_channel(plain: Dark, patch: int) -> Dark:
    """Return the largest patch minimum among the patches that cover each pixel.

    `plain` holds the patch minima. They let dark objects bleed into the haze beside them, which
    shows as a halo. Dilating them by the same patch removes the bleed, and completes a
    morphological opening (Salazar-Colores et al. 2019, Algorithm 1).
    """
    return min_max_filter(plain, patch // 2, highest=True)


def modified_dark_channel_reference(darkest: Dark, patch: int) -> Dark:
    """Compute the modified dark channel with explicit loops, as a reference for the tests.

    This follows Algorithm 1 of Salazar-Colores et al. 2019. `darkest` holds each pixel's lowest
    colour channel.
    """
    dark, radius = np.zeros_like(darkest), patch // 2
    for y, x in np.ndindex(darkest.shape):
        window = np.s_[max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]
        dark[window] = np.maximum(dark[window], darkest[window].min())
    return dark


@kernel
def _darkest(ycc: Map, to_channels: Map, light: Colour, darkest: Dark) -> None:
    (y0, cb0, cr0), (y1, cb1, cr1), (y2, cb2, cr2) = to_channels[0], to_channels[1], to_channels[2]
    for x in range(0, darkest.shape[1], LANES):
        luma, cb, cr = load(ycc, 0, x), load(ycc, 1, x), load(ycc, 2, x)
        a = (y0 * luma + cb0 * cb + cr0 * cr) * (DARK_ONE / light[0])
        b = (y1 * luma + cb1 * cb + cr1 * cr) * (DARK_ONE / light[1])
        c = (y2 * luma + cb2 * cb + cr2 * cr) * (DARK_ONE / light[2])
        store(darkest, 0, x, minimum(maximum(minimum(minimum(a, b), c), 0), MAX_INPUT_VALUE))
