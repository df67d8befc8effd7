"""One moment of the drive, in clear air."""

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
    """A picture and its depth along the optical axis.

    A pixel on an outline is shared by two surfaces, and has a depth between theirs.
    """

    clear: NDArray[np.uint8]  # H x W x 3 BGR, no fog, no noise
    depth: NDArray[np.float32]  # H x W metres; the sky is a large finite distance


def render(
    time: float,
    size: tuple[int, int],
    *,
    light: Literal["sunny", "overcast", "night"] = "overcast",
) -> Shot:
    """The view `time` seconds into the drive, at `size` (width, height). It loops every 16 s."""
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
