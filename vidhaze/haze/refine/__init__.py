"""Refiners, which fit a rough map to the edges of the picture.

Each is a file here with `refine(rough, frame, method)`, and its name among the values of the
`refine` setting. They work on the dark channel, of which the transmission is an affine function.
"""

import importlib

from vidhaze.haze.dark_channel import Dark
from vidhaze.haze.shrink import WorkingFrame
from vidhaze.kernels.jit import Map
from vidhaze.settings.method import Method


def refine(dark: Dark, frame: WorkingFrame, method: Method) -> Dark | Map:
    """The dark channel, still in steps of 1/`DARK_ONE`, after the refiner that `method` names."""
    if method.refine == "none":
        return dark
    refiner = importlib.import_module(f"{__name__}.{method.refine}")
    refined: Map = refiner.refine(dark, frame, method)
    return refined
