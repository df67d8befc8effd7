"""Erode or dilate a plane: take the minimum or maximum of the square around each pixel.

Rows and columns are filtered separately, so the cost grows with the square's side and not with its
area. This is faster than OpenCV, because a row stays in the L1 cache for both passes.
"""

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import inlined, kernel, pad_edges, scratch_rows
from vidhaze.kernels.simd import maximum, minimum, prefetch
from vidhaze.kernels.simd.integer_memory import (
    load_int16s,
    load_padded_int16s,
    store_int16s,
    store_padded_int16s,
)
from vidhaze.kernels.simd.integers import INT16_LANES, Int16s

Uint16Plane = NDArray[np.uint16]
MAX_INPUT_VALUE = 32767
"""Input values must not exceed this limit, because the kernel compares them as signed int16."""


def min_max_filter(values: Uint16Plane, radius: int, *, highest: bool) -> Uint16Plane:
    """Return the minimum, or with `highest` the maximum, of the square around each pixel.

    The square is 2 * radius + 1 pixels wide, and is cropped at the borders of the plane.
    """
    result, margin = np.empty_like(values), radius + -radius % INT16_LANES
    rows = scratch_rows(3, values.shape[1] + 2 * margin + 3 * INT16_LANES, np.uint16)
    _extremes(values, radius, margin, highest, rows, result)
    return result


@inlined
def _min_or_max(a: Int16s, b: Int16s, highest: bool) -> Int16s:
    return maximum(a, b) if highest else minimum(a, b)


@inlined
def _clamp_vector_start(start: int, width: int) -> int:
    """Move `start` left if necessary, so that a full vector from there fits in the row.

    The last vector then overlaps the previous one. That avoids a partial int16 vector, which AVX2
    has to load and store one value at a time.
    """
    return max(min(start, width - INT16_LANES), 0)


@inlined
def _filter_row(
    rows: Uint16Plane, row: int, radius: int, margin: int, highest: bool, out: Uint16Plane, y: int
) -> None:
    """Apply the horizontal minimum or maximum filter to rows[row], and write it to out[y].

    The input starts at index `margin`, which leaves room to pad it. The extreme of the four values
    that start at each position is computed first, because overlapping filter windows share it.
    """
    width, side, first = out.shape[1], 2 * radius + 1, margin - radius
    pad_edges(rows, row, margin, width, radius)
    run = min(side, 4)
    for x in range(first, margin + width + radius, INT16_LANES):
        a = _min_or_max(
            load_padded_int16s(rows, row, x), load_padded_int16s(rows, row, x + run // 3), highest
        )
        b = _min_or_max(
            load_padded_int16s(rows, row, x + run // 2),
            load_padded_int16s(rows, row, x + run - 1),
            highest,
        )
        store_padded_int16s(rows, 2, x - first, _min_or_max(a, b, highest))
    for start in range(0, width, INT16_LANES):
        x = _clamp_vector_start(start, width)
        value = load_padded_int16s(rows, 2, x + side - run)
        for step in range(0, side - run, 4):
            value = _min_or_max(value, load_padded_int16s(rows, 2, x + step), highest)
        store_int16s(out, y, x, value)


@inlined
def _filter_plane(
    values: Uint16Plane,
    radius: int,
    margin: int,
    highest: bool,
    rows: Uint16Plane,
    out: Uint16Plane,
) -> None:
    height, width = values.shape
    # Two rows are filtered at a time, because their squares share all but one row.
    for y in range(0, height, 2):
        above, below = max(y - radius, 0), min(y + 1 + radius, height - 1)
        first, end = max(y + 1 - radius, 0), min(y + radius + 1, height)
        for start in range(0, width, INT16_LANES):
            x = _clamp_vector_start(start, width)
            prefetch(values, below + 1, x)
            prefetch(values, below + 2, x)
            prefetch(out, y + 2, x)
            prefetch(out, y + 3, x)
            upper, lower = load_int16s(values, above, x), load_int16s(values, below, x)
            if first < end:
                shared = load_int16s(values, first, x)
                for row in range(first + 1, end):
                    shared = _min_or_max(shared, load_int16s(values, row, x), highest)
                upper = _min_or_max(upper, shared, highest)
                lower = _min_or_max(lower, shared, highest)
            store_padded_int16s(rows, 0, margin + x, upper)
            store_padded_int16s(rows, 1, margin + x, lower)
        for row in range(min(2, height - y)):
            _filter_row(rows, row, radius, margin, highest, out, y + row)


@kernel
def _extremes(
    values: Uint16Plane,
    radius: int,
    margin: int,
    highest: bool,
    rows: Uint16Plane,
    out: Uint16Plane,
) -> None:
    # Passing a constant compiles separate loops, which do not test `highest` for every vector.
    if highest:
        _filter_plane(values, radius, margin, True, rows, out)
    else:
        _filter_plane(values, radius, margin, False, rows, out)
