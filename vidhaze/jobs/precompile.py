"""Compile the kernels for 8-bit video into numba's cache, as when building a container image.

Run it with `python -m vidhaze.jobs.precompile`.
"""

import itertools

import numpy as np

from vidhaze.haze.engine import Engine
from vidhaze.picture import BT709, Coding, Picture
from vidhaze.settings.declaration import HazeSettings

_SIZES = (320, 180), (1280, 720), (1920, 1080)
"""Each of these frame sizes needs a different kernel for downscaling or for recovery."""
_PADDINGS = 0, 32
"""Each row of a dummy frame is padded by this many bytes.

Decoders may pad rows, and kernels are compiled separately for rows with and without padding.
"""
_EXPOSURES = 0, 2
"""These values of the `exposure` setting, in stops, each need different kernels.

At 2, the gains are too high for 16-bit arithmetic.
"""


def precompile() -> None:
    for size, exposure, *paddings in itertools.product(_SIZES, _EXPOSURES, _PADDINGS, _PADDINGS):
        # At the maximum strength, a frame is dehazed even if it is classified as clear.
        engine = Engine(HazeSettings.model_validate({"strength": 2, "exposure": exposure}))
        source, target = (_grey(*size, padding) for padding in paddings)
        engine.process(source, target, None)


def _grey(width: int, height: int, padding: int) -> Picture:
    chroma = height // 2, width // 2
    shapes = (height, width), chroma, chroma
    planes = (np.full((rows, n + padding), 128, np.uint8)[:, :n] for rows, n in shapes)
    return Picture(tuple(planes), Coding.limited("yuv", 255, BT709))


if __name__ == "__main__":
    precompile()
