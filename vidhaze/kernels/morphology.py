"""The lowest or highest value in the square round each pixel: erosion and dilation.

Rows and columns are done apart, so the cost grows with the square's side and not with its area.
It is faster than OpenCV's, since a row stays in the first-level cache for both.
"""

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import inlined, kernel, repeat_ends, scratch_rows
from vidhaze.kernels.simd import maximum, minimum, prefetch
from vidhaze.kernels.simd.integer_memory import (
    load_int16s,
    load_padded_int16s,
    store_int16s,
    store_padded_int16s,
)
from vidhaze.kernels.simd.integers import INT16_LANES, Int16s

Counts = NDArray[np.uint16]
MOST_COUNT = 32767
"""The vectors are signed."""


def square_extremes(values: Counts, reach: int, *, highest: bool) -> Counts:
    """The square reaches this far each way, and is cut short at the borders."""
    result, margin = np.empty_like(values), reach + -reach % INT16_LANES
    rows = scratch_rows(3, values.shape[1] + 2 * margin + 3 * INT16_LANES, np.uint16)
    _extremes(values, reach, margin, highest, rows, result)
    return result


@inlined
def _pick(a: Int16s, b: Int16s, highest: bool) -> Int16s:
    return maximum(a, b) if highest else minimum(a, b)


@inlined
def _whole_vector(start: int, width: int) -> int:
    """A row's last vector overlaps the one before, since AVX2 moves part of one value by value."""
    return max(min(start, width - INT16_LANES), 0)


@inlined
def _across(
    rows: Counts, row: int, reach: int, margin: int, highest: bool, out: Counts, y: int
) -> None:
    """Through runs of four, which serve several squares each."""
    width, side, first = out.shape[1], 2 * reach + 1, margin - reach
    repeat_ends(rows, row, margin, width, reach)
    run = min(side, 4)
    for x in range(first, margin + width + reach, INT16_LANES):
        a = _pick(
            load_padded_int16s(rows, row, x), load_padded_int16s(rows, row, x + run // 3), highest
        )
        b = _pick(
            load_padded_int16s(rows, row, x + run // 2),
            load_padded_int16s(rows, row, x + run - 1),
            highest,
        )
        store_padded_int16s(rows, 2, x - first, _pick(a, b, highest))
    for start in range(0, width, INT16_LANES):
        x = _whole_vector(start, width)
        value = load_padded_int16s(rows, 2, x + side - run)
        for step in range(0, side - run, 4):
            value = _pick(value, load_padded_int16s(rows, 2, x + step), highest)
        store_int16s(out, y, x, value)


@inlined
def _squares(
    values: Counts, reach: int, margin: int, highest: bool, rows: Counts, out: Counts
) -> None:
    height, width = values.shape
    # Two rows at a time, since their squares have all but one row in common.
    for y in range(0, height, 2):
        above, below = max(y - reach, 0), min(y + 1 + reach, height - 1)
        first, end = max(y + 1 - reach, 0), min(y + reach + 1, height)
        for start in range(0, width, INT16_LANES):
            x = _whole_vector(start, width)
            prefetch(values, below + 1, x)
            prefetch(values, below + 2, x)
            prefetch(out, y + 2, x)
            prefetch(out, y + 3, x)
            upper, lower = load_int16s(values, above, x), load_int16s(values, below, x)
            if first < end:
                shared = load_int16s(values, first, x)
                for row in range(first + 1, end):
                    shared = _pick(shared, load_int16s(values, row, x), highest)
                upper, lower = _pick(upper, shared, highest), _pick(lower, shared, highest)
            store_padded_int16s(rows, 0, margin + x, upper)
            store_padded_int16s(rows, 1, margin + x, lower)
        for row in range(min(2, height - y)):
            _across(rows, row, reach, margin, highest, out, y + row)


@kernel
def _extremes(
    values: Counts, reach: int, margin: int, highest: bool, rows: Counts, out: Counts
) -> None:
    # A copy of the loops for each, or the choice would be made anew for every vector.
    if highest:
        _squares(values, reach, margin, True, rows, out)
    else:
        _squares(values, reach, margin, False, rows, out)
