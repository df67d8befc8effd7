"""The pinhole camera and its drive. Metres: x is right of the centre line, y up, z ahead."""

import math

import numpy as np
from numpy.typing import NDArray

EYE_HEIGHT = 1.7
FOCAL_LENGTH = 0.8  # of the picture's width
HORIZON = 0.58  # of the picture's height, from the top
SKY_DISTANCE = 2000.0
STREET_LENGTH = 144.0  # the street repeats after this
LANE_CENTRE = 1.7
SPEED = 9.0


def position(time: float) -> NDArray[np.float64]:
    """Where the eye is. It drifts in its lane and changes speed, as a driver does."""
    phase = 2 * math.pi * SPEED * time / STREET_LENGTH
    x = LANE_CENTRE - 0.25 * math.cos(2 * phase)
    return np.array([x, EYE_HEIGHT, SPEED * time + 4 * math.sin(phase)])


def projection(size: tuple[int, int]) -> NDArray[np.float64]:
    """The matrix from an offset from the eye to homogeneous (column, row) of pixel centres."""
    width, height = size
    focal = FOCAL_LENGTH * width
    return np.array([[focal, 0, width / 2 - 0.5], [0, -focal, HORIZON * height - 0.5], [0, 0, 1]])
