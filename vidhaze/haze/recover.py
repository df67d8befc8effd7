"""The second pass over the full-size frame: a gain and an offset per pixel, from small maps.

J = (I - A)/t + A is affine, and so is RGB to YCbCr, so the same form holds on a decoder's planes.
"""

import functools
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from vidhaze.haze.jit import Map, inlined, kernel, scratch_rows
from vidhaze.haze.lanes import (
    LANES,
    Lanes,
    least,
    load,
    load_groups,
    load_padded,
    most,
    store,
    store_groups,
    store_padded,
)
from vidhaze.haze.resample import Plan, centres, plan, resampled
from vidhaze.picture import Picture, Samples, Scale

KEPT = 0.25
"""With an offset, a pixel keeps this share of its distance from black and from white. The small
maps cannot see a lamp or a wire, and would otherwise drive it off the scale."""


class Correction(NamedTuple):
    """out = exposure * (pivot + gain * (in - pivot) + offset).

    Y is in 0..1, and Cb and Cr are in -0.5..0.5.
    """

    pivot: Map
    """Y, Cb and Cr."""
    luma_gain: Map
    chroma_gain: Map
    luma_offset: Map | None = None
    exposure: float = 1.0


class _Grid(NamedTuple):
    """How the maps are laid over a plane."""

    upper: NDArray[np.int32]
    """For each full-size row, the working row above it."""
    way: Map
    """And how far it is from there to the next."""
    across: Plan


class _Levels(NamedTuple):
    black: float
    span: float
    peak: float
    rounding: float
    exposure: float


def recover(source: Picture, correction: Correction, target: Picture) -> None:
    """Write the corrected `source` into `target`, which has its shape and coding."""
    coding, (pivot, luma_gain, chroma_gain, offset, exposure) = source.coding, correction
    wide = scratch_rows(6, source.size[0] + LANES)
    for index, (plane, out) in enumerate(zip(source.planes, target.planes, strict=True)):
        grid = _grid(luma_gain.shape, plane.shape[:2])
        zero, span, peak = map(float, coding.chroma if index else coding.luma)
        levels = _Levels(zero, span, peak, 0.5 if plane.dtype.kind == "u" else 0.0, exposure)
        if coding.is_packed:
            rows = plane.reshape(len(plane), -1), out.reshape(len(out), -1)
            colours = coding.channels_to_ycc()[0], coding.ycc_to_channels()[:, 1:] @ pivot[1:]
            _recover_packed(
                *rows, luma_gain, chroma_gain, offset, float(pivot[0]), colours, levels, grid, wide
            )
        elif index:
            _recover_plane(plane, out, chroma_gain, None, float(pivot[index]), levels, grid, wide)
        else:
            _recover_plane(plane, out, luma_gain, offset, float(pivot[0]), levels, grid, wide)


def recover_reference(source: Picture, correction: Correction) -> list[Samples]:
    """`recover` in plain NumPy: the planes of the result."""
    coding, dtype = source.coding, source.planes[0].dtype

    def correct(values: Samples, index: int) -> Samples:
        size, pivot = values.shape[::-1], correction.pivot[index]
        gain = cv2.resize(correction.chroma_gain if index else correction.luma_gain, size)
        result = pivot + gain * (values - pivot)
        if index or correction.luma_offset is None:
            return np.asarray(correction.exposure * result)
        result = correction.exposure * (result + cv2.resize(correction.luma_offset, size))
        lowest, highest = KEPT * values, 1 - KEPT * (1 - values)
        return np.asarray(result.clip(np.minimum(lowest, values), np.maximum(highest, values)))

    def store(values: Samples, scale: Scale) -> Samples:
        samples = (scale.zero + scale.span * values).clip(0, scale.peak)
        return np.asarray(np.floor(samples + 0.5) if dtype.kind == "u" else samples, dtype)

    if coding.is_packed:
        ycc = source.planes[0] / coding.luma.span @ coding.channels_to_ycc().T
        corrected = np.dstack([correct(ycc[..., i], i) for i in range(3)])
        return [store(corrected @ coding.ycc_to_channels().T, coding.luma)]
    scales = coding.luma, coding.chroma, coding.chroma
    return [
        store(correct((plane - np.float32(scale.zero)) / scale.span, index), scale)
        for index, (plane, scale) in enumerate(zip(source.planes, scales, strict=False))
    ]


@functools.lru_cache(maxsize=64)
def _grid(small: tuple[int, int], full: tuple[int, int]) -> _Grid:
    down = centres(small[0], full[0])
    return _Grid(down.astype(np.int32), (down % 1).astype(np.float32), plan(small[1], full[1]))


@inlined
def _widen(
    values: Map, y: int, grid: _Grid, scale: float, bias: float, wide: Map, slot: int
) -> None:
    """Keep the two working rows round full-size row y in `wide`, at `slot` and `slot + 1`.

    Even and odd rows take turns there, so each is widened once.
    """
    last = grid.upper[y - 1] + 1 if y else -1
    for row in range(max(last + 1, grid.upper[y]), grid.upper[y] + 2):
        source = min(row, len(values) - 1)
        for block in range(len(grid.across.writes)):
            widened = resampled(values, source, grid.across, block) * scale + bias
            store_padded(wide, slot + row % 2, grid.across.writes[block], widened)


@inlined
def _way_to_odd(grid: _Grid, y: int) -> float:
    return float(1 - grid.way[y] if grid.upper[y] % 2 else grid.way[y])


@inlined
def _between(wide: Map, slot: int, x: int, way: float) -> Lanes:
    even = load_padded(wide, slot, x)
    return even + way * (load_padded(wide, slot + 1, x) - even)


@inlined
def _within_reach(value: Lanes, before: Lanes, black: float, white: float) -> Lanes:
    lowest = least(KEPT * before + (1 - KEPT) * black, before)
    return least(most(value, lowest), most(KEPT * before + (1 - KEPT) * white, before))


@kernel
def _recover_plane(
    source: Samples,
    target: Samples,
    gain: Map,
    offset: Map | None,
    pivot: float,
    levels: _Levels,
    grid: _Grid,
    wide: Map,
) -> None:
    black, span, peak, rounding, exposure = levels
    pivot_in, pivot_out = black + span * pivot, black + span * pivot * exposure
    for y in range(len(source)):
        _widen(gain, y, grid, exposure, 0.0, wide, 0)
        if offset is not None:
            _widen(offset, y, grid, span * exposure, pivot_out, wide, 2)
        way = _way_to_odd(grid, y)
        for x in range(0, source.shape[1], LANES):
            sample = load(source, y, x)
            value = _between(wide, 0, x, way) * (sample - pivot_in)
            if offset is None:
                value = least(most(value + (pivot_out + rounding), 0), peak)
            else:
                value += _between(wide, 2, x, way)
                value = _within_reach(value, sample, black, black + span) + rounding
            store(target, y, x, value)


@kernel
def _recover_packed(
    source: Samples,
    target: Samples,
    luma_gain: Map,
    chroma_gain: Map,
    offset: Map | None,
    luma_pivot: float,
    colours: tuple[Map, Map],
    levels: _Levels,
    grid: _Grid,
    wide: Map,
) -> None:
    """`colours` holds each channel's share of luma, and its departure from grey at the pivot."""
    _, span, peak, rounding, exposure = levels
    (share0, share1, share2), (tint0, tint1, tint2) = colours
    pivot = span * luma_pivot
    for y in range(len(source)):
        _widen(luma_gain, y, grid, exposure, 0.0, wide, 0)
        if offset is not None:
            _widen(offset, y, grid, span * exposure, 0.0, wide, 2)
        _widen(chroma_gain, y, grid, exposure, 0.0, wide, 4)
        way = _way_to_odd(grid, y)
        for x in range(0, source.shape[1] // 3, LANES):
            a, b, c = load_groups(source, y, 3 * x, 3)
            luma = share0 * a + share1 * b + share2 * c
            new = pivot * exposure + _between(wide, 0, x, way) * (luma - pivot)
            if offset is not None:
                new = _within_reach(new + _between(wide, 2, x, way), luma, 0.0, span)
            gain = _between(wide, 4, x, way)
            grey, tinted = new - gain * luma + rounding, (exposure - gain) * span
            a = least(most(grey + gain * a + tinted * tint0, 0), peak)
            b = least(most(grey + gain * b + tinted * tint1, 0), peak)
            c = least(most(grey + gain * c + tinted * tint2, 0), peak)
            store_groups(target, y, 3 * x, (a, b, c))
