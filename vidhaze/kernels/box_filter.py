"""Means over a square window that slides down a map, inside a kernel, at a cost free of its size.

The kernel keeps sums of columns, adding the row that enters and taking off the one that leaves.
`slide_across` turns those into the means of one row. Borders are mirrored without repeating the
edge (Lisani and Hessel 2024, Algorithm 3).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, aligned, inlined
from vidhaze.kernels.simd import LANES, Float32s, broadcast, load_padded, shuffle, store_padded

_DOUBLINGS = LANES.bit_length() - 1


class Window(NamedTuple):
    side: int
    rows: NDArray[np.int32]
    """The map's rows in the order in which they enter, the mirrored ones included."""
    columns: NDArray[np.int32]
    start: int
    """Where the map's first column lies in `sums`. Before the mirrored ones there are zeros."""
    sums: Map
    means: Map
    """The mean round column x is at x + side - 1."""
    shifts: Map
    """For each doubling of `_running_total`: the lane to add, and 1 where there is one."""


def window_over(shape: tuple[int, ...], radius: int, maps: int) -> Window:
    """For the means of so many maps at once. It serves for one slide from top to bottom."""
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
    """The middle row (below 0 until it is full), the rows in and out, and 1 if one is out."""
    y = step + 1 - window.side
    return y, window.rows[step], window.rows[max(y - 1, 0)], 1.0 if y > 0 else 0.0


@inlined
def add_to_columns(window: Window, index: int, x: int, change: Float32s) -> None:
    place = window.start + x
    store_padded(window.sums, index, place, load_padded(window.sums, index, place) + change)


@inlined
def mean_at(window: Window, index: int, x: int) -> Float32s:
    return load_padded(window.means, index, x + window.side - 1)


@inlined
def slide_across(window: Window) -> None:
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
            mean = shuffle(mean, broadcast(LANES - 1)) + _running_total(change, shifts) * weight
            store_padded(means, index, x, mean)


@inlined
def _running_total(values: Float32s, shifts: Map) -> Float32s:
    for step in range(_DOUBLINGS):
        values += shuffle(values, load_padded(shifts, step, 0)) * load_padded(shifts, step, LANES)
    return values
