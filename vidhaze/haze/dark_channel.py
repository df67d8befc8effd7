"""The dark channel: in a clear patch some colour is nearly black, so what is there is haze."""

from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.jit import Map, f32, kernel

Dark = NDArray[np.uint16]
"""A working-size map in steps of 1/`DARK_ONE`: integers make OpenCV's morphology faster."""

DARK_ONE = 16384


def darkest_channel(small: Map, to_rgb: Map, light: Map) -> Dark:
    """Per pixel, the least of R, G and B, each as a share of that colour in `light`."""
    darkest = np.empty(small.shape[1:], np.uint16)
    _darkest(small.reshape(3, -1), to_rgb * (DARK_ONE / light[:, None]), darkest.reshape(-1))
    return darkest


def darkest_channel_reference(small: Map, to_rgb: Map, light: Map) -> Dark:
    """`darkest_channel` in plain NumPy."""
    shares = np.moveaxis(small, 0, 2) @ to_rgb.T / light
    return cast(Dark, (shares.min(axis=2) * DARK_ONE).clip(0, 65535).astype(np.uint16))


def plain_dark_channel(darkest: Dark, patch: int) -> Dark:
    """The minimum of the patch round each pixel (He, Sun and Tang 2011)."""
    return cast(Dark, cv2.erode(darkest, _square(patch)))


def modified_dark_channel(darkest: Dark, patch: int) -> Dark:
    """For each pixel, the highest minimum of any patch that holds it.

    The plain dark channel spreads a dark object over the haze next to it, which leaves a halo.
    Dilating it again takes the spread back (Salazar-Colores et al. 2019, Algorithm 1).
    """
    return cast(Dark, cv2.dilate(plain_dark_channel(darkest, patch), _square(patch)))


def modified_dark_channel_reference(darkest: Dark, patch: int) -> Dark:
    """The paper's Algorithm 1, loop for loop."""
    dark, reach = np.zeros_like(darkest), patch // 2
    for y, x in np.ndindex(darkest.shape):
        window = np.s_[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]
        dark[window] = np.maximum(dark[window], darkest[window].min())
    return dark


def _square(patch: int) -> NDArray[np.uint8]:
    side = patch | 1  # a patch has a centre pixel
    return np.ones((side, side), np.uint8)


@kernel
def _darkest(small: Map, mix: Map, darkest: Dark) -> None:
    luma, cb, cr = small[0], small[1], small[2]
    (red_y, _, red_cr), (green_y, green_cb, green_cr), (blue_y, blue_cb, _) = mix[0], mix[1], mix[2]
    for i in range(len(darkest)):
        red = red_y * luma[i] + red_cr * cr[i]
        green = green_y * luma[i] + green_cb * cb[i] + green_cr * cr[i]
        blue = blue_y * luma[i] + blue_cb * cb[i]
        darkest[i] = min(max(min(red, green, blue), f32(0)), f32(65535))
