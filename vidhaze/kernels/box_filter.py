"""Compute a box filter row by row inside a numba kernel, at a cost independent of its radius.

The calling kernel keeps a sum for each column. As the square window moves down, it adds the row
that enters and subtracts the row that leaves. `slide_across` turns the column sums into the means
of one row. Borders are mirrored without repeating the edge pixel (Lisani and Hessel 2024, Algorithm
3).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined
from vidhaze.kernels.simd import LANES, Float32s, broadcast, load_padded, shuffle, store_padded

_DOUBLINGS = LANES.bit_length() - 1


class Window(NamedTuple):
    """A `Window` holds the state of a square box filter as it slides down one or more maps."""

    side: int
    """The box filter's square window is this many pixels wide and high."""
    rows: NDArray[np.int32]
    """The input's row indices enter the sliding window in this order, mirrored borders included."""
    columns: NDArray[np.int32]
    """These are the map's column indices from left to right, including the mirrored borders."""
    start: int
    """This is the index, within each row of `sums`, of the sum for the input map's column 0.

    The mirrored border columns come before it, and zeros before those.
    """
    sums: Map
    """Each row holds one map's column sums over the rows that are inside the window."""
    means: Map
    """Row i holds the box-filtered current row of map i, with column x at index x + side - 1."""
    shifts: Map
    """Each row describes one step of the vector prefix sum in `_prefix_sums`.

    For each SIMD lane, the row's first half holds the index of the lane to add to it. The row's
    second half is 1 where such a lane exists, and 0 elsewhere.
    """


def make_window(shape: tuple[int, ...], radius: int, maps: int) -> Window:
    """Create the state for box-filtering several maps of `shape` (height, width) together.

    `maps` is their number. The result can be used for only one pass from top to bottom.
    """
    rows, columns = (np.pad(np.arange(n, dtype=np.int32), radius, "reflect") for n in shape)
    side = 2 * radius + 1
    start = side + radius + -(side + radius) % LANES
    length = (start + len(columns)) // LANES * LANES + 2 * LANES
    sources = np.arange(LANES) - 2 ** np.arange(_DOUBLINGS)[:, None]
    shifts = np.hstack([sources.clip(0), sources >= 0]).astype(np.float32)
    sums, means = aligned((maps, length)), aligned((maps, length))
    return Window(side, rows, columns, start, sums, means, shifts)


@inlined
def move_down(window: Window, step: int) -> tuple[int, int, int, float]:
    """Return (centre row, entering row, leaving row, leaving weight) for step number `step`.

    `step` is an index into `window.rows`. The centre row is negative until the window is full. The
    weight is 1.0 if a row leaves the window in this step, and 0.0 if none does.
    """
    y = step + 1 - window.side
    return y, window.rows[step], window.rows[max(y - 1, 0)], 1.0 if y > 0 else 0.0


@inlined
def add_to_columns(window: Window, index: int, x: int, change: Float32s) -> None:
    """Add the vector `change` to the column sums of input map `index`, starting at column `x`."""
    offset = window.start + x
    store_padded(window.sums, index, offset, load_padded(window.sums, index, offset) + change)


@inlined
def mean_at(window: Window, index: int, x: int) -> Float32s:
    """Return a vector of the window means of map number `index`, from column `x` on."""
    return load_padded(window.means, index, x + window.side - 1)


@inlined
def slide_across(window: Window) -> None:
    """Compute `window.means` for the current row by sliding the window over the column sums."""
    side, _, columns, start, sums, means, shifts = window
    first, weight = start - side // 2, 1 / side**2
    for index in range(len(sums)):
        for left in range(side // 2):
            right = len(columns) - 1 - left
            sums[index, first + left] = sums[index, start + columns[left]]
            sums[index, first + right] = sums[index, start + columns[right]]
        mean = broadcast(0)
        for x in range(0, len(columns), LANES):
            change = load_padded(sums, index, first + x) - load_padded(
                sums, index, first + x - side
            )
            mean = shuffle(mean, broadcast(LANES - 1)) + _prefix_sums(change, shifts) * weight
            store_padded(means, index, x, mean)


@inlined
def _prefix_sums(values: Float32s, shifts: Map) -> Float32s:
    for step in range(_DOUBLINGS):
        values += shuffle(values, load_padded(shifts, step, 0)) * load_padded(shifts, step, LANES)
    return values
