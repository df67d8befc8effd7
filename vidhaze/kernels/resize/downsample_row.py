"""Linear resampling of one row to more than half its length, inside a kernel.

At such a ratio one vector of inputs holds both neighbours of half a vector of outputs. A shuffle
lays them side by side, to be weighed and added.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined
from vidhaze.kernels.resize.upsample_row import centres
from vidhaze.kernels.simd import LANES, Float32s, load_padded, neighbour_sums, shuffle
from vidhaze.picture import Samples


class Taps(NamedTuple):
    reads: NDArray[np.uint32]
    """The first input of each half vector of outputs."""
    pairs: Map
    """Two rows: each output's two inputs, counted from `reads`, and their weights."""
    is_same: bool
    """Whether there is nothing to resample, as from 1080p."""


def taps(source: int, target: int, box: int) -> Taps:
    """For a row of `source` pixels, which has first been summed in boxes."""
    position = np.minimum(centres(source, target, box) / box, source // box - 1)
    halves = np.pad(position, (0, -target % LANES), "edge").reshape(-1, LANES // 2)
    left, way = np.divmod(halves, 1)
    places, pairs = left - left[:, :1], aligned((2, 2 * halves.size))
    pairs[0], pairs[1] = np.dstack([places, places + 1]).ravel(), np.dstack([1 - way, way]).ravel()
    return Taps(left[:, 0].astype(np.uint32), pairs, source == target * box)


@inlined
def _weighed(rows: Samples, y: int, across: Taps, half: int) -> Float32s:
    inputs, x = load_padded(rows, y, across.reads[half]), half * LANES
    return shuffle(inputs, load_padded(across.pairs, 0, x)) * load_padded(across.pairs, 1, x)


@inlined
def downsampled(rows: Samples, y: int, across: Taps, block: int) -> Float32s:
    """The outputs from `block * LANES` on, of a padded row."""
    first, second = _weighed(rows, y, across, 2 * block), _weighed(rows, y, across, 2 * block + 1)
    return neighbour_sums(first, second)
