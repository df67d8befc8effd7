"""The engine's maps, as the views `transmission`, `depth` and `dark-channel` give them."""

import math

import numpy as np

from vidhaze.haze.engine import Engine
from vidhaze.picture import Samples

_LEAST_DEPTH_RANGE = 1e-3


def map_values(view: str, engine: Engine) -> Samples:
    """Of the last frame, at the working size. Depth is -ln t (He, Sun and Tang 2011)."""
    values = engine.dark_channel if view == "dark-channel" else engine.transmission
    assert values is not None, "the engine has had no frame"
    return np.log(1 / values) if view == "depth" else values


def map_shades(view: str, engine: Engine) -> Samples:
    """The values in 0..1. The scale is the same for every frame, so a video does not pump."""
    top = max(-math.log(engine.settings.t0), _LEAST_DEPTH_RANGE) if view == "depth" else 1
    return (map_values(view, engine) / top).clip(0, 1)
