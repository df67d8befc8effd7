"""Refiners, which fit a rough map to the edges of the picture. Each is a file and a line here.

All are linear in the map, so refining the dark channel equals refining the transmission.
"""

import importlib

from vidhaze.haze.dark_channel import Dark
from vidhaze.haze.jit import Map
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.settings.method import Method


def refine(dark: Dark, frame: WorkingFrame, method: Method) -> Dark | Map:
    """The dark channel, still in steps of 1/`DARK_ONE`, after the refiner that `method` names."""
    if method.refine == "none":
        return dark
    refiner = importlib.import_module(f"{__name__}.{method.refine}")  # SciPy is slow to load
    refined: Map = refiner.refine(dark.astype("float32"), frame, method)
    return refined
