"""Render one frame of the drive along the street, without fog."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from .ground import GROUND_WIDTH
from .lighting import LIGHTINGS
from .raster import Frame
from .street import build_street


@dataclass(frozen=True)
class Shot:
    """A `Shot` holds a rendered image and each pixel's depth along the optical axis.

    A pixel on an object's outline covers two surfaces, and has a depth between theirs.
    """

    clear: NDArray[np.uint8]
    """This is the image without fog or noise, as height x width x 3 BGR."""
    depth: NDArray[np.float32]
    """This is the depth in metres, as height x width. The sky has a large but finite depth."""


def render(
    time: float,
    size: tuple[int, int],
    *,
    light: Literal["sunny", "overcast", "night"] = "overcast",
) -> Shot:
    """Render the view `time` seconds into the drive, at `size` (width, height) in pixels.

    The drive loops every 16 seconds.
    """
    if min(size) < 1:
        raise ValueError(f"size must be at least 1x1, not {size[0]}x{size[1]}")
    if light not in LIGHTINGS:
        raise ValueError(f"light must be one of {', '.join(LIGHTINGS)}, not {light!r}")
    street = build_street(LIGHTINGS[light])
    frame = Frame(size, time)
    frame.draw_sky(street.sky)
    frame.draw_ground(street.ground, GROUND_WIDTH)
    frame.draw_quads(street.quads)
    clear = np.asarray(cv2.cvtColor(frame.pixels, cv2.COLOR_BGRA2BGR), np.uint8)
    return Shot(clear, np.reciprocal(frame.disparity, out=frame.disparity))
