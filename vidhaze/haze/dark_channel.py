"""The dark channel: in a clear patch some colour is nearly black, so what is there is haze."""

import functools
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.jit import Map, kernel
from vidhaze.kernels.morphology import MOST_COUNT, square_extremes
from vidhaze.kernels.simd import LANES, load, maximum, minimum, store
from vidhaze.picture import Colour, Matrix
from vidhaze.settings.method import Method

Dark = NDArray[np.uint16]
"""A working-size map in steps of 1/`DARK_ONE`: integers make the morphology faster."""

DARK_ONE = 16384
WHITE = 1.0, 1.0, 1.0


class DarkChannel(NamedTuple):
    plain: Dark
    final: Dark | Map
    """Of the chosen kind, and refined."""


def dark_channel(frame: WorkingFrame, light: Colour, method: Method) -> tuple[Dark, Dark]:
    """The plain dark channel of the frame over its ambient light, and that of the chosen kind."""
    plain = patch_minimum(darkest_channel(frame, light, method.dark_colours), method.patch)
    if method.dark_channel == "modified":
        return plain, modified_dark_channel(plain, method.patch)
    return plain, plain


def darkest_channel(frame: WorkingFrame, light: Colour, colours: str = "rgb") -> Dark:
    """Per pixel, the least of the chosen colours, each as a share of that colour in `light`.

    Water absorbs red, so there only green and blue say anything (Drews et al. 2013).
    """
    if colours == "green-blue":
        light = light[1], light[1], light[2]
    elif colours == "grey":
        light = (frame.matrix.ycc_of(light)[0],) * 3
    darkest = np.empty(frame.shape, np.uint16)
    _darkest(frame.flat, _mix(frame.matrix, colours), light, darkest.reshape(1, -1))
    return darkest


@functools.cache
def _mix(matrix: Matrix, colours: str) -> Map:
    """From Y, Cb and Cr to three of the chosen colours, with repeats if there are fewer."""
    if colours == "grey":
        return np.array([[1, 0, 0]] * 3, np.float32)
    return matrix.to_rgb()[[1 if colours == "green-blue" else 0, 1, 2]]


def darkest_channel_reference(frame: WorkingFrame, light: Colour, colours: str = "rgb") -> Dark:
    """`darkest_channel` in plain NumPy."""
    shares = {
        "rgb": frame.rgb() / light,
        "green-blue": (frame.rgb() / light)[..., 1:],
        "grey": frame.luma[..., None] / (frame.matrix.from_rgb()[0] @ light),
    }[colours]
    return cast(Dark, (shares.min(axis=2) * DARK_ONE).clip(0, MOST_COUNT).astype(np.uint16))


def patch_minimum(darkest: Dark, patch: int) -> Dark:
    """The plain dark channel (He, Sun and Tang 2011)."""
    return square_extremes(darkest, patch // 2, highest=False)


def modified_dark_channel(plain: Dark, patch: int) -> Dark:
    """For each pixel, the highest minimum of any patch that holds it.

    The plain dark channel spreads a dark object over the haze next to it, which leaves a halo.
    Dilating it again takes the spread back (Salazar-Colores et al. 2019, Algorithm 1).
    """
    return square_extremes(plain, patch // 2, highest=True)


def modified_dark_channel_reference(darkest: Dark, patch: int) -> Dark:
    """The paper's Algorithm 1, loop for loop."""
    dark, reach = np.zeros_like(darkest), patch // 2
    for y, x in np.ndindex(darkest.shape):
        window = np.s_[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]
        dark[window] = np.maximum(dark[window], darkest[window].min())
    return dark


@kernel
def _darkest(ycc: Map, mix: Map, light: Colour, darkest: Dark) -> None:
    (y0, cb0, cr0), (y1, cb1, cr1), (y2, cb2, cr2) = mix[0], mix[1], mix[2]
    for x in range(0, darkest.shape[1], LANES):
        luma, cb, cr = load(ycc, 0, x), load(ycc, 1, x), load(ycc, 2, x)
        a = (y0 * luma + cb0 * cb + cr0 * cr) * (DARK_ONE / light[0])
        b = (y1 * luma + cb1 * cb + cr1 * cr) * (DARK_ONE / light[1])
        c = (y2 * luma + cb2 * cb + cr2 * cr) * (DARK_ONE / light[2])
        store(darkest, 0, x, minimum(maximum(minimum(minimum(a, b), c), 0), MOST_COUNT))
