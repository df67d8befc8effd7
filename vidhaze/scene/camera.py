"""Define the scene's pinhole camera and its path along the street.

Coordinates are in metres: x points right from the road's centre line, y up, and z ahead.
"""

import math

import numpy as np
from numpy.typing import NDArray

EYE_HEIGHT = 1.7
FOCAL_LENGTH = 0.8
"""The focal length is this fraction of the image width."""
HORIZON = 0.58
"""The horizon lies this fraction of the image height below the top edge."""
SKY_DISTANCE = 2000.0
STREET_LENGTH = 144.0
"""The street repeats after this many metres."""
LANE_CENTRE = 1.7
SPEED = 9.0
"""The camera moves at this average speed, in metres per second."""


def position(time: float) -> NDArray[np.float64]:
    """Return the camera's (x, y, z) position in metres, `time` seconds into the drive.

    The camera drifts within its lane and varies its speed, as a real car does.
    """
    phase = 2 * math.pi * SPEED * time / STREET_LENGTH
    x = LANE_CENTRE - 0.25 * math.cos(2 * phase)
    return np.array([x, EYE_HEIGHT, SPEED * time + 4 * math.sin(phase)])


def projection(size: tuple[int, int]) -> NDArray[np.float64]:
    """Return the 3x3 camera matrix for an image of `size` (width, height).

    It maps a point relative to the camera to homogeneous (column, row) coordinates, in which pixel
    centres are at integers.
    """
    width, height = size
    focal = FOCAL_LENGTH * width
    return np.array([[focal, 0, width / 2 - 0.5], [0, -focal, HORIZON * height - 0.5], [0, 0, 1]])
