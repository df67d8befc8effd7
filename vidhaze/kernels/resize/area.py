"""Shrinking a picture to three small planes of floats, in one pass.

Rows are averaged in boxes. Across, pairs are averaged until the width is under twice the wanted
one, and the rest is linear resampling. That is exact area averaging where the ratio is a power of
two, as from 1080p and 4K to 240 x 135, and close to it otherwise.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, inlined, kernel, scratch_rows
from vidhaze.kernels.resize.column_sums import MOST_SUMMED_ROWS, sum_down, sum_pairs_down
from vidhaze.kernels.resize.downsample_row import Taps, downsampled, taps
from vidhaze.kernels.resize.upsample_row import centres
from vidhaze.kernels.simd import LANES, load_groups, load_padded, prefetch, store, store_padded
from vidhaze.kernels.simd.integer_memory import load_padded_int16s
from vidhaze.kernels.simd.integers import BLOCK, pair_sums
from vidhaze.picture import Picture, Samples, Scale


class _Boxes(NamedTuple):
    """What is averaged for some of the small rows."""

    rows: NDArray[np.int32]
    """Each one's number, and its first full-size row."""
    height: int
    width: int
    across: Taps


Rows = range | tuple[int, ...]


def shrink(picture: Picture, small: Map, rows: Rows | None = None) -> None:
    """Fill `small` (3 x height x width), or these rows of it, with Y, Cb and Cr.

    Y is in 0..1, and Cb and Cr are in -0.5..0.5.
    """
    (planes, coding), shape = picture, small.shape[1:]
    first, is_bytes = planes[0], planes[0].itemsize == 1
    down = scratch_rows(1, first.size // len(first) + BLOCK, np.uint16 if is_bytes else np.float32)
    sums = scratch_rows(4, first.shape[1] + BLOCK)
    if coding.is_packed:
        boxes = _boxes(first.shape[:2], shape, rows)
        mix = coding.channels_to_ycc() * (1 / (boxes.height * boxes.width * coding.luma.span))
        _shrink_packed(first.reshape(len(first), -1), boxes, mix, down, sums, tuple(small))
        return
    for index, plane in enumerate(planes):
        boxes = _boxes(plane.shape, shape, rows)
        zero, span, _ = coding.chroma if index else coding.luma
        weight = 1 / (boxes.height * boxes.width * span)
        shrink_plane = _shrink_by_pairs if is_bytes and boxes.width > 1 else _shrink_plane
        shrink_plane(plane, boxes, weight, -zero / span, down, sums, small[index])
    if len(planes) == 1:
        small[1:] = 0


def shrink_reference(picture: Picture, shape: tuple[int, int]) -> Samples:
    """`shrink` in plain NumPy: what it fills `small` with."""

    def average(plane: Samples, scale: Scale) -> Samples:
        lines, height, width, _ = _boxes(plane.shape[:2], shape, None)
        rows = plane[lines[:, 1:] + np.arange(height)].mean(axis=1, dtype=np.float64)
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
def _boxes(source: tuple[int, int], target: tuple[int, int], rows: Rows | None) -> _Boxes:
    height = min(max(int(source[0] / target[0] + 0.5), 1), MOST_SUMMED_ROWS)
    width = 1 << max((source[1] // target[1]).bit_length() - 1, 0)
    numbers = np.array(range(target[0]) if rows is None else rows, np.int32)
    tops = (centres(source[0], target[0], height)[numbers] + 0.5).astype(np.int32)
    return _Boxes(
        np.column_stack([numbers, tops]), height, width, taps(source[1], target[1], width)
    )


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
        x = block * LANES
        values = (
            load_padded(sums, row, x) if across.is_same else downsampled(sums, row, across, block)
        )
        prefetch(small, y + 1, x)
        store(small, y, x, values * weight + bias)


@kernel
def _shrink_plane(
    plane: Samples, boxes: _Boxes, weight: float, bias: float, down: Samples, sums: Map, small: Map
) -> None:
    for line in range(len(boxes.rows)):
        y, top = boxes.rows[line, 0], boxes.rows[line, 1]
        sum_down(plane, top, boxes.height, down)
        if boxes.width == 1:
            _store_row(down, 0, boxes.across, weight, bias, small, y)
            continue
        for x in range(0, plane.shape[1] // 2, LANES):
            even, odd = load_groups(down, 0, 2 * x, 2)
            store_padded(sums, 0, x, even + odd)
        _sum_pairs(sums, 0, plane.shape[1] // 2, boxes.width // 2)
        _store_row(sums, 0, boxes.across, weight, bias, small, y)


@kernel
def _shrink_by_pairs(
    plane: Samples, boxes: _Boxes, weight: float, bias: float, down: Samples, sums: Map, small: Map
) -> None:
    """The usual case, in which up to four columns of bytes are summed before they become floats."""
    for line in range(len(boxes.rows)):
        y, top = boxes.rows[line, 0], boxes.rows[line, 1]
        sum_pairs_down(plane, top, boxes.height, down)
        if boxes.width == 2:
            _store_row(down, 0, boxes.across, weight, bias, small, y)
            continue
        for x in range(0, plane.shape[1] // 4, LANES):
            store_padded(sums, 0, x, pair_sums(load_padded_int16s(down, 0, 2 * x)))
        _sum_pairs(sums, 0, plane.shape[1] // 4, boxes.width // 4)
        _store_row(sums, 0, boxes.across, weight, bias, small, y)


@inlined
def _mix_channels(pixels: Samples, row: int, width: int, mix: Map, sums: Map) -> None:
    (y0, y1, y2), (cb0, cb1, cb2), (cr0, cr1, cr2) = mix[0], mix[1], mix[2]
    for x in range(0, width, LANES):
        a, b, c = load_groups(pixels, row, 3 * x, 3)
        store_padded(sums, 0, x, y0 * a + y1 * b + y2 * c)
        store_padded(sums, 1, x, cb0 * a + cb1 * b + cb2 * c)
        store_padded(sums, 2, x, cr0 * a + cr1 * b + cr2 * c)


@kernel
def _shrink_packed(
    rows: Samples, boxes: _Boxes, mix: Map, down: Samples, sums: Map, maps: tuple[Map, ...]
) -> None:
    # Parting the channels is slow, so eight pixels are first summed as they lie, where they can be.
    at_once = 8 if boxes.width >= 8 else 1
    width = rows.shape[1] // (3 * at_once)
    for line in range(len(boxes.rows)):
        y, top = boxes.rows[line, 0], boxes.rows[line, 1]
        sum_down(rows, top, boxes.height, down)
        if at_once == 1:
            _mix_channels(down, 0, width, mix, sums)
        else:
            for x in range(0, 3 * width, 3):
                pixel = load_padded(down, 0, 8 * x)
                for other in range(3, 24, 3):
                    pixel += load_padded(down, 0, 8 * x + other)
                store_padded(sums, 3, x, pixel)
            _mix_channels(sums, 3, width, mix, sums)
        for index in range(3):
            _sum_pairs(sums, index, width, boxes.width // at_once)
            _store_row(sums, index, boxes.across, 1.0, 0.0, maps[index], y)
