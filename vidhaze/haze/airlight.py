"""Estimate the ambient light A, which is the colour of haze that hides the scene completely."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vidhaze.errors import UsageError
from vidhaze.haze.dark_channel import WHITE, Dark, darkest_channel, patch_minimum
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.colour_distance import distance_from
from vidhaze.kernels.jit import Map
from vidhaze.picture import Colour
from vidhaze.settings.method import Method

MIN_LIGHT = 1 / 255
"""No channel of the ambient light may fall below this value, because it is used as a divisor."""
_BLACK = 0.0, 0.0, 0.0
_SAMPLE_STRIDE = 15
"""The search for the highest dark channel values first samples one pixel in this many.

The sample only sets a threshold that saves time, so the result is still exact.
"""
_SATURATED = 254.5 / 255
"""A colour channel counts as clipped from this value on, on a scale of 0..1."""


def find_airlight(frame: WorkingFrame, method: Method) -> Colour:
    """Return the ambient light of a frame as red, green and blue in 0..1.

    A fixed colour or a rectangle in `method` takes priority. Otherwise the candidates are the
    `airlight_fraction` of the pixels that have the highest dark channel. The result is the
    brightest candidate (He, Sun and Tang 2011, section 4.3), the mean of the candidates (Lisani and
    Hessel 2024, Algorithm 1), or their maximum in each channel.
    """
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
    return clamp_light(light.tolist())


def clamp_light(light: Iterable[float]) -> Colour:
    """Clamp the red, green and blue of an ambient light to the range from 1/255 to 1."""
    red, green, blue = [min(max(value, MIN_LIGHT), 1.0) for value in light]
    return red, green, blue


def _haziest_colours(frame: WorkingFrame, method: Method) -> Map:
    """Return a 3 x N array with the RGB colours of the pixels whose dark channel is highest."""
    dark = patch_minimum(darkest_channel(frame, WHITE, method.dark_colours), method.patch).ravel()
    if method.airlight_skip_saturated:
        dark[distance_from(frame.ycc, frame.matrix, _BLACK).ravel() >= _SATURATED] = 0
    haziest = _top_indices(dark, max(round(dark.size * method.airlight_fraction), 1))
    return np.asarray(frame.matrix.to_rgb() @ frame.flat.take(haziest, axis=1))


def _top_indices(dark: Dark, count: int) -> NDArray[np.intp]:
    """Return the indices of the `count` highest values in a flat array, including any ties."""
    # The count-th highest value of a sample cannot exceed that of the full array, so it is a cheap
    # threshold that discards most values before the exact search.
    sample = dark[:: _SAMPLE_STRIDE if dark.size > _SAMPLE_STRIDE**2 * count else 1]
    indices = np.flatnonzero(dark >= np.partition(sample, -count)[-count])
    if len(sample) == len(dark):
        return indices
    values = dark[indices]
    return indices.compress(values >= np.partition(values, -count)[-count])


def _mean_of_region(frame: WorkingFrame, region: tuple[int, int, int, int]) -> Map:
    """Return the mean RGB colour of a rectangle (left, top, width, height in full-size pixels)."""
    (left, top, width, height), full = region, frame.full_size
    if left + width > full[0] or top + height > full[1]:
        raise UsageError(
            f"airlight_region {left},{top},{width},{height} extends outside the frame, which is "
            f"{full[0]}x{full[1]}. Use a left, top, width and height that fit inside it."
        )
    rows = _scaled(top, height, frame.shape[0] / full[1])
    columns = _scaled(left, width, frame.shape[1] / full[0])
    return np.asarray(frame.matrix.to_rgb() @ frame.ycc[:, rows, columns].mean(axis=(1, 2)))


def _scaled(start: int, length: int, factor: float) -> slice:
    return slice(int(start * factor), math.ceil((start + length) * factor))
