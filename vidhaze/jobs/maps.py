"""Read the engine's maps for the views `transmission`, `depth` and `dark-channel`."""

import math

import numpy as np

from vidhaze.haze.engine import Engine
from vidhaze.picture import Samples

_MIN_DEPTH_RANGE = 1e-3


def map_values(view: str, engine: Engine) -> Samples:
    """Return the last frame's transmission, depth or dark channel map, at the working size.

    The working size is the downscaled size at which haze is estimated. Depth is -ln t, where t is
    the transmission (He, Sun and Tang 2011).
    """
    values = engine.dark_channel if view == "dark-channel" else engine.transmission
    assert values is not None, "the engine has had no frame"
    return np.log(1 / values) if view == "depth" else values


def normalized_map(view: str, engine: Engine) -> Samples:
    """Return the last frame's map for `view`, scaled to 0..1 for display.

    The scale is the same for every frame, so that the brightness of a video does not fluctuate.
    """
    maximum = max(-math.log(engine.settings.t0), _MIN_DEPTH_RANGE) if view == "depth" else 1
    return (map_values(view, engine) / maximum).clip(0, 1)
