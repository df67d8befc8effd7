"""Sum each column over a group of rows, inside a numba kernel.

This code is the first to read a frame, so it mostly waits for memory. Reading one row at a time
while prefetching a later row is a third faster than reading down the columns.
"""

from typing import Any

from numba.extending import overload

from vidhaze.kernels.jit import inlined
from vidhaze.kernels.simd import LANES, load, load_padded, prefetch, store_padded
from vidhaze.kernels.simd.integer_memory import (
    load_block,
    load_padded_int16s,
    load_uint8s,
    store_block,
    store_padded_int16s,
)
from vidhaze.kernels.simd.integers import BLOCK, pair_sums, to_int16
from vidhaze.picture import Samples

MAX_SUMMED_ROWS = 128
"""The sum of two 8-bit columns over this many rows still fits in 16 bits."""
_PREFETCH_ROWS = 8


def sum_down(plane: Samples, top: int, count: int, sums: Samples) -> None:
    """Write the column sums of plane[top : top + count] to row 0 of `sums`.

    `sums` is a padded scratch array: uint16 for an 8-bit plane, and float32 otherwise.
    """
    sums[0, : plane.shape[1]] = plane[top : top + count].sum(axis=0)


def _select_sum_down(plane: Any, top: Any, count: Any, sums: Any) -> Any:
    """Return the implementation of `sum_down` that numba compiles for the plane's sample type."""
    return _sum_bytes if plane.dtype.bitwidth == 8 else _sum_floats


overload(sum_down, strict=False, jit_options={"forceinline": True})(_select_sum_down)


def _sum_bytes(plane: Samples, top: int, count: int, sums: Samples) -> None:
    for y in range(top, top + count):
        for x in range(0, plane.shape[1], BLOCK):
            prefetch(plane, y + _PREFETCH_ROWS, x)
            values = to_int16(load_uint8s(plane, y, x))
            store_block(sums, 0, x, values if y == top else values + load_block(sums, 0, x))


def _sum_floats(plane: Samples, top: int, count: int, sums: Samples) -> None:
    for y in range(top, top + count):
        for x in range(0, plane.shape[1], LANES):
            prefetch(plane, y + _PREFETCH_ROWS // 2, x)
            values = load(plane, y, x)
            store_padded(sums, 0, x, values if y == top else values + load_padded(sums, 0, x))


@inlined
def sum_pairs_down(plane: Samples, top: int, count: int, sums: Samples) -> None:
    """Sum each pair of adjacent columns of the 8-bit plane[top : top + count] into sums[0]."""
    for y in range(top, top + count):
        for x in range(0, plane.shape[1], BLOCK):
            prefetch(plane, y + _PREFETCH_ROWS, x)
            pairs, offset = pair_sums(load_uint8s(plane, y, x)), x >> 1
            pairs = pairs if y == top else pairs + load_padded_int16s(sums, 0, offset)
            store_padded_int16s(sums, 0, offset, pairs)
