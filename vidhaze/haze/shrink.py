"""The first pass over the full-size frame: shrink it to the working size."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.jit import Map, Rows, aligned, f32, inlined, kernel, row, rows_of
from vidhaze.haze.resample import LANES, Plan, centres, plan, resample
from vidhaze.picture import Picture, Samples, Scale
from vidhaze.settings.method import WorkingSize

_MOST_BYTES_IN_UINT16_SUM = 65535 // 255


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


def shrink(picture: Picture, small: Map) -> None:
    """Fill `small` (3 x height x width) with Y in 0..1, and Cb and Cr in -0.5..0.5."""
    coding = picture.coding
    if coding.is_packed:
        shrink_plane(picture.planes[0], coding.luma, small)
        from_rgb = coding.matrix.from_rgb()
        mix = from_rgb[:, ::-1].copy() if coding.layout == "bgr" else from_rgb
        _mix_channels(small.reshape(3, -1), mix)
        return
    for index, plane in enumerate(picture.planes):
        shrink_plane(plane, coding.chroma if index else coding.luma, small[index : index + 1])
    if coding.layout == "grey":
        small[1:] = 0


def shrink_plane(plane: Samples, scale: Scale, small: Map) -> None:
    """Average a box of samples for each working pixel, into one map per channel.

    Boxes are a whole number of pixels wide and high, so the sums are plain additions. That is
    exact area averaging at a whole ratio, and close to it otherwise.
    """
    channels, height, width = small.shape
    tops, box_height = _boxes(plane.shape[0], height)
    box_width = _box(plane.shape[1], width)
    area, rows = box_height * box_width, rows_of(plane)
    fits_uint16 = plane.dtype == np.uint8 and area <= _MOST_BYTES_IN_UINT16_SUM
    length = (rows.length // 64 + 2) * 64
    _average_boxes(
        rows,
        tops,
        (box_height, box_width),
        plan(plane.shape[1], width, box_width, channels),
        (f32(1 / (area * scale.span)), f32(-scale.zero / scale.span)),
        aligned((2, length), np.uint16 if fits_uint16 else np.float32),
        np.empty(width + LANES, np.float32),
        small,
    )


def shrink_plane_reference(plane: Samples, scale: Scale, shape: tuple[int, int]) -> Samples:
    """`shrink_plane` in plain NumPy."""
    values = (np.atleast_3d(plane).astype(np.float64) - scale.zero) / scale.span
    tops, box_height = _boxes(plane.shape[0], shape[0])
    values = np.mean([values[tops + i] for i in range(box_height)], axis=0)
    width, box_width = plane.shape[1], _box(plane.shape[1], shape[1])
    taps = centres(width, shape[1], box_width)[:, None] + np.arange(box_width)
    channels = np.moveaxis(values, 2, 0)
    return np.apply_along_axis(lambda line: np.interp(taps, range(width), line), 2, channels).mean(
        3
    )


def _box(source: int, target: int) -> int:
    return max(int(source / target + 0.5), 1)


@functools.lru_cache(maxsize=64)
def _boxes(source: int, target: int) -> tuple[NDArray[np.int32], int]:
    """The first row of each working pixel's box, and the boxes' height."""
    size = _box(source, target)
    return (centres(source, target, size) + 0.5).astype(np.int32), size


@inlined
def _add(
    sums: Samples, a: Samples, b: Samples, c: Samples, count: int, terms: int, onto: bool
) -> None:
    """Put the sum of the first `terms` of a, b and c in `sums`, or add it `onto` them."""
    number = sums.dtype.type
    keep, with_b, with_c = number(onto), number(terms > 1), number(terms > 2)
    for x in range(count):
        sums[x] = keep * sums[x] + number(a[x]) + with_b * number(b[x]) + with_c * number(c[x])


@kernel
def _average_boxes(
    plane: Rows,
    tops: NDArray[np.int32],
    box: tuple[int, int],
    across: Plan,
    levels: tuple[float, float],
    sums: Samples,
    picked: Map,
    small: Map,
) -> None:
    channels, height, width = small.shape
    columns, boxes = sums[0], sums[1]
    for y in range(height):
        # Up to three rows a pass: a pass costs more in loads and stores than in additions.
        for i in range(0, box[0], 3):
            a = row(plane, tops[y] + i)
            b = row(plane, tops[y] + min(i + 1, box[0] - 1))
            c = row(plane, tops[y] + min(i + 2, box[0] - 1))
            _add(columns, a, b, c, plane.length, box[0] - i, i > 0)
        # Summing a box at every position vectorises; summing only the wanted ones does not.
        count = plane.length - (box[1] - 1) * channels
        for i in range(0, box[1], 3):
            first = i * channels
            a2, b2, c2 = (
                columns[first:],
                columns[first + channels :],
                columns[first + 2 * channels :],
            )
            _add(boxes, a2, b2, c2, (count + 31) // 32 * 32, box[1] - i, i > 0)
        for channel in range(channels):
            resample(boxes[channel:], channels, across, levels[0], levels[1], picked)
            out = small[channel, y]
            for x in range(width):
                out[x] = picked[x]


@kernel
def _mix_channels(planes: Map, mix: Map) -> None:
    """In place, `planes = mix @ planes`."""
    first, second, third = planes[0], planes[1], planes[2]
    (m00, m01, m02), (m10, m11, m12), (m20, m21, m22) = mix[0], mix[1], mix[2]
    for i in range(len(first)):
        a, b, c = first[i], second[i], third[i]
        first[i] = m00 * a + m01 * b + m02 * c
        second[i] = m10 * a + m11 * b + m12 * c
        third[i] = m20 * a + m21 * b + m22 * c
