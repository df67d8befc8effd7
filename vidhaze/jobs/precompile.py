"""Fills numba's cache for 8-bit video, as when an image is built.

python -m vidhaze.jobs.precompile
"""

import itertools

import numpy as np

from vidhaze.haze.engine import Engine
from vidhaze.picture import BT709, Coding, Picture
from vidhaze.settings.declaration import HazeSettings

_SIZES = (320, 180), (1280, 720), (1920, 1080)
"""Each of these sizes is shrunk or recovered by another kernel than the one before."""
_PADDINGS = 0, 32
"""A kernel is compiled anew for rows with padding, which depends on the width and the decoder."""
_EXPOSURES = 0, 2
"""The second stands for any gain that is too high for 16-bit arithmetic."""


def precompile() -> None:
    for size, exposure, *paddings in itertools.product(_SIZES, _EXPOSURES, _PADDINGS, _PADDINGS):
        # At the most strength a frame is dehazed whatever the judge says.
        engine = Engine(HazeSettings.model_validate({"strength": 2, "exposure": exposure}))
        source, target = (_grey(*size, padding) for padding in paddings)
        engine.process(source, target, None)


def _grey(width: int, height: int, padding: int) -> Picture:
    shapes = (height, width), *[(height // 2, width // 2)] * 2
    planes = (np.full((rows, n + padding), 128, np.uint8)[:, :n] for rows, n in shapes)
    return Picture(tuple(planes), Coding.limited("yuv", 255, BT709))


if __name__ == "__main__":
    precompile()
