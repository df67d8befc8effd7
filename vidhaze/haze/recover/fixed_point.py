"""Recovery of 8-bit samples, which most video has, in 16-bit integers: as `floats`, but faster.

Samples are held in 128ths of a level and gains in 2048ths, so that their `mul_high` comes out in
eighths of a level, as the offsets are. A row must hold a `BLOCK`: its last overlaps the one before.
"""

import math

from vidhaze.haze.recover.correction import KEPT, Correction
from vidhaze.haze.recover.levels import Levels
from vidhaze.kernels.jit import Map, inlined, kernel
from vidhaze.kernels.resize.bilinear import Grid, enlarged_block, nearest_int, widen_int16s
from vidhaze.kernels.simd import maximum, minimum, prefetch
from vidhaze.kernels.simd.integer_memory import load_block, load_pixels, store_block, store_pixels
from vidhaze.kernels.simd.integers import (
    BLOCK,
    Int16s,
    Uint8s,
    merged,
    mul_high,
    parted,
    saturating_add,
    to_int16,
    to_uint8,
)
from vidhaze.picture import Colour, Picture, Samples

_MOST_GAIN = 15.9
_ALL = 32767
_ROUNDING = 3.5
"""Eighths to add before they are cut off. 4 would round every tie up, and brighten the picture."""
_KEPT_SHIFT = round(-math.log2(KEPT))
_PAIRED_FROM = 7
"""Maps that are enlarged this many times change little from one sample to the next. Sharing their
values between neighbours takes a quarter off the time, and moves strong edges by a few levels."""


def suits(source: Picture, correction: Correction) -> bool:
    """Return whether the samples are bytes, the rows are long enough and 16 bits are enough."""
    (luma, cb, cr), maps, _, exposure, most_gain = correction
    if source.planes[0].itemsize > 1 or source.planes[-1].shape[1] < BLOCK:
        return False
    # A light of a very strong colour makes the offsets large.
    colourful = 2 * max(abs(cb), abs(cr)) / luma if len(maps) > 1 else 1
    return most_gain * exposure * max(colourful, 1) < _MOST_GAIN


def can_pair(source: Picture, correction: Correction) -> bool:
    """Return whether each two neighbouring samples may share their gain and offset.

    That is only done for the natural look, so that the papers' presets stay exact.
    """
    maps, width = correction.luma, source.planes[0].shape[1]
    is_even = width % 2 == 0 and source.planes[-1].shape[1] % 2 == 0
    return len(maps) > 1 and is_even and width >= _PAIRED_FROM * maps[0].shape[1]


@inlined
def _fine(samples: Uint8s, in_pairs: bool) -> Int16s:
    """Return the samples in 128ths of a level."""
    return (parted(samples) if in_pairs else to_int16(samples)) << 7


@inlined
def _samples(eighths: Int16s, in_pairs: bool) -> Uint8s:
    return merged(eighths >> 3) if in_pairs else to_uint8(eighths >> 3)


@inlined
def _scaled_about(fine: Int16s, gain: Int16s, pivot: float, result: float) -> Uint8s:
    """A sample at `pivot` becomes `result`."""
    eighths = mul_high(fine - nearest_int(128 * pivot), gain)
    return to_uint8((eighths + nearest_int(8 * result + _ROUNDING)) >> 3)


@inlined
def _within_reach(values: Uint8s, before: Uint8s, levels: Levels) -> Uint8s:
    kept, low = before >> _KEPT_SHIFT, (1 - KEPT) * levels.zero
    lowest, highest = (
        kept + nearest_int(low + 0.5),
        kept + nearest_int(low + (1 - KEPT) * levels.span),
    )
    return minimum(maximum(values, minimum(lowest, before)), maximum(highest, before))


@kernel
def recover_planes(
    planes: tuple[tuple[Samples, Samples], ...],
    maps: tuple[Map, ...],
    lights: tuple[float, ...],
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Samples,
) -> None:
    is_luma, width, (zero, span, _, _) = len(planes) == 1, planes[0][0].shape[1], levels
    largest, rest = max(abs(lights[0]), abs(lights[-1]), 1e-6), 8 * zero + _ROUNDING
    offset_unit = 8 * exposure * largest * span, rest if is_luma else 0.0
    in_pairs = over.in_pairs is not None
    for line in range(len(over.way)):
        widen_int16s(maps, ((2048 * exposure, 0.0), offset_unit), over, line, wide)
        y, way = over.top + line, over.way[line]
        for start in range(0, width, BLOCK):
            x = min(start, width - BLOCK)
            gain, offset = (
                enlarged_block(wide, 0, x, way, in_pairs),
                enlarged_block(wide, 1, x, way, in_pairs),
            )
            for index in range(len(planes)):
                (source, target), light = planes[index], lights[index]
                prefetch(source, y + 3, x)
                prefetch(target, y + 3, x)
                samples = load_block(source, y, x)
                fine = _fine(samples, in_pairs)
                if len(maps) == 1:
                    pivot = light * span
                    values = _scaled_about(fine, gain, zero + pivot, zero + exposure * pivot)
                elif is_luma:
                    eighths = mul_high(fine - nearest_int(128 * zero), gain) + offset
                    values = _within_reach(_samples(eighths, in_pairs), samples, levels)
                else:
                    tint = mul_high(offset, nearest_int(_ALL * light / largest))
                    eighths = mul_high(fine - nearest_int(128 * zero), gain)
                    values = _samples(eighths + (tint + nearest_int(rest)), in_pairs)
                store_block(target, y, x, values)


@inlined
def _channel(departure: Int16s, gain: Int16s, offset: Int16s, tint: float, luma: Int16s) -> Int16s:
    added = saturating_add(mul_high(offset, nearest_int(_ALL * tint)), luma)
    return saturating_add(mul_high(departure, gain), added)


@kernel
def recover_pixels(
    rows: tuple[Samples, Samples],
    maps: tuple[Map, ...],
    colours: tuple[Colour, Colour],
    exposure: float,
    levels: Levels,
    over: Grid,
    wide: Samples,
) -> None:
    (source, target), (light, shares), span = rows, colours, levels.span
    grey = shares[0] * light[0] + shares[1] * light[1] + shares[2] * light[2]
    tints = light[0] - grey, light[1] - grey, light[2] - grey
    largest = max(abs(tints[0]), abs(tints[1]), abs(tints[2]), 1e-6)
    gain_unit, eighths, width = (2048 * exposure, 0.0), 8 * exposure * span, source.shape[1] // 3
    units = gain_unit, (eighths * grey, _ROUNDING), gain_unit, (eighths * largest, 0.0)
    in_pairs = over.in_pairs is not None
    for line in range(len(over.way)):
        widen_int16s(maps, units, over, line, wide)
        y, way = over.top + line, over.way[line]
        for start in range(0, width, BLOCK):
            x = min(start, width - BLOCK)
            for part in range(3):
                prefetch(source, y + 1, 3 * x + part * BLOCK)
                prefetch(target, y + 1, 3 * x + part * BLOCK)
            pixels, gain = load_pixels(source, y, 3 * x), enlarged_block(wide, 0, x, way, in_pairs)
            a, b = _fine(pixels[0], in_pairs), _fine(pixels[1], in_pairs)
            c = _fine(pixels[2], in_pairs)
            if len(maps) == 1:
                pixels = (
                    _scaled_about(a, gain, light[0] * span, exposure * light[0] * span),
                    _scaled_about(b, gain, light[1] * span, exposure * light[1] * span),
                    _scaled_about(c, gain, light[2] * span, exposure * light[2] * span),
                )
            else:
                luma = mul_high(a, nearest_int(32768 * shares[0]))
                luma = luma + mul_high(b, nearest_int(32768 * shares[1]))
                luma = luma + mul_high(c, nearest_int(32768 * shares[2]))
                new = mul_high(luma, gain) + enlarged_block(wide, 1, x, way, in_pairs)
                lowest = (luma >> (4 + _KEPT_SHIFT)) + nearest_int(_ROUNDING)
                new = minimum(maximum(new, lowest), lowest + nearest_int(8 * (1 - KEPT) * span))
                gain, offset = (
                    enlarged_block(wide, 2, x, way, in_pairs),
                    enlarged_block(wide, 3, x, way, in_pairs),
                )
                pixels = (
                    _samples(_channel(a - luma, gain, offset, tints[0] / largest, new), in_pairs),
                    _samples(_channel(b - luma, gain, offset, tints[1] / largest, new), in_pairs),
                    _samples(_channel(c - luma, gain, offset, tints[2] / largest, new), in_pairs),
                )
            store_pixels(target, y, 3 * x, pixels)
