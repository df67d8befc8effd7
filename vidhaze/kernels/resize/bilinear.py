"""Bilinear enlarging of maps, inside a kernel and a row at a time: no full-size map exists.

The two map rows round a full-size row are kept widened in a pair of scratch rows. Even and odd rows
take turns there, so each is widened once.
"""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, inlined, scratch_rows
from vidhaze.kernels.resize.upsample_row import Plan, centres, plan, resampled, resampled_int16s
from vidhaze.kernels.row_bands import Band
from vidhaze.kernels.simd import LANES, Float32s, load, load_padded, prefetch, store_padded
from vidhaze.kernels.simd.integer_memory import load_block, load_padded_int16s, store_padded_int16s
from vidhaze.kernels.simd.integers import BLOCK, INT16_LANES, Int16s, mul_high, twice
from vidhaze.picture import Samples

Unit = tuple[float, float]
"""A factor and an addend."""

_TO_NEAREST = 65536.5
"""Makes a value positive, so that cutting off its fraction rounds it. 16 bits drop the 65536."""


class Grid(NamedTuple):
    """How maps are laid over a band of a plane."""

    top: int
    fresh: NDArray[np.int32]
    """For each row of the band, the first and the end of the map rows that it is first to need."""
    way: Map
    """And how far it lies from the even row to the odd one."""
    across: Plan
    in_pairs: Literal[True] | None
    """Whether the maps are widened to half the width, so that each value serves two pixels. The
    two cases differ in type, so that each is compiled into a kernel of its own."""


@functools.lru_cache(maxsize=64)
def grid(
    small: tuple[int, int],
    full: tuple[int, int],
    band: Band,
    in_int16: bool = False,
    in_pairs: bool = False,
) -> Grid:
    rows = band.rows(full[0])
    down = centres(small[0], full[0])[rows]
    upper = down.astype(np.int32)
    first = np.maximum(upper, np.concatenate([[0], upper[:-1] + 2]))
    way = np.where(upper % 2, 1 - down % 1, down % 1).astype(np.float32)
    fresh = np.column_stack([first, upper + 2]).astype(np.int32)
    across = plan(small[1], full[1] // 2 if in_pairs else full[1], in_int16=in_int16)
    return Grid(rows.start, fresh, way, across, in_pairs or None)


def wide_rows(count: int, width: int, in_int16: bool = False) -> Samples:
    """Scratch for so many maps, up to this width. In int16 each needs a third row."""
    if in_int16:
        return scratch_rows(3 * count, width + 2 * BLOCK, np.int16)
    return scratch_rows(2 * count, width + LANES)


@inlined
def widen(maps: tuple[Map, ...], scale: float, over: Grid, line: int, wide: Map) -> None:
    """Get `wide` ready for a line of the band. Call it for every line, in order."""
    for row in range(over.fresh[line, 0], over.fresh[line, 1]):
        source = min(row, len(maps[0]) - 1)
        for block in range(len(over.across.writes)):
            write = over.across.writes[block]
            for index in range(len(maps)):
                widened = resampled(maps[index], source, over.across, block) * scale
                store_padded(wide, 2 * index + (row & 1), write, widened)


@inlined
def enlarged(wide: Map, index: int, x: int, way: float) -> Float32s:
    even = load_padded(wide, 2 * index, x)
    return even + way * (load_padded(wide, 2 * index + 1, x) - even)


@inlined
def nearest_int(value: float) -> int:
    """The nearest int16."""
    return int(value + _TO_NEAREST)


@inlined
def widen_int16s(
    maps: tuple[Map, ...], units: tuple[Unit, ...], over: Grid, line: int, wide: Samples
) -> None:
    """As `widen`, with each map turned into int16 by its unit, and the steps from even to odd."""
    height, width = maps[0].shape
    for row in range(over.fresh[line, 0], over.fresh[line, 1]):
        source = min(row, height - 1)
        for x in range(0, width, LANES):
            for index in range(len(maps)):
                prefetch(maps[index], source + 1, x)
                factor, addend = units[index]
                scaled = load(maps[index], source, x) * factor + (addend + _TO_NEAREST)
                store_padded(wide, 3 * index + 2, x, scaled)
        for block in range(len(over.across.writes)):
            read, write = over.across.reads[block], over.across.writes[block]
            for index in range(len(maps)):
                widened = resampled_int16s(wide, 3 * index + 2, read, over.across, block)
                store_padded_int16s(wide, 3 * index + (row & 1), write, widened)
    if over.fresh[line, 0] < over.fresh[line, 1]:
        for index in range(len(maps)):
            for x in range(0, over.across.writes[-1] + INT16_LANES, INT16_LANES):
                even, odd = (
                    load_padded_int16s(wide, 3 * index, x),
                    load_padded_int16s(wide, 3 * index + 1, x),
                )
                store_padded_int16s(wide, 3 * index + 2, x, odd - even)


@inlined
def enlarged_block(wide: Samples, index: int, x: int, way: float, in_pairs: bool) -> Int16s:
    """Return a map's values for the `BLOCK` of pixels from `x` on.

    With `in_pairs`, the map was widened to half the width, and the order is that of `parted`.
    """
    even, step, share = 3 * index, 3 * index + 2, nearest_int(32767 * way)
    if in_pairs:
        rise = mul_high(load_padded_int16s(wide, step, x >> 1), share)
        return twice(load_padded_int16s(wide, even, x >> 1) + rise)
    return load_block(wide, even, x) + mul_high(load_block(wide, step, x), share)
