"""The first pass over the full-size frame: shrink it to the working size.

Rows are averaged in boxes. Across, pairs are averaged until the width is under twice the wanted
one, and the rest is linear resampling. That is exact area averaging where the ratio is a power of
two, as from 1080p and 4K to the default working size, and close to it otherwise.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.bands import WHOLE, Band
from vidhaze.haze.jit import Map, inlined, kernel, scratch_rows
from vidhaze.haze.lanes import (
    LANES,
    MOST_SUMMED_ROWS,
    load_groups,
    prefetch,
    store,
    store_padded,
    sum_packed_rows,
    sum_rows,
)
from vidhaze.haze.resample import Plan, centres, plan, resampled
from vidhaze.picture import Picture, Samples, Scale
from vidhaze.settings.compound import WorkingSize


def working_shape(size: tuple[int, int], wanted: WorkingSize) -> tuple[int, int]:
    """The height and width at which a frame of this width and height is examined."""
    width, height = size
    if isinstance(wanted, str):
        return height, width
    if isinstance(wanted, tuple):
        short, long = sorted(wanted)
        return (long, short) if height > width else (short, long)
    factor = math.sqrt(wanted / (width * height))
    return max(round(height * factor), 1), max(round(width * factor), 1)


class _Boxes(NamedTuple):
    tops: NDArray[np.int32]
    """The first full-size row of each working row."""
    height: int
    width: int


def shrink(picture: Picture, small: Map, band: Band = WHOLE) -> None:
    """Fill `small` (3 x height x width) with Y in 0..1, and Cb and Cr in -0.5..0.5."""
    coding, (_, height, width) = picture.coding, small.shape
    maps = tuple(small[:, band.rows(height)])
    sums = scratch_rows(3, picture.size[0] + 4 * LANES)
    for index, plane in enumerate(picture.planes):
        boxes = _boxes(plane.shape[:2], (height, width), band)
        across = plan(plane.shape[1], width, boxes.width)
        scale = coding.chroma if index else coding.luma
        weight = 1 / (boxes.height * boxes.width * scale.span)
        if coding.is_packed:
            mix = coding.channels_to_ycc() * weight
            rows = plane.reshape(len(plane), -1)
            _shrink_packed(rows, boxes, across, mix, sums, maps)
        else:
            bias = -scale.zero / scale.span
            _shrink_plane(plane, boxes, across, weight, bias, sums, maps[index])
    if coding.layout == "grey":
        maps[1][:] = maps[2][:] = 0


def shrink_reference(picture: Picture, shape: tuple[int, int]) -> Samples:
    """`shrink` in plain NumPy: what it fills `small` with."""

    def average(plane: Samples, scale: Scale) -> Samples:
        tops, height, width = _boxes(plane.shape[:2], shape, WHOLE)
        rows = plane[tops[:, None] + np.arange(height)].mean(axis=1, dtype=np.float64)
        count = plane.shape[1] // width
        boxes = rows[:, : count * width].reshape(len(rows), count, width).mean(axis=2)
        wanted = centres(plane.shape[1], shape[1], width) / width
        values = np.array([np.interp(wanted, range(count), row) for row in boxes])
        return np.asarray((values - scale.zero) / scale.span)

    coding = picture.coding
    if coding.is_packed:
        channels = [average(picture.planes[0][..., i], coding.luma) for i in range(3)]
        return np.tensordot(coding.channels_to_ycc(), channels, 1)
    small = np.zeros((3, *shape))
    for index, plane in enumerate(picture.planes):
        small[index] = average(plane, coding.chroma if index else coding.luma)
    return small


@functools.lru_cache(maxsize=64)
def _boxes(source: tuple[int, int], target: tuple[int, int], band: Band) -> _Boxes:
    height = min(max(int(source[0] / target[0] + 0.5), 1), MOST_SUMMED_ROWS)
    width = 1 << max((source[1] // target[1]).bit_length() - 1, 0)
    tops = centres(source[0], target[0], height)[band.rows(target[0])] + 0.5
    return _Boxes(tops.astype(np.int32), height, width)


@inlined
def _sum_pairs(sums: Map, row: int, length: int, box_width: int) -> None:
    """In place, until each of the row's first values is the sum of a whole box."""
    while box_width > 1:
        box_width, length = box_width // 2, length // 2
        for x in range(0, length, LANES):
            even, odd = load_groups(sums, row, 2 * x, 2)
            store_padded(sums, row, x, even + odd)


@kernel
def _shrink_plane(
    plane: Samples, boxes: _Boxes, across: Plan, weight: float, bias: float, sums: Map, small: Map
) -> None:
    for y in range(len(small)):
        top = boxes.tops[y]
        for x in range(0, plane.shape[1], 4 * LANES):
            a, b, c, d = sum_rows(plane, top, x, boxes.height)
            store_padded(sums, 0, x, a)
            store_padded(sums, 0, x + LANES, b)
            store_padded(sums, 0, x + 2 * LANES, c)
            store_padded(sums, 0, x + 3 * LANES, d)
        _sum_pairs(sums, 0, plane.shape[1], boxes.width)
        for block in range(len(across.writes)):
            prefetch(small, y + 1, across.writes[block])
            store(small, y, across.writes[block], resampled(sums, 0, across, block) * weight + bias)


@kernel
def _shrink_packed(
    rows: Samples, boxes: _Boxes, across: Plan, mix: Map, sums: Map, maps: tuple[Map, ...]
) -> None:
    width, height = rows.shape[1] // 3, len(boxes.tops)
    (y0, y1, y2), (cb0, cb1, cb2), (cr0, cr1, cr2) = mix[0], mix[1], mix[2]
    for y in range(height):
        top = boxes.tops[y]
        for x in range(0, width, LANES):
            a, b, c = sum_packed_rows(rows, top, 3 * x, boxes.height)
            store_padded(sums, 0, x, y0 * a + y1 * b + y2 * c)
            store_padded(sums, 1, x, cb0 * a + cb1 * b + cb2 * c)
            store_padded(sums, 2, x, cr0 * a + cr1 * b + cr2 * c)
        for index in range(3):
            small = maps[index]
            _sum_pairs(sums, index, width, boxes.width)
            for block in range(len(across.writes)):
                values = resampled(sums, index, across, block)
                store(small, y, across.writes[block], values)
