"""The second pass over the full-size frame: a gain and an offset per pixel, from small maps.

J = (I - A)/t + A is affine, and so is RGB to YCbCr, so the same form holds on a decoder's planes.
"""

import functools
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.jit import Map, Rows, aligned, f32, inlined, kernel, row, rows_of
from vidhaze.haze.resample import LANES, Plan, centres, plan, resample
from vidhaze.picture import Picture, Samples, Scale


class Correction(NamedTuple):
    """out = pivot + gain * (in - pivot) + offset, for Y in 0..1 and Cb and Cr in -0.5..0.5.

    The maps come from `aligned`, since rows are read a little past their ends.
    """

    pivot: Map
    """Y, Cb and Cr."""
    luma_gain: Map
    chroma_gain: Map
    offsets: Map | None = None
    """Maps for Y, Cb and Cr. Without them, recovery has less to read."""


class _Down(NamedTuple):
    """For each full-size row: the working row above it, and the way to the next."""

    upper: NDArray[np.int32]
    way: Map


def recover(source: Picture, correction: Correction, target: Picture) -> None:
    """Write the corrected `source` into `target`, which has its shape and coding."""
    coding, (pivot, luma_gain, chroma_gain, offsets) = source.coding, correction
    for index, (plane, out) in enumerate(zip(source.planes, target.planes, strict=True)):
        (height, width), shape = plane.shape[:2], luma_gain.shape
        rows = rows_of(plane), rows_of(out, writeable=True)
        wide = aligned((2, 5 if coding.is_packed else 2, (width // LANES + 2) * LANES))
        grid = _down(shape[0], height), plan(shape[1], width), wide
        scale = coding.chroma if index else coding.luma
        levels = f32(scale.span), f32(scale.peak), f32(0.5 if plane.dtype.kind == "u" else 0)
        if coding.is_packed:
            to_rgb = coding.matrix.to_rgb()
            mix = np.column_stack([coding.matrix.from_rgb()[0], to_rgb[:, 1:]])
            mix = mix[::-1].copy() if coding.layout == "bgr" else mix
            _recover_packed(*rows, luma_gain, chroma_gain, offsets, *grid, pivot, mix, levels)
        else:
            gain, offset = chroma_gain if index else luma_gain, _plane_of(offsets, index)
            level = f32(scale.zero + scale.span * pivot[index])
            _recover_plane(*rows, gain, offset, *grid, level, levels)


def recover_reference(source: Picture, correction: Correction) -> list[Samples]:
    """`recover` in plain NumPy: the planes of the result."""
    coding, dtype = source.coding, source.planes[0].dtype

    def correct(values: Samples, index: int) -> Samples:
        size, pivot = values.shape[::-1], correction.pivot[index]
        gain = cv2.resize(correction.chroma_gain if index else correction.luma_gain, size)
        offset = 0 if correction.offsets is None else cv2.resize(correction.offsets[index], size)
        return np.asarray(pivot + gain * (values - pivot) + offset)

    def store(values: Samples, scale: Scale) -> Samples:
        samples = (scale.zero + scale.span * values).clip(0, scale.peak)
        return np.asarray(np.floor(samples + 0.5) if dtype.kind == "u" else samples, dtype)

    if coding.is_packed:
        step = -1 if coding.layout == "bgr" else 1
        ycc = source.planes[0][..., ::step] / coding.luma.span @ coding.matrix.from_rgb().T
        corrected = np.dstack([correct(ycc[..., i], i) for i in range(3)])
        return [store(corrected @ coding.matrix.to_rgb().T, coding.luma)[..., ::step]]
    scales = coding.luma, coding.chroma, coding.chroma
    return [
        store(correct((plane - f32(scale.zero)) / scale.span, index), scale)
        for index, (plane, scale) in enumerate(zip(source.planes, scales, strict=False))
    ]


def _plane_of(maps: Map | None, index: int) -> Map | None:
    return None if maps is None else maps[index]


@functools.lru_cache(maxsize=64)
def _down(source: int, target: int) -> _Down:
    position = centres(source, target)
    return _Down(position.astype(np.int32), (position % 1).astype(np.float32))


@inlined
def _lerp(upper: np.float32, lower: np.float32, way: np.float32) -> np.float32:
    return upper + way * (lower - upper)


@kernel
def _recover_plane(
    source: Rows,
    target: Rows,
    gain: Map,
    offset: Map | None,
    down: _Down,
    across: Plan,
    wide: Map,
    pivot: np.float32,
    levels: tuple[np.float32, np.float32, np.float32],
) -> None:
    span, peak, half = levels
    widened = -1
    for y in range(source.height):
        upper = down.upper[y]
        lower = min(upper + 1, len(gain) - 1)
        # Each working row is widened once; even and odd rows take turns in `wide`.
        for line in range(max(widened + 1, upper), lower + 1):
            resample(gain[line], 1, across, 1, 0, wide[line & 1, 0])
            if offset is not None:
                resample(offset[line], 1, across, span, pivot + half, wide[line & 1, 1])
        widened = lower
        above, below = wide[upper & 1], wide[lower & 1]
        way, samples, out = down.way[y], row(source, y), row(target, y)
        for x in range(source.length):
            base = pivot + half if offset is None else _lerp(above[1, x], below[1, x], way)
            value = base + _lerp(above[0, x], below[0, x], way) * (f32(samples[x]) - pivot)
            out[x] = min(max(value, f32(0)), peak)


@kernel
def _recover_packed(
    source: Rows,
    target: Rows,
    luma_gain: Map,
    chroma_gain: Map,
    offsets: Map | None,
    down: _Down,
    across: Plan,
    wide: Map,
    pivot: Map,
    mix: Map,
    levels: tuple[np.float32, np.float32, np.float32],
) -> None:
    """Each row of `mix` is one channel's share of luma, and its parts of Cb and Cr."""
    span, peak, half = levels
    (share0, cb0, cr0), (share1, cb1, cr1), (share2, cb2, cr2) = mix[0], mix[1], mix[2]
    pivot_y, pivot_cb, pivot_cr = pivot[0] * span, pivot[1] * span, pivot[2] * span
    widened = -1
    for y in range(source.height):
        upper = down.upper[y]
        lower = min(upper + 1, len(luma_gain) - 1)
        for line in range(max(widened + 1, upper), lower + 1):
            resample(luma_gain[line], 1, across, 1, 0, wide[line & 1, 0])
            resample(chroma_gain[line], 1, across, 1, 0, wide[line & 1, 1])
            if offsets is not None:
                for index in range(3):
                    resample(offsets[index, line], 1, across, span, 0, wide[line & 1, 2 + index])
        widened = lower
        above, below = wide[upper & 1], wide[lower & 1]
        way, samples, out = down.way[y], row(source, y), row(target, y)
        for x in range(source.length // 3):
            a, b, c = f32(samples[3 * x]), f32(samples[3 * x + 1]), f32(samples[3 * x + 2])
            luma = share0 * a + share1 * b + share2 * c
            gain = _lerp(above[1, x], below[1, x], way)
            new = pivot_y + _lerp(above[0, x], below[0, x], way) * (luma - pivot_y)
            cb, cr = pivot_cb - gain * pivot_cb, pivot_cr - gain * pivot_cr
            if offsets is not None:
                new += _lerp(above[2, x], below[2, x], way)
                cb += _lerp(above[3, x], below[3, x], way)
                cr += _lerp(above[4, x], below[4, x], way)
            grey = new - gain * luma + half
            out[3 * x] = min(max(grey + gain * a + cb0 * cb + cr0 * cr, f32(0)), peak)
            out[3 * x + 1] = min(max(grey + gain * b + cb1 * cb + cr1 * cr, f32(0)), peak)
            out[3 * x + 2] = min(max(grey + gain * c + cb2 * cb + cr2 * cr, f32(0)), peak)
