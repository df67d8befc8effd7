"""The sums down some rows of a plane, inside a kernel.

This is where a frame is first read, so it mostly waits for memory. Going along one row at a time,
and asking for a later one meanwhile, is a third faster than going down the columns.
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

MOST_SUMMED_ROWS = 128
"""Pairs of bytes from this many rows still fit in 16 bits."""
_AHEAD = 8


def sum_down(plane: Samples, top: int, count: int, sums: Samples) -> None:
    """Into the one padded row of `sums`, which is uint16 for bytes, and else float32."""
    sums[0, : plane.shape[1]] = plane[top : top + count].sum(axis=0)


def _sum_down_for(plane: Any, top: Any, count: Any, sums: Any) -> Any:
    return _sum_bytes if plane.dtype.bitwidth == 8 else _sum_floats


overload(sum_down, strict=False, jit_options={"forceinline": True})(_sum_down_for)


def _sum_bytes(plane: Samples, top: int, count: int, sums: Samples) -> None:
    for y in range(top, top + count):
        for x in range(0, plane.shape[1], BLOCK):
            prefetch(plane, y + _AHEAD, x)
            values = to_int16(load_uint8s(plane, y, x))
            store_block(sums, 0, x, values if y == top else values + load_block(sums, 0, x))


def _sum_floats(plane: Samples, top: int, count: int, sums: Samples) -> None:
    for y in range(top, top + count):
        for x in range(0, plane.shape[1], LANES):
            prefetch(plane, y + _AHEAD // 2, x)
            values = load(plane, y, x)
            store_padded(sums, 0, x, values if y == top else values + load_padded(sums, 0, x))


@inlined
def sum_pairs_down(plane: Samples, top: int, count: int, sums: Samples) -> None:
    """As `sum_down` for bytes, but with a sum for every two columns."""
    for y in range(top, top + count):
        for x in range(0, plane.shape[1], BLOCK):
            prefetch(plane, y + _AHEAD, x)
            pairs, place = pair_sums(load_uint8s(plane, y, x)), x >> 1
            pairs = pairs if y == top else pairs + load_padded_int16s(sums, 0, place)
            store_padded_int16s(sums, 0, place, pairs)
