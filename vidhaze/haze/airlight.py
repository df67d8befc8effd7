"""The ambient light: the colour that the haze has where it hides everything."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vidhaze.errors import UsageError
from vidhaze.haze.dark_channel import WHITE, Dark, darkest_channel, patch_minimum
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.colour_distance import distance_from
from vidhaze.kernels.jit import Map
from vidhaze.picture import Colour
from vidhaze.settings.method import Method

DIMMEST = 1 / 255
"""The frame is divided by the light."""
_BLACK = 0.0, 0.0, 0.0
_SAMPLING = 15
_SATURATED = 254.5 / 255


def find_airlight(frame: WorkingFrame, method: Method) -> Colour:
    """R, G and B in 0..1."""
    if method.airlight is not None:
        light: Map = np.array(method.airlight, np.float32) / 255
    elif method.airlight_region is not None:
        light = _mean_of_region(frame, method.airlight_region)
    else:
        colours = _haziest_colours(frame, method)
        match method.airlight_pick:
            case "brightest":
                light = colours[:, colours.sum(axis=0).argmax()]
            case "mean":
                light = colours.mean(axis=1)
            case "max":
                light = colours.max(axis=1)
    return within_range(light.tolist())


def within_range(light: Iterable[float]) -> Colour:
    red, green, blue = [min(max(value, DIMMEST), 1.0) for value in light]
    return red, green, blue


def _haziest_colours(frame: WorkingFrame, method: Method) -> Map:
    """3 x N: the pixels with the highest plain dark channel (He, Sun and Tang 2011)."""
    dark = patch_minimum(darkest_channel(frame, WHITE, method.dark_colours), method.patch).ravel()
    if method.airlight_skip_saturated:
        dark[distance_from(frame.ycc, frame.matrix, _BLACK).ravel() >= _SATURATED] = 0
    haziest = _highest(dark, max(round(dark.size * method.airlight_fraction), 1))
    return np.asarray(frame.matrix.to_rgb() @ frame.flat.take(haziest, axis=1))


def _highest(dark: Dark, count: int) -> NDArray[np.intp]:
    """Where the `count` highest values are, and any that equal the last of them."""
    # The count-th highest of a sample is no higher than that of the whole, and cheaper to find.
    sample = dark[:: _SAMPLING if dark.size > _SAMPLING**2 * count else 1]
    places = np.flatnonzero(dark >= np.partition(sample, -count)[-count])
    if len(sample) == len(dark):
        return places
    values = dark[places]
    return places.compress(values >= np.partition(values, -count)[-count])


def _mean_of_region(frame: WorkingFrame, region: tuple[int, int, int, int]) -> Map:
    (left, top, width, height), full = region, frame.full_size
    if left + width > full[0] or top + height > full[1]:
        raise UsageError(
            f"airlight_region {left},{top},{width},{height} reaches outside the frame, which is "
            f"{full[0]}x{full[1]}. Give left, top, width, height."
        )
    rows = _scaled(top, height, frame.shape[0] / full[1])
    columns = _scaled(left, width, frame.shape[1] / full[0])
    return np.asarray(frame.matrix.to_rgb() @ frame.ycc[:, rows, columns].mean(axis=(1, 2)))


def _scaled(start: int, length: int, factor: float) -> slice:
    return slice(int(start * factor), math.ceil((start + length) * factor))
