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
from vidhaze.haze.column_sums import MOST_SUMMED_ROWS, sum_down, sum_pairs_down
from vidhaze.haze.jit import Map, inlined, kernel, scratch_rows
from vidhaze.haze.lanes import LANES, load_groups, prefetch, store, store_padded
from vidhaze.haze.lanes.integer_memory import load_padded_words
from vidhaze.haze.lanes.integers import BLOCK, pair_sums
from vidhaze.haze.narrow import Taps, narrowed, taps
from vidhaze.haze.resample import centres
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
    """What is averaged for a band of working rows, which starts at row `first`."""

    first: int
    tops: NDArray[np.int32]
    """The first full-size row of each."""
    height: int
    width: int
    across: Taps


def shrink(picture: Picture, small: Map, band: Band = WHOLE) -> None:
    """Fill `small` (3 x height x width) with Y in 0..1, and Cb and Cr in -0.5..0.5."""
    (planes, coding), shape = picture, small.shape[1:]
    length, is_bytes = planes[0][0].size + BLOCK, planes[0].itemsize == 1
    down = scratch_rows(1, length, np.uint16 if is_bytes else np.float32)
    sums = scratch_rows(3, planes[0].shape[1] + BLOCK)
    for index, plane in enumerate(planes):
        boxes = _boxes(plane.shape[:2], shape, band)
        zero, span, _ = coding.chroma if index else coding.luma
        weight = 1 / (boxes.height * boxes.width * span)
        if coding.is_packed:
            mix = coding.channels_to_ycc() * weight
            _shrink_packed(plane.reshape(len(plane), -1), boxes, mix, down, sums, tuple(small))
        else:
            shrink_plane = _shrink_by_pairs if is_bytes and boxes.width > 1 else _shrink_plane
            shrink_plane(plane, boxes, weight, -zero / span, down, sums, small[index])
    if coding.layout == "grey":
        small[1:, band.rows(shape[0])] = 0


def shrink_reference(picture: Picture, shape: tuple[int, int]) -> Samples:
    """`shrink` in plain NumPy: what it fills `small` with."""

    def average(plane: Samples, scale: Scale) -> Samples:
        _, tops, height, width, _ = _boxes(plane.shape[:2], shape, WHOLE)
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
    rows = band.rows(target[0])
    tops = (centres(source[0], target[0], height)[rows] + 0.5).astype(np.int32)
    return _Boxes(rows.start, tops, height, width, taps(source[1], target[1], width))


@inlined
def _sum_pairs(sums: Map, row: int, length: int, box_width: int) -> None:
    """In place, until each of the row's first values is the sum of a whole box."""
    while box_width > 1:
        box_width, length = box_width // 2, length // 2
        for x in range(0, length, LANES):
            even, odd = load_groups(sums, row, 2 * x, 2)
            store_padded(sums, row, x, even + odd)


@inlined
def _store_row(
    sums: Samples, row: int, across: Taps, weight: float, bias: float, small: Map, y: int
) -> None:
    for block in range(len(across.reads) // 2):
        prefetch(small, y + 1, block * LANES)
        store(small, y, block * LANES, narrowed(sums, row, across, block) * weight + bias)


@kernel
def _shrink_plane(
    plane: Samples, boxes: _Boxes, weight: float, bias: float, down: Samples, sums: Map, small: Map
) -> None:
    for line in range(len(boxes.tops)):
        sum_down(plane, boxes.tops[line], boxes.height, down)
        if boxes.width == 1:
            _store_row(down, 0, boxes.across, weight, bias, small, boxes.first + line)
            continue
        for x in range(0, plane.shape[1] // 2, LANES):
            even, odd = load_groups(down, 0, 2 * x, 2)
            store_padded(sums, 0, x, even + odd)
        _sum_pairs(sums, 0, plane.shape[1] // 2, boxes.width // 2)
        _store_row(sums, 0, boxes.across, weight, bias, small, boxes.first + line)


@kernel
def _shrink_by_pairs(
    plane: Samples, boxes: _Boxes, weight: float, bias: float, down: Samples, sums: Map, small: Map
) -> None:
    """The usual case, in which up to four columns of bytes are summed before they become floats."""
    for line in range(len(boxes.tops)):
        sum_pairs_down(plane, boxes.tops[line], boxes.height, down)
        if boxes.width == 2:
            _store_row(down, 0, boxes.across, weight, bias, small, boxes.first + line)
            continue
        for x in range(0, plane.shape[1] // 4, LANES):
            store_padded(sums, 0, x, pair_sums(load_padded_words(down, 0, 2 * x)))
        _sum_pairs(sums, 0, plane.shape[1] // 4, boxes.width // 4)
        _store_row(sums, 0, boxes.across, weight, bias, small, boxes.first + line)


@kernel
def _shrink_packed(
    rows: Samples, boxes: _Boxes, mix: Map, down: Samples, sums: Map, maps: tuple[Map, ...]
) -> None:
    width = rows.shape[1] // 3
    (y0, y1, y2), (cb0, cb1, cb2), (cr0, cr1, cr2) = mix[0], mix[1], mix[2]
    for line in range(len(boxes.tops)):
        sum_down(rows, boxes.tops[line], boxes.height, down)
        for x in range(0, width, LANES):
            a, b, c = load_groups(down, 0, 3 * x, 3)
            store_padded(sums, 0, x, y0 * a + y1 * b + y2 * c)
            store_padded(sums, 1, x, cb0 * a + cb1 * b + cb2 * c)
            store_padded(sums, 2, x, cr0 * a + cr1 * b + cr2 * c)
        for index in range(3):
            _sum_pairs(sums, index, width, boxes.width)
            _store_row(sums, index, boxes.across, 1.0, 0.0, maps[index], boxes.first + line)
