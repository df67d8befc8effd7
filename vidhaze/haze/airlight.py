"""The ambient light: the colour that the haze has where it hides everything."""

import numpy as np

from vidhaze.haze.dark_channel import darkest_channel, plain_dark_channel
from vidhaze.haze.jit import Map
from vidhaze.settings.method import Method

_WHITE = np.ones(3, np.float32)
_DIMMEST = 1 / 255  # the frame is divided by the light


def find_airlight(small: Map, to_rgb: Map, method: Method) -> Map:
    """R, G and B in 0..1: the brightest of the haziest pixels (He, Sun and Tang 2011)."""
    if method.airlight is not None:
        light = np.array(method.airlight, np.float32) / 255
    else:
        dark = plain_dark_channel(darkest_channel(small, to_rgb, _WHITE), method.patch).ravel()
        count = max(round(dark.size * method.airlight_fraction), 1)
        haziest = np.flatnonzero(dark >= np.partition(dark, -count)[-count])
        colours = to_rgb @ small.reshape(3, -1).take(haziest, axis=1)
        light = colours[:, colours.sum(axis=0).argmax()]
    return np.asarray(light.clip(_DIMMEST, 1), np.float32)
