"""Refine a blocky dark channel so that its edges line up with the edges in the image.

Each refiner is a module that defines `refine(rough, frame, method)` and is named after a value of
the `refine` setting. The papers refine the transmission. Refining the dark channel is equivalent,
because one is an affine function of the other.
"""

import importlib

from vidhaze.haze.dark_channel import Dark
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.jit import Map
from vidhaze.settings.method import Method


def refine(dark: Dark, frame: WorkingFrame, method: Method) -> Dark | Map:
    """Return the dark channel after the edge-aware filter that `method.refine` names.

    The result keeps the input's scale, on which `DARK_ONE` stands for 1.0.
    """
    if method.refine == "none":
        return dark
    refiner = importlib.import_module(f"{__name__}.{method.refine}")
    refined: Map = refiner.refine(dark, frame, method)
    return refined
