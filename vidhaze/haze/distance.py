"""How far each pixel is from a colour."""

import numpy as np

from vidhaze.haze.jit import Map, kernel
from vidhaze.haze.lanes import LANES, load, most, store
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.picture import Colour


def distance_from(frame: WorkingFrame, colour: Colour) -> Map:
    """Per pixel, the largest difference in R, G or B."""
    distance = np.empty(frame.shape, np.float32)
    _distance(frame.flat, frame.matrix.to_rgb(), colour, distance.reshape(1, -1))
    return distance


@kernel
def _distance(ycc: Map, to_rgb: Map, colour: Colour, distance: Map) -> None:
    (_, _, red_cr), (_, green_cb, green_cr), (_, blue_cb, _) = to_rgb[0], to_rgb[1], to_rgb[2]
    red, green, blue = colour
    for x in range(0, distance.shape[1], LANES):
        luma, cb, cr = load(ycc, 0, x), load(ycc, 1, x), load(ycc, 2, x)
        a, b = luma + red_cr * cr - red, luma + green_cb * cb + green_cr * cr - green
        c = luma + blue_cb * cb - blue
        store(distance, 0, x, most(most(most(a, 0 - a), most(b, 0 - b)), most(c, 0 - c)))
