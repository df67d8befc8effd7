"""Bilinear enlarging of a map, inside a kernel and a row at a time: no full-size map exists."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.bands import Band
from vidhaze.haze.jit import Map, inlined
from vidhaze.haze.lanes import Lanes, load_padded, prefetch, store_padded
from vidhaze.haze.resample import Plan, centres, plan, resampled
from vidhaze.picture import Samples


class Grid(NamedTuple):
    """How a map is laid over a plane.

    The two map rows round a full-size row are kept widened in a pair of scratch rows. Even and
    odd rows take turns there, so each is widened once.
    """

    fresh: NDArray[np.int32]
    """For each full-size row, the first and the end of the map rows that it is first to need."""
    way: Map
    """And how far it lies from the even row to the odd one."""
    across: Plan


@functools.lru_cache(maxsize=64)
def grid(small: tuple[int, int], full: tuple[int, int], band: Band) -> Grid:
    down = centres(small[0], full[0])[band.rows(full[0])]
    upper = down.astype(np.int32)
    first = np.maximum(upper, np.concatenate([[0], upper[:-1] + 2]))
    way = np.where(upper % 2, 1 - down % 1, down % 1).astype(np.float32)
    return Grid(np.column_stack([first, upper + 2]).astype(np.int32), way, plan(small[1], full[1]))


@inlined
def widen(
    values: Map, y: int, over: Grid, scale: float, bias: float, wide: Samples, pair: int
) -> None:
    """Get a `pair` of rows in `wide` ready for full-size row y. Call it for every y, in order."""
    for row in range(over.fresh[y, 0], over.fresh[y, 1]):
        source, target = min(row, len(values) - 1), 2 * pair + (row & 1)
        for block in range(len(over.across.writes)):
            prefetch(values, source + 2, over.across.reads[block])
            widened = resampled(values, source, over.across, block) * scale + bias
            store_padded(wide, target, over.across.writes[block], widened)


@inlined
def enlarged(wide: Map, pair: int, x: int, way: float) -> Lanes:
    even = load_padded(wide, 2 * pair, x)
    return even + way * (load_padded(wide, 2 * pair + 1, x) - even)
