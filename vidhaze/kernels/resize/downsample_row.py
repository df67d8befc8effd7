"""Downsample one row linearly by a factor of less than two, inside a numba kernel.

At such a ratio, one vector of inputs holds both neighbours for half a vector of outputs. A shuffle
puts each output's two inputs side by side, and they are then weighted and added.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined
from vidhaze.kernels.resize.upsample_row import centres
from vidhaze.kernels.simd import LANES, Float32s, load_padded, neighbour_sums, shuffle
from vidhaze.picture import Samples


class Taps(NamedTuple):
    """A `Taps` holds the input positions and weights for downsampling one row linearly."""

    reads: NDArray[np.uint32]
    """Each entry is the first input index that a group of `LANES // 2` output pixels reads."""
    pairs: Map
    """Row 0 locates the two inputs of each output pixel, and row 1 holds their weights.

    Output pixel x uses columns 2x and 2x + 1. Its locations are offsets from the input index
    `reads[x // (LANES // 2)]`.
    """
    is_identity: bool
    """This is True if summing groups of pixels already gives the target width, as for 1080p input.

    The row then needs no interpolation.
    """


def taps(source: int, target: int, box: int) -> Taps:
    """Compute the taps that resample a row of `source` pixels to `target` pixels.

    They apply to the row after each group of `box` adjacent pixels has been summed into one value.
    """
    position = np.minimum(centres(source, target, box) / box, source // box - 1)
    halves = np.pad(position, (0, -target % LANES), "edge").reshape(-1, LANES // 2)
    left, fraction = np.divmod(halves, 1)
    offsets, pairs = left - left[:, :1], aligned((2, 2 * halves.size))
    pairs[0] = np.dstack([offsets, offsets + 1]).ravel()
    pairs[1] = np.dstack([1 - fraction, fraction]).ravel()
    return Taps(left[:, 0].astype(np.uint32), pairs, source == target * box)


@inlined
def _weighted_inputs(rows: Samples, y: int, row_taps: Taps, half: int) -> Float32s:
    inputs, x = load_padded(rows, y, row_taps.reads[half]), half * LANES
    return shuffle(inputs, load_padded(row_taps.pairs, 0, x)) * load_padded(row_taps.pairs, 1, x)


@inlined
def downsampled(rows: Samples, y: int, row_taps: Taps, block: int) -> Float32s:
    """Downsample the row rows[y], and return `LANES` pixels from output index `block * LANES` on.

    The input row must be padded, because the loads are not bounds-checked.
    """
    first = _weighted_inputs(rows, y, row_taps, 2 * block)
    second = _weighted_inputs(rows, y, row_taps, 2 * block + 1)
    return neighbour_sums(first, second)
