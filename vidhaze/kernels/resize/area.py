"""Downscale an image to three small float planes (Y, Cb and Cr) in one pass.

Vertically, groups of rows are averaged. Horizontally, pairs of pixels are averaged until the width
is less than twice the target width, and the remainder is linear resampling. The result is exact
area averaging when the ratio is a power of two, as from 1080p or 4K to 240x135, and close to it
otherwise.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vidhaze.kernels.jit import Map, inlined, kernel, scratch_rows
from vidhaze.kernels.resize.column_sums import MAX_SUMMED_ROWS, sum_down, sum_pairs_down
from vidhaze.kernels.resize.downsample_row import Taps, downsampled, taps
from vidhaze.kernels.resize.upsample_row import centres
from vidhaze.kernels.simd import LANES, load_groups, load_padded, prefetch, store, store_padded
from vidhaze.kernels.simd.integer_memory import load_padded_int16s
from vidhaze.kernels.simd.integers import BLOCK, pair_sums
from vidhaze.picture import Picture, Samples, Scale


class _Boxes(NamedTuple):
    """A `_Boxes` describes the rectangles of input pixels that are averaged when downscaling."""

    rows: NDArray[np.int32]
    """Each entry pairs an output row's index with the first input row that is averaged into it."""
    height: int
    width: int
    horizontal: Taps
    """These interpolation taps resize a row of summed input rectangles to the output width."""


Rows = range | tuple[int, ...]


def downscale(picture: Picture, small: Map, rows: Rows | None = None) -> None:
    """Downscale `picture` into `small`, which is 3 x height x width and receives Y, Cb and Cr.

    Y is in 0..1, and Cb and Cr are in -0.5..0.5. `rows` selects the rows of `small` to fill, and
    None means all of them.
    """
    (planes, coding), shape = picture, small.shape[1:]
    first, is_bytes = planes[0], planes[0].itemsize == 1
    column_sums = scratch_rows(
        1, first.size // len(first) + BLOCK, np.uint16 if is_bytes else np.float32
    )
    sums = scratch_rows(4, first.shape[1] + BLOCK)
    if coding.is_packed:
        boxes = _boxes(first.shape[:2], shape, rows)
        mix = coding.channels_to_ycc() * (1 / (boxes.height * boxes.width * coding.luma.span))
        _downscale_packed(
            first.reshape(len(first), -1), boxes, mix, column_sums, sums, tuple(small)
        )
        return
    for index, plane in enumerate(planes):
        boxes = _boxes(plane.shape, shape, rows)
        zero, span, _ = coding.chroma if index else coding.luma
        weight = 1 / (boxes.height * boxes.width * span)
        downscale_plane = _downscale_by_pairs if is_bytes and boxes.width > 1 else _downscale_plane
        downscale_plane(plane, boxes, weight, -zero / span, column_sums, sums, small[index])
    if len(planes) == 1:
        small[1:] = 0


def downscale_reference(picture: Picture, shape: tuple[int, int]) -> Samples:
    """Compute the same result as `downscale` in plain NumPy, for tests to compare against.

    `shape` is the (height, width) of each of the three output planes.
    """

    def average(plane: Samples, scale: Scale) -> Samples:
        lines, height, width, _ = _boxes(plane.shape[:2], shape, None)
        rows = plane[lines[:, 1:] + np.arange(height)].mean(axis=1, dtype=np.float64)
        count = plane.shape[1] // width
        boxes = rows[:, : count * width].reshape(len(rows), count, width).mean(axis=2)
        positions = centres(plane.shape[1], shape[1], width) / width
        values = np.array([np.interp(positions, range(count), row) for row in boxes])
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
    height = min(max(int(source[0] / target[0] + 0.5), 1), MAX_SUMMED_ROWS)
    width = 1 << max((source[1] // target[1]).bit_length() - 1, 0)
    output_rows = np.array(range(target[0]) if rows is None else rows, np.int32)
    tops = (centres(source[0], target[0], height)[output_rows] + 0.5).astype(np.int32)
    return _Boxes(
        np.column_stack([output_rows, tops]), height, width, taps(source[1], target[1], width)
    )


@inlined
def _sum_pairs(sums: Map, row: int, length: int, box_width: int) -> None:
    """Add adjacent pairs in sums[row] in place, until each value sums `box_width` inputs.

    `length` is the number of inputs, and `box_width` is a power of two. The results end up at the
    start of the row.
    """
    while box_width > 1:
        box_width, length = box_width // 2, length // 2
        for x in range(0, length, LANES):
            even, odd = load_groups(sums, row, 2 * x, 2)
            store_padded(sums, row, x, even + odd)


@inlined
def _store_row(
    sums: Samples, row: int, horizontal: Taps, weight: float, bias: float, small: Map, y: int
) -> None:
    """Resample sums[row] to the output width, and store values * weight + bias in small[y]."""
    for block in range(len(horizontal.reads) // 2):
        x = block * LANES
        values = (
            load_padded(sums, row, x)
            if horizontal.is_identity
            else downsampled(sums, row, horizontal, block)
        )
        prefetch(small, y + 1, x)
        store(small, y, x, values * weight + bias)


@kernel
def _downscale_plane(
    plane: Samples,
    boxes: _Boxes,
    weight: float,
    bias: float,
    column_sums: Samples,
    sums: Map,
    small: Map,
) -> None:
    for line in range(len(boxes.rows)):
        y, top = boxes.rows[line, 0], boxes.rows[line, 1]
        sum_down(plane, top, boxes.height, column_sums)
        if boxes.width == 1:
            _store_row(column_sums, 0, boxes.horizontal, weight, bias, small, y)
            continue
        for x in range(0, plane.shape[1] // 2, LANES):
            even, odd = load_groups(column_sums, 0, 2 * x, 2)
            store_padded(sums, 0, x, even + odd)
        _sum_pairs(sums, 0, plane.shape[1] // 2, boxes.width // 2)
        _store_row(sums, 0, boxes.horizontal, weight, bias, small, y)


@kernel
def _downscale_by_pairs(
    plane: Samples,
    boxes: _Boxes,
    weight: float,
    bias: float,
    column_sums: Samples,
    sums: Map,
    small: Map,
) -> None:
    """Downscale an 8-bit plane to half its width or less, which is the common case.

    Up to four adjacent columns are summed as integers before the conversion to float. `small`
    receives each resampled sum as sum * weight + bias. `column_sums` and `sums` are scratch rows.
    """
    for line in range(len(boxes.rows)):
        y, top = boxes.rows[line, 0], boxes.rows[line, 1]
        sum_pairs_down(plane, top, boxes.height, column_sums)
        if boxes.width == 2:
            _store_row(column_sums, 0, boxes.horizontal, weight, bias, small, y)
            continue
        for x in range(0, plane.shape[1] // 4, LANES):
            store_padded(sums, 0, x, pair_sums(load_padded_int16s(column_sums, 0, 2 * x)))
        _sum_pairs(sums, 0, plane.shape[1] // 4, boxes.width // 4)
        _store_row(sums, 0, boxes.horizontal, weight, bias, small, y)


@inlined
def _mix_channels(pixels: Samples, row: int, width: int, mix: Map, sums: Map) -> None:
    """Convert `width` packed RGB or BGR pixels of pixels[row] to Y, Cb and Cr in sums[0:3].

    `mix` is the 3x3 conversion matrix, with one row for each of Y, Cb and Cr.
    """
    (y0, y1, y2), (cb0, cb1, cb2), (cr0, cr1, cr2) = mix[0], mix[1], mix[2]
    for x in range(0, width, LANES):
        a, b, c = load_groups(pixels, row, 3 * x, 3)
        store_padded(sums, 0, x, y0 * a + y1 * b + y2 * c)
        store_padded(sums, 1, x, cb0 * a + cb1 * b + cb2 * c)
        store_padded(sums, 2, x, cr0 * a + cr1 * b + cr2 * c)


@kernel
def _downscale_packed(
    rows: Samples, boxes: _Boxes, mix: Map, column_sums: Samples, sums: Map, maps: tuple[Map, ...]
) -> None:
    # Deinterleaving is slow, so if a box is wide enough, eight packed pixels are summed first.
    group_size = 8 if boxes.width >= 8 else 1
    width = rows.shape[1] // (3 * group_size)
    for line in range(len(boxes.rows)):
        y, top = boxes.rows[line, 0], boxes.rows[line, 1]
        sum_down(rows, top, boxes.height, column_sums)
        if group_size == 1:
            _mix_channels(column_sums, 0, width, mix, sums)
        else:
            for x in range(0, 3 * width, 3):
                pixel = load_padded(column_sums, 0, 8 * x)
                for other in range(3, 24, 3):
                    pixel += load_padded(column_sums, 0, 8 * x + other)
                store_padded(sums, 3, x, pixel)
            _mix_channels(sums, 3, width, mix, sums)
        for index in range(3):
            _sum_pairs(sums, index, width, boxes.width // group_size)
            _store_row(sums, index, boxes.horizontal, 1.0, 0.0, maps[index], y)
