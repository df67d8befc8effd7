"""Upsample maps bilinearly inside a numba kernel, row by row, without storing a full-size map.

The two map rows above and below the current output row are upsampled horizontally ("widened") into
a pair of scratch rows. One holds the even map row and the other the odd one, so each map row is
widened only once.
"""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, inlined, scratch_rows
from vidhaze.kernels.resize.upsample_row import (
    RowPlan,
    centres,
    plan_row,
    resampled,
    resampled_int16s,
)
from vidhaze.kernels.row_bands import Band
from vidhaze.kernels.simd import LANES, Float32s, load, load_padded, prefetch, store_padded
from vidhaze.kernels.simd.integer_memory import load_block, load_padded_int16s, store_padded_int16s
from vidhaze.kernels.simd.integers import BLOCK, INT16_LANES, Int16s, duplicated, mul_high
from vidhaze.picture import Samples

Scaling = tuple[float, float]
"""A `Scaling` is a (factor, addend) pair that converts a map's float values to int16.

The result is value * factor + addend, rounded to the nearest integer.
"""

_ROUNDING_BIAS = 65536.5
"""Adding this bias makes a value positive, so that truncation rounds it to the nearest integer.

The extra 65536 disappears when the result is narrowed to 16 bits.
"""


class Grid(NamedTuple):
    """A `Grid` holds the coordinates for upsampling small maps onto a band of full-size rows."""

    top: int
    """The band of output rows starts at this row of the full-size plane."""
    new_rows: NDArray[np.int32]
    """For each output row, this holds the (start, stop) range of map rows to upsample next.

    The range leaves out the map rows that were already upsampled for earlier output rows.
    """
    odd_weights: Map
    """For each output row, this is the interpolation weight of the odd-numbered map row.

    Each output row blends two adjacent rows of the small map, one even and one odd.
    """
    horizontal: RowPlan
    """This plan upsamples one map row to the output width."""
    in_pairs: Literal[True] | None
    """This is True if each upsampled value is shared by two adjacent pixels, and None otherwise.

    With True, the maps are widened to only half the output width. The two values differ in type so
    that numba compiles a separate kernel for each case.
    """


@functools.lru_cache(maxsize=64)
def grid(
    small: tuple[int, int],
    full: tuple[int, int],
    band: Band,
    in_int16: bool = False,
    in_pairs: bool = False,
) -> Grid:
    """Compute the coordinates for upsampling maps of shape `small` to a plane of shape `full`.

    Both shapes are (height, width), and only the rows in `band` are covered. `in_int16` selects the
    fixed-point kernels. With `in_pairs`, two adjacent pixels share each upsampled value.
    """
    rows = band.rows(full[0])
    source_y = centres(small[0], full[0])[rows]
    upper = source_y.astype(np.int32)
    first = np.maximum(upper, np.concatenate([[0], upper[:-1] + 2]))
    odd_weight = np.where(upper % 2, 1 - source_y % 1, source_y % 1).astype(np.float32)
    new_rows = np.column_stack([first, upper + 2]).astype(np.int32)
    horizontal = plan_row(small[1], full[1] // 2 if in_pairs else full[1], in_int16=in_int16)
    return Grid(rows.start, new_rows, odd_weight, horizontal, True if in_pairs else None)


def wide_rows(count: int, width: int, in_int16: bool = False) -> Samples:
    """Return scratch rows for upsampling `count` maps to at most `width` pixels.

    Each map needs two rows in float32, or three in int16.
    """
    if in_int16:
        return scratch_rows(3 * count, width + 2 * BLOCK, np.int16)
    return scratch_rows(2 * count, width + LANES)


@inlined
def widen(maps: tuple[Map, ...], scale: float, layout: Grid, line: int, wide: Map) -> None:
    """Upsample horizontally, into the scratch rows `wide`, the map rows for one output row.

    `line` is the output row's index within the band of rows that `layout` covers. The values are
    multiplied by `scale`. Call this for every row in order, because it reuses the map rows that
    earlier calls left in `wide`.
    """
    for row in range(layout.new_rows[line, 0], layout.new_rows[line, 1]):
        source = min(row, len(maps[0]) - 1)
        for block in range(len(layout.horizontal.writes)):
            write = layout.horizontal.writes[block]
            for index in range(len(maps)):
                widened = resampled(maps[index], source, layout.horizontal, block) * scale
                store_padded(wide, 2 * index + (row & 1), write, widened)


@inlined
def upsampled(wide: Map, index: int, x: int, odd_weight: float) -> Float32s:
    """Return a vector of the upsampled values of `maps[index]`, from output column `x` on.

    `widen` has upsampled two adjacent rows of each of its `maps` horizontally, into `wide`. This
    blends the two, giving the odd-numbered row the weight `odd_weight`.
    """
    even = load_padded(wide, 2 * index, x)
    return even + odd_weight * (load_padded(wide, 2 * index + 1, x) - even)


@inlined
def nearest_int(value: float) -> int:
    """Round `value` to the nearest integer, for use as an int16.

    The result is 65536 too large, which makes no difference once it is narrowed to 16 bits.
    """
    return int(value + _ROUNDING_BIAS)


@inlined
def widen_int16s(
    maps: tuple[Map, ...], scalings: tuple[Scaling, ...], layout: Grid, line: int, wide: Samples
) -> None:
    """Upsample horizontally, as int16, the map rows that are needed for one output row.

    `line` is the output row's index within the band of rows that `layout` covers. Call this for
    every row in order. Each map is converted with its (factor, addend) pair from `scalings`, and
    gets three scratch rows in `wide`: the even map row, the odd map row, and odd minus even.
    """
    height, width = maps[0].shape
    for row in range(layout.new_rows[line, 0], layout.new_rows[line, 1]):
        source = min(row, height - 1)
        for x in range(0, width, LANES):
            for index in range(len(maps)):
                prefetch(maps[index], source + 1, x)
                factor, addend = scalings[index]
                scaled = load(maps[index], source, x) * factor + (addend + _ROUNDING_BIAS)
                store_padded(wide, 3 * index + 2, x, scaled)
        for block in range(len(layout.horizontal.writes)):
            read, write = layout.horizontal.reads[block], layout.horizontal.writes[block]
            for index in range(len(maps)):
                widened = resampled_int16s(wide, 3 * index + 2, read, layout.horizontal, block)
                store_padded_int16s(wide, 3 * index + (row & 1), write, widened)
    if layout.new_rows[line, 0] < layout.new_rows[line, 1]:
        for index in range(len(maps)):
            for x in range(0, layout.horizontal.writes[-1] + INT16_LANES, INT16_LANES):
                even = load_padded_int16s(wide, 3 * index, x)
                odd = load_padded_int16s(wide, 3 * index + 1, x)
                store_padded_int16s(wide, 3 * index + 2, x, odd - even)


@inlined
def upsampled_block(wide: Samples, index: int, x: int, odd_weight: float, in_pairs: bool) -> Int16s:
    """Return `BLOCK` upsampled int16 values of map number `index`, from pixel `x` on.

    It blends the even and the odd map row that `widen_int16s` left in `wide`. With `in_pairs`, two
    adjacent pixels share each value, and the result lists the even pixels before the odd ones.
    """
    even, step, weight = 3 * index, 3 * index + 2, nearest_int(32767 * odd_weight)
    if in_pairs:
        rise = mul_high(load_padded_int16s(wide, step, x >> 1), weight)
        return duplicated(load_padded_int16s(wide, even, x >> 1) + rise)
    return load_block(wide, even, x) + mul_high(load_block(wide, step, x), weight)
